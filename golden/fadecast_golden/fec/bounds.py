"""What theory says of the error rates after decoding."""

import functools

import numpy as np
from scipy.special import bdtrc, binom, ndtr, ndtri

from .convolutional import ConvolutionalCode

_TERMS = 20  # weights counted, from the free distance up


@functools.cache
def distance_spectrum(code: ConvolutionalCode) -> tuple[np.ndarray, np.ndarray]:
    """By weight: the paths that leave state 0 and come back, and the message ones on them.

    Both are per step, and so the mean over a puncturing pattern's period.

    >>> paths, ones = distance_spectrum(ConvolutionalCode((7, 5), ("1", "1")))
    >>> paths[5:8].tolist(), ones[5:8].tolist()
    ([1.0, 2.0, 4.0], [1.0, 4.0, 12.0])
    """
    size, states = code.free_distance + _TERMS, 1 << code.memory
    weights = code.kept.astype(int) @ code.branch_bits  # (period, branches)
    inputs = np.arange(2 * states)[:, None] & 1
    reached = np.arange(size) - weights[..., None]  # the weight before each branch

    # Axes: paths or ones, step of the period, state, weight. A branch is twice a state, plus a bit.
    alive = np.zeros((2, len(weights), states, size))
    alive[0, :, 0, 0] = 1
    ended = np.zeros((2, size))
    while alive.any():
        moved = np.take_along_axis(alive.repeat(2, axis=2), reached.clip(0)[None], -1)
        moved *= reached >= 0
        moved[:, :, 0] = 0  # resting in state 0 is no error
        moved[1] += moved[0] * inputs
        alive = np.roll(moved[:, :, :states] + moved[:, :, states:], 1, axis=1)
        ended += alive[:, :, 0].sum(axis=1)
        alive[:, :, 0] = 0
    return ended[0] / len(weights), ended[1] / len(weights)


def _exactly(errors: np.ndarray, bits: np.ndarray | int, p: float) -> np.ndarray:
    """The binomial distribution. Importing scipy.stats would delay every worker by a second."""
    return binom(bits, errors) * p**errors * (1 - p) ** (bits - errors)


def union_bound(code: ConvolutionalCode, p: float, soft: bool) -> tuple[float, float]:
    """Bounds on the bit error rate, and on error events a step, of the likeliest path.

    `p` is the chance that a code bit's hard decision is wrong. With `soft`, the noise is Gaussian
    and the decoder sees it unquantised.
    """
    paths, ones = (terms[1:] for terms in distance_spectrum(code))
    weight = np.arange(1, len(paths) + 1)
    if soft:
        preferred = ndtr(ndtri(p) * np.sqrt(weight))
    else:
        tied = _exactly(weight // 2, weight, p) * (weight % 2 == 0)
        preferred = bdtrc(weight // 2, weight, p) + tied / 2
    return float(ones @ preferred), float(paths @ preferred)


def bch_rates(n: int, k: int, t: int, p: float) -> tuple[float, float]:
    """The bit and word error rates of the message, if a word with over t errors is left alone.

    A real decoder sometimes moves such a word to another codeword, which adds errors: many for
    t = 1, and next to none for a large t.
    """
    errors = np.arange(t + 1, n + 1)
    bits = _exactly(errors, n, p) @ errors / n
    in_message = np.arange(1, k + 1)
    spare = t - in_message  # the errors that the parity may have besides
    words = _exactly(in_message, k, p) @ np.where(spare < 0, 1, bdtrc(spare.clip(0), n - k, p))
    return float(bits), min(1.0, float(words))
