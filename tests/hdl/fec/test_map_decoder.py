import itertools
from dataclasses import replace

import numpy as np
import pytest

from benches import QUICKEST
from fadecast_golden.fec.map_decoder import MapDecoder
from fadecast_sim.verify import verify


def harsh(rng, alphabet, code, order, soft, depth=8):
    """A decoder with random tables, in which many costs are the greatest there can be."""
    plain = MapDecoder(alphabet, code, order=order, soft=soft)
    codewords = None if code == "none" else rng.permutation(len(plain.assignment))
    shape = (alphabet, alphabet) if soft == 1 else (2, 2**soft - 1)
    return MapDecoder(
        alphabet, code, codewords, order=order, soft=soft, depth=depth
    ).with_probabilities(
        rng.random((alphabet,) * (order + 1)) ** 8,
        rng.random(shape) * (rng.random(shape) < 0.5),
    )


@pytest.mark.parametrize(("code", "order", "soft"), [("none", 2, 3), ("1/2", 1, 1), ("2/3", 1, 1)])
def test_four_symbols_take_a_clock_each(rng, code, order, soft):
    assert verify(harsh(rng, 4, code, order, soft), simulator=QUICKEST).clocks_per_item == 1


@pytest.mark.parametrize(
    ("alphabet", "code", "soft"),
    [(8, "1/2", 2), pytest.param(16, "none", 1, marks=pytest.mark.slow)],
)
def test_larger_alphabets_take_a_clock_for_each_state_and_four_more(rng, alphabet, code, soft):
    result = verify(harsh(rng, alphabet, code, 1, soft), simulator=QUICKEST)
    assert np.ceil(result.clocks_per_item) == alphabet + 4


@pytest.mark.parametrize(
    ("alphabet", "parallel", "clocks"),
    [(4, False, 8), pytest.param(8, True, 1, marks=pytest.mark.slow)],
)
def test_the_form_can_be_chosen(rng, alphabet, parallel, clocks):
    decoder = replace(harsh(rng, alphabet, "1/2", 1, 1), parallel=parallel)
    assert np.ceil(verify(decoder, simulator=QUICKEST).clocks_per_item) == clocks


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alphabet", "code"), list(itertools.product([4, 8, 16], ["none", "1/2", "1/3", "2/3"]))
)
def test_every_alphabet_and_code(rng, alphabet, code):
    order, soft = (2, 4) if alphabet == 8 else (1, 1)
    assert verify(harsh(rng, alphabet, code, order, soft, depth=12)).items > 0
