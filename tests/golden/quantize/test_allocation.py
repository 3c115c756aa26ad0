import itertools

import numpy as np
import pytest

from fadecast_golden.quantize.allocation import allocate_bits

DISTORTIONS = np.array([1, 0.5, 0.1762, 0.0545, 0.0154])


@pytest.mark.parametrize("total", [0, 1, 5, 11, 16])
def test_no_other_allocation_does_better(rng, total):
    variances = rng.lognormal(0, 2, 4)
    others = [each for each in itertools.product(range(5), repeat=4) if sum(each) == total]
    best = min(others, key=lambda each: variances @ DISTORTIONS[list(each)])
    assert tuple(allocate_bits(variances, total, DISTORTIONS)) == best


def test_a_block_keeps_its_shape_and_a_budget_must_fit():
    assert allocate_bits([[9, 1], [1, 0]], 4, DISTORTIONS).tolist() == [[3, 1], [0, 0]]
    with pytest.raises(ValueError, match="cannot take"):
        allocate_bits([1, 1], 9, DISTORTIONS)
