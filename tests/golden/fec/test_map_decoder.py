import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from fadecast_golden.catalogue import CORES
from fadecast_golden.errors import InputError
from fadecast_golden.fec.map_decoder import MapDecoder
from fadecast_golden.fec.trellis import Trellis, bit_costs
from fadecast_golden.tables import save_tables

CODES = ["none", "1/2", "1/3", "2/3"]


def send(decoder, symbols):
    return decoder.encoder(symbols) if decoder.encoder else np.asarray(symbols)


def split(words, parts, bits):
    return words[..., None] >> bits * np.arange(parts)[::-1] & (1 << bits) - 1


def markov(rng, transitions, length):
    ends, symbols = transitions.cumsum(axis=1), [0]
    for draw in rng.random(length):
        symbols.append(ends[symbols[-1]].searchsorted(draw))
    return np.array(symbols[1:])


def total_cost(decoder, messages, received, transitions, channel):
    """The cost of each message, straight from the probabilities, by the documented rounding."""
    source = np.rint(4 * np.log2(transitions.max() / transitions)).clip(max=63)
    heard = np.rint(4 * np.log2(channel.max(axis=0) / channel)).clip(max=255)
    if decoder.soft == 1:
        shape = decoder.letter_symbols, decoder.symbol_bits
        costs = heard[split(send(decoder, messages), *shape), split(received, *shape)]
    else:
        values = received.reshape(-1, decoder.word_bits) + decoder.surest
        costs = heard[split(send(decoder, messages), decoder.word_bits, 1), values]

    def source_cost(past):
        whole = np.hstack([np.tile(past, (len(messages), 1)), messages])
        runs = np.lib.stride_tricks.sliding_window_view(whole, decoder.order + 1, axis=1)
        return source[tuple(np.moveaxis(runs, -1, 0))].sum(axis=1)

    before = range(decoder.alphabet if decoder.code == "none" else 1)
    pasts = itertools.product(before, repeat=decoder.order)
    return costs.sum(axis=(1, 2)) + np.min([source_cost(past) for past in pasts], axis=0)


