import itertools

import komm
import numpy as np
import pytest

from fadecast_golden.errors import InputError
from fadecast_golden.fec.trellis import Trellis, bit_costs


def walk(trellis, inputs, state, channel, prior):
    total = 0.0
    for costs, symbol in zip(channel, inputs, strict=True):
        parts = np.unravel_index(trellis.output[state, symbol], (costs.shape[1],) * len(costs))
        total += costs[np.arange(len(costs)), parts].sum() + prior[state, symbol]
        state = trellis.next_state[state, symbol]
    return total, state


@pytest.mark.parametrize("parts", [1, 2, 4])
@pytest.mark.parametrize(("start", "end"), [(0, None), (None, None), (2, 1)])
def test_search_equals_exhaustive_search(rng, parts, start, end):
    trellis = Trellis(rng.permutation(15).reshape(5, 3) % 5, rng.integers(0, 16, (5, 3)), 4)
    channel, prior = rng.random((5, parts, 1 << 4 // parts)), rng.random((5, 3))
    paths = []
    for inputs in itertools.product(range(3), repeat=5):
        for state in range(5) if start is None else [start]:
            cost, reached = walk(trellis, inputs, state, channel, prior)
            if end in (None, reached):
                paths.append((cost, inputs))
    assert tuple(trellis.search(channel, prior, start, end)) == min(paths)[1]


def test_a_code_with_two_inputs_equals_komm(rng):
    trellis = Trellis.convolutional([[7, 1, 4], [2, 5, 7]], memory=2)
    bits = rng.integers(0, 2, (40, 2))
    sent = trellis.encode(bits @ [2, 1])[:, None] >> [2, 1, 0] & 1
    theirs = komm.ConvolutionalCode([[7, 4, 1], [2, 5, 7]]).encode(bits.ravel())
    assert np.array_equal(sent.ravel(), theirs)

    ratios = 1.0 - 2 * sent
    ratios[[5, 20], 1] *= -1
    assert np.array_equal(trellis.search(bit_costs(ratios)), bits @ [2, 1])


def test_bad_input():
    trellis = Trellis.convolutional([[7, 5]], memory=2)
    with pytest.raises(InputError, match="codewords of 2 bits"):
        trellis.search(np.zeros((4, 3, 2)))
    with pytest.raises(InputError, match="no state 4"):
        trellis.search(np.zeros((4, 2, 2)), end=4)
    with pytest.raises(InputError, match=r"0\.\.1"):
        trellis.encode([0, 2])
