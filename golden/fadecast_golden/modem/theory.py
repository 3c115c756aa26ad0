"""Bit error rates in closed form."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfc

from .constellation import Constellation


def gaussian_tail(x: ArrayLike) -> np.ndarray:
    """Q(x): the probability that a standard normal value exceeds x."""
    return erfc(np.asarray(x) / math.sqrt(2)) / 2


def symbol_snr(ebn0: float, qam: int, rate: float = 1.0) -> float:
    """Es/N0 in dB for an Eb/N0 in dB, where Eb is the energy of an information bit."""
    return ebn0 + 10 * math.log10(Constellation(qam).bits * rate)


def qam_ber(qam: int, snr: ArrayLike, rayleigh: bool = False) -> np.ndarray:
    """The exact bit error rate of hard decisions on Gray-labelled BPSK or square QAM.

    `snr` is Es/N0 in dB. With `rayleigh` it is the mean over flat fading of known gain.

    >>> print(f"{qam_ber(2, 9.6):.2e}")
    9.74e-06
    """
    shape = Constellation(qam)
    levels = 1 << shape.axis_bits
    labels = [index ^ index >> 1 for index in range(levels)]
    # (unit / sigma) squared, where noise has variance N0 / 2 on each axis.
    power = 10 ** (np.asarray(snr, float) / 10) * 6 / (shape.axes * (levels**2 - 1))

    def crossing(units: int) -> np.ndarray:
        reach = units**2 * power
        return (1 - np.sqrt(reach / (2 + reach))) / 2 if rayleigh else gaussian_tail(np.sqrt(reach))

    # Each boundary that noise crosses on its way up spoils a bit or mends one; down is the same.
    errors = np.zeros_like(power)
    for sent in range(levels):
        for above in range(sent + 1, levels):
            before, after = ((labels[sent] ^ labels[k]).bit_count() for k in (above - 1, above))
            errors = errors + (after - before) * crossing(2 * (above - sent) - 1)
    return 2 * errors / (levels * shape.axis_bits)
