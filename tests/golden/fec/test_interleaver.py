import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadecast_golden.errors import InputError
from fadecast_golden.fec.interleaver import Interleaver

sides = st.integers(1, 20)


@given(rows=sides, columns=sides, blocks=st.integers(1, 3))
def test_blocks_are_read_by_columns_and_the_inverse_restores_them(rows, columns, blocks):
    core = Interleaver(rows, columns, width=12)
    frames = np.arange(2 * blocks * core.block).reshape(2, -1)
    expected = [
        start + row * columns + column
        for start in range(0, frames.size, core.block)
        for column in range(columns)
        for row in range(rows)
    ]
    assert core(frames).ravel().tolist() == expected
    assert np.array_equal(core.undoing()(core(frames)), frames)


def test_a_burst_of_erasures_is_spread_a_row_apart():
    core = Interleaver(rows=8, columns=20)
    soft = 7 - 14 * core(np.ones((1, core.block), int))
    soft[0, 40:48] = 0
    assert np.diff(np.flatnonzero(core.undoing(soft=4)(soft) == 0)).tolist() == [20] * 7


def test_impossible_sizes_are_refused():
    with pytest.raises(InputError, match="pad it to 12"):
        Interleaver(2, 3)(np.zeros((1, 7), int))
    with pytest.raises(InputError, match="65536 or less"):
        Interleaver(300, 300)
