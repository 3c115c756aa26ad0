"""Shares bits among coefficients so that their total distortion is least."""

import numpy as np
from numpy.typing import ArrayLike


def allocate_bits(variances: ArrayLike, total: int, distortions: ArrayLike) -> np.ndarray:
    """Whole bits for each variance, `total` in all; a tie goes to the earlier coefficient.

    `distortions[b]` is the error of a b-bit quantizer at variance 1, from b = 0 to the most that
    a coefficient may have. Bits go where they gain most, which is optimal so long as each further
    bit gains less than the one before.

    >>> allocate_bits([16, 4, 1], 3, [1, 1 / 4, 1 / 16, 1 / 64]).tolist()
    [2, 1, 0]
    """
    spreads = np.asarray(variances, float)
    gains = np.outer(spreads, -np.diff(np.asarray(distortions, float)))
    if not 0 <= total <= gains.size:
        raise ValueError(f"{spreads.size} coefficients cannot take {total} bits")
    best = np.argsort(-gains, axis=None, kind="stable")[:total]
    return np.bincount(best // gains.shape[1], minlength=spreads.size).reshape(spreads.shape)
