"""Log-likelihood ratios made fit for the decoder cores, which take a few levels."""

import numpy as np
from scipy import special

from ..channel.basic import CERTAIN
from ..fec.map_decoder import MapDecoder
from ..target import Target

SOFT_BITS = 4
_SUREST = 2 ** (SOFT_BITS - 1) - 1
# Larger ratios share the top level, which leaves the other levels for the bits in doubt.
_FULL_SCALE = 10.0


def soft_values(ratios: np.ndarray) -> np.ndarray:
    """Signed values of `SOFT_BITS` bits, in proportion to the ratios."""
    full = min(float(np.abs(ratios).max()), _FULL_SCALE) or 1.0
    return np.rint(ratios.clip(-full, full) * (_SUREST / full)).astype(np.int8)


def harden(ratios: np.ndarray) -> np.ndarray:
    """What is known of each bit from hard decisions and the channel's error rate alone."""
    doubt = special.expit(-np.abs(ratios).clip(max=CERTAIN)).mean()
    return np.sign(ratios) * max(-special.logit(doubt), 1e-9)


def map_decode(decoder: MapDecoder, ratios: np.ndarray, target: Target) -> np.ndarray:
    """The symbols that a decoder with `SOFT_BITS` finds in each row of ratios."""
    values = soft_values(ratios)
    # Each level is worth what the bits that fell to it are worth on average.
    sizes = np.abs(values).ravel()
    doubts = special.expit(-np.abs(ratios).clip(max=CERTAIN)).ravel()
    counts = np.bincount(sizes, minlength=_SUREST + 1)
    wrong = np.bincount(sizes, doubts, _SUREST + 1) / np.maximum(counts, 1)
    given_zero = np.concatenate([wrong[:0:-1], [0.5], 1 - wrong[1:]])
    return target(decoder.with_probabilities(channel=[given_zero, given_zero[::-1]]), values)
