from itertools import combinations

import numpy as np
import pytest

from fadecast_golden.fec.bch_encoder import BchEncoder
from fadecast_golden.links.dct.codes import CODES
from fadecast_golden.target import GOLDEN


def soft(bits):
    return (7 - 14 * bits.astype(np.int8)).astype(np.int8)


@pytest.mark.parametrize("name", CODES)
@pytest.mark.parametrize("length", [1, 13, 8400])
def test_rows_of_any_length_come_back(name, length, rng):
    code, rows = CODES[name], rng.integers(0, 2, (3, length), np.uint8)
    coded = code.encode(rows, GOLDEN)
    assert coded.shape == (3, code.coded_length(length))
    assert 0 <= coded.shape[1] - length / code.rate < 150
    assert np.array_equal(code.decode(soft(coded), length, GOLDEN), rows)


@pytest.mark.parametrize(
    ("name", "n", "k", "t"), [("repetition", 3, 1, 1), ("hamming", 7, 4, 1), ("golay", 23, 12, 3)]
)
def test_perfect_codes_correct_every_pattern_up_to_t(name, n, k, t, rng):
    places = [each for weight in range(t + 1) for each in combinations(range(n), weight)]
    assert len(places) == 2 ** (n - k)
    messages = rng.integers(0, 2, (len(places), k), np.uint8)
    words = CODES[name].encode(messages, GOLDEN)
    for word, each in zip(words, places, strict=True):
        word[list(each)] ^= 1
    assert np.array_equal(CODES[name].decode(soft(words), k, GOLDEN), messages)


def test_golay_has_its_known_weights():
    messages = (np.arange(4096)[:, None] >> np.arange(12) & 1).astype(np.uint8)
    weights, counts = np.unique(CODES["golay"].encode(messages, GOLDEN).sum(1), return_counts=True)
    assert weights.tolist() == [0, 7, 8, 11, 12, 15, 16, 23]
    assert counts.tolist() == [1, 253, 506, 1288, 1288, 506, 253, 1]


def test_hamming_theory_is_for_the_cores_code():
    assert CODES["hamming"].generator == BchEncoder(7, 4).generator


def test_repetition_weighs_its_votes():
    assert CODES["repetition"].decode(np.array([[1, 1, -7]]), 1, GOLDEN).tolist() == [[1]]


@pytest.mark.parametrize(("name", "constraint"), [("threshold-3/4", 80), ("threshold-7/8", 1176)])
def test_threshold_codes_are_self_orthogonal_and_as_long_as_the_papers(name, constraint):
    taps = CODES[name].taps
    gaps = [b - a for lane in taps for a, b in combinations(lane, 2)]
    assert len(set(gaps)) == len(gaps)
    assert (np.max(taps) + 1) * (len(taps) + 1) == constraint


@pytest.mark.parametrize(("name", "t"), [("threshold-3/4", 2), ("threshold-7/8", 3)])
def test_threshold_codes_correct_half_as_many_errors_as_they_have_checks(name, t, rng):
    messages = rng.integers(0, 2, (3000, 50), np.uint8)
    words = CODES[name].encode(messages, GOLDEN)
    words ^= rng.random(words.shape).argsort(axis=1) < t
    assert np.array_equal(CODES[name].decode(soft(words), 50, GOLDEN), messages)


def test_error_rates_follow_equations_4_1_and_4_4():
    p, q = 0.1, 0.9
    assert CODES["repetition"].error_rate(p) == pytest.approx(3 * p**2 - 2 * p**3)
    terms = zip([9, 19, 16, 12, 7, 1], range(2, 8), strict=True)
    assert CODES["hamming"].error_rate(p) == pytest.approx(
        sum(count * p**flips * q ** (7 - flips) for count, flips in terms)
    )


@pytest.mark.parametrize(
    ("name", "p", "low", "high"),
    [
        ("none", 0.01, 0.95, 1.05),
        ("repetition", 0.05, 0.95, 1.05),
        ("hamming", 0.03, 0.95, 1.05),
        ("golay", 0.06, 0.95, 1.05),
        ("conv", 0.04, 0.8, 1.25),
        # The union bound grows loose as puncturing crowds the paths together.
        ("conv-3/4", 0.008, 0.33, 1),
        ("conv-7/8", 0.001, 0.33, 1),
        # These figures leave out the errors that a wrong decision brings after it.
        ("threshold-3/4", 0.006, 1, 3),
        ("threshold-7/8", 0.003, 1, 3),
    ],
)
def test_error_rates_agree_with_simulation(name, p, low, high, rng):
    code, rows = CODES[name], rng.integers(0, 2, (1, 2_000_000), np.uint8)
    coded = code.encode(rows, GOLDEN)
    decoded = code.decode(soft(coded ^ (rng.random(coded.shape) < p)), rows.size, GOLDEN)
    assert low < (decoded != rows).mean() / code.error_rate(p) < high