@settings(max_examples=60)
@given(
    st.sampled_from([4, 8, 16]),
    st.sampled_from(CODES),
    st.integers(1, 2),
    st.integers(1, 4),
    st.integers(1, 6),
    st.integers(0, 1000),
)
def test_equals_exhaustive_search(alphabet, code, order, soft, length, seed):
    rng = np.random.default_rng(seed)
    plain = MapDecoder(alphabet, code, order=order, soft=soft)
    length -= length % plain.stride
    assume(1 < alphabet**length <= 4096)
    codewords = None if code == "none" else rng.permutation(len(plain.assignment))
    transitions = rng.dirichlet(np.full(alphabet, 0.5), (alphabet,) * order)
    channel = rng.dirichlet(
        np.ones(alphabet if soft == 1 else 2**soft - 1), 2 if soft > 1 else alphabet
    )
    decoder = MapDecoder(alphabet, code, codewords, order=order, soft=soft)
    decoder = decoder.with_probabilities(transitions, channel)

    field = decoder.takes.fields[0]
    frames = rng.integers(field.low, field.high + 1, (2, length // plain.stride * field.count))
    messages = np.array(list(itertools.product(range(alphabet), repeat=length)))
    for received, decoded in zip(frames, decoder(frames), strict=True):
        costs = total_cost(decoder, messages, received, transitions, channel)
        assert costs[np.ravel_multi_index(decoded, (alphabet,) * length)] == costs.min()


@pytest.mark.parametrize("alphabet", [4, 8, 16])
def test_as_good_as_floating_point_with_no_window(rng, alphabet):
    decoder = MapDecoder(alphabet, p=0.08)
    transitions = 0.15 ** abs(np.subtract.outer(range(alphabet), range(alphabet)))
    transitions /= transitions.sum(axis=1, keepdims=True)
    symbols = markov(rng, transitions, 30_000)
    bits = split(symbols, decoder.word_bits, 1)
    bits ^= rng.random(bits.shape) < 0.08
    received = bits @ (1 << np.arange(decoder.word_bits)[::-1])

    trellis = Trellis.shift_register(alphabet, np.arange(alphabet**2) % alphabet, decoder.word_bits)
    ideal = trellis.search(bit_costs((1 - 2 * bits) * np.log(0.92 / 0.08)), -np.log(transitions))
    (decoded,) = decoder.with_probabilities(transitions)([received])
    errors = [(each != symbols).sum() for each in (decoded, ideal, received)]
    assert errors[0] < 1.03 * errors[1] < errors[2]


@pytest.mark.parametrize("alphabet", [4, 8, 16])
@pytest.mark.parametrize("code", CODES)
def test_a_clean_channel_is_believed_over_any_source(rng, alphabet, code):
    decoder = MapDecoder(alphabet, code, order=2, p=0, stay=1)
    symbols = rng.integers(0, alphabet, (2, 300))
    assert np.array_equal(decoder(send(decoder, symbols)), symbols)


def test_soft_values_beat_hard_ones(rng):
    symbols = markov(rng, np.where(np.eye(4), 0.8, 0.2 / 3), 20_000)[None]
    hard, soft = MapDecoder(code="1/2", p=0.16), MapDecoder(code="1/2", soft=4, p=0.02)
    received = 1 - 2 * split(send(hard, symbols), 4, 1) + rng.normal(size=(1, 20_000, 4))
    hard_errors = (hard((received < 0) @ [8, 4, 2, 1]) != symbols).sum()
    soft_errors = (soft(np.rint(3.5 * received).clip(-7, 7).reshape(1, -1)) != symbols).sum()
    assert 0 < soft_errors < 0.6 * hard_errors


def test_tables_from_a_file_are_loadable(rng, tmp_path):
    counts, channel, codewords = rng.integers(0, 9, (4, 4)), rng.random((4, 4)), rng.permutation(16)
    counts[1] = 0
    path = tmp_path / "tables.npz"
    arrays = {"transitions": counts, "channel": channel, "codewords": codewords}
    save_tables(path, "map-decoder", arrays)
    read = CORES.parse(f"map-decoder:code=1/2,tables={path}")
    made = MapDecoder(code="1/2", codewords=codewords).with_probabilities(counts, channel)
    assert np.array_equal(read.table(), made.table())
    assert not np.array_equal(read.table(), read.structure().table())
    assert np.array_equal(read.encoder.assignment, codewords)
    assert {read.structure(), made.structure()} == {MapDecoder(code="1/2")}


def test_a_file_for_another_alphabet_is_refused(tmp_path):
    save_tables(tmp_path / "small.npz", "map-decoder", {"transitions": np.eye(4)})
    with pytest.raises(InputError, match=r"give \(8, 8\)"):
        MapDecoder(8, tables=str(tmp_path / "small.npz"))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: MapDecoder(5), "4, 8, 16"),
        (lambda: MapDecoder(16, "1/3", soft=5), "soft=4 or less"),
        (lambda: MapDecoder(16, parallel=True), "256 branches"),
        (lambda: MapDecoder(codewords=[1, 0, 2, 3]), "drop codewords"),
        (lambda: MapDecoder(tables="missing.npz"), "save_tables"),
        (lambda: MapDecoder().with_probabilities(np.ones((4, 4, 4))), "order=1"),
        (lambda: MapDecoder().with_probabilities(-np.ones((4, 4))), "0 or more"),
        (lambda: MapDecoder().with_probabilities(channel=np.full((4, 4), np.nan)), "0 or more"),
        (lambda: MapDecoder(soft=3)([[1, 2, 3]]), "multiple of 2"),
    ],
)
def test_bad_input(make, reason):
    with pytest.raises(InputError, match=reason):
        make()
