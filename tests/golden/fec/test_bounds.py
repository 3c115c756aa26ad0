import itertools

import numpy as np
import pytest

from fadecast_golden.fec.bounds import bch_rates, distance_spectrum, union_bound
from fadecast_golden.fec.convolutional import convolutional_code
from fadecast_golden.modem.theory import gaussian_tail


@pytest.mark.parametrize(
    ("puncture", "period", "first", "paths", "ones"),
    [
        (None, 1, 10, [11, 0, 38, 0, 193], [36, 0, 211, 0, 1404]),
        ("2/3", 2, 6, [1, 16, 48, 158], [3, 70, 285, 1276]),
        ("3/4", 3, 5, [8, 31, 160, 892], [42, 201, 1492, 10469]),
    ],
)
def test_the_known_spectra_of_171_133(puncture, period, first, paths, ones):
    spectrum = distance_spectrum(convolutional_code((0o171, 0o133), puncture))
    for found, known in zip(spectrum, (paths, ones), strict=True):
        assert found[: first + len(known)] * period == pytest.approx([0] * first + known)


def test_union_bounds_of_7_5_from_its_transfer_function():
    code, weights = convolutional_code((7, 5)), np.arange(5, 60)
    preferred = gaussian_tail(2 * np.sqrt(weights))
    expected = [(weights - 4) * 2.0 ** (weights - 5) @ preferred, 2.0 ** (weights - 5) @ preferred]
    assert union_bound(code, gaussian_tail(2), soft=True) == pytest.approx(expected, rel=1e-6)
    # Three flips decide a path of weight 5, and half the time one of the two of weight 6.
    p = 1e-6
    assert union_bound(code, p, soft=False) == pytest.approx([50 * p**3, 30 * p**3], 1e-3, 0)


@pytest.mark.parametrize(("p", "rates"), [(0, (0, 0)), (0.5, (0.5, 1))])
def test_bch_rates_of_the_longest_code_at_the_extremes(p, rates):
    assert bch_rates(1023, 513, 57, p) == pytest.approx(rates)


def test_bch_rates_against_every_error_pattern():
    n, k, t, p = 15, 7, 2, 0.07
    patterns = np.array(list(itertools.product((0, 1), repeat=n)))
    weight = patterns.sum(axis=1)
    chance = p**weight * (1 - p) ** (n - weight)
    left = patterns[:, :k].sum(axis=1) * (weight > t)
    assert bch_rates(n, k, t, p) == pytest.approx([chance @ left / k, chance @ (left > 0)])
