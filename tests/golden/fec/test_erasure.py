import itertools

import numpy as np
import pytest

from fadecast_golden.fec.erasure import MOST_ROWS, parity_rows, recover


def coded(rng, k, parity):
    data = rng.integers(256, size=(k, 9), dtype=np.uint8)
    return data, dict([*enumerate(data), *enumerate(parity_rows(data, parity), MOST_ROWS)])


@pytest.mark.parametrize(("k", "parity"), [(1, 3), (2, 0), (6, 3), (16, 2)])
def test_any_k_rows_give_back_the_data(rng, k, parity):
    data, rows = coded(rng, k, parity)
    for kept in itertools.combinations(rows, k):
        assert np.array_equal(recover({number: rows[number] for number in kept}, k), data)


def test_parity_alone_is_enough(rng):
    data, rows = coded(rng, MOST_ROWS, MOST_ROWS)
    assert np.array_equal(recover({n: rows[n] for n in rows if n >= MOST_ROWS}, MOST_ROWS), data)


def test_too_few_rows_give_only_the_data_among_them(rng):
    data, rows = coded(rng, 4, 2)
    assert np.array_equal(recover({n: rows[n] for n in (3, MOST_ROWS, 0)}, 4), data[[0, 3]])
