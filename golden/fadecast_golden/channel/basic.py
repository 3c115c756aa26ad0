"""The memoryless channels: perfect, binary symmetric, and white Gaussian noise."""

import math
from dataclasses import dataclass

import numpy as np

from ..options import option
from .base import Channel, Medium, Reception

# The log-likelihood ratio of a bit that cannot be wrong: finite, so that sums stay numbers.
CERTAIN = 40.0


@dataclass(frozen=True)
class Perfect(Channel):
    """Delivers everything unchanged."""

    name = "none"

    def open(self, seed: int) -> Medium:
        return _PerfectMedium(self, seed)


@dataclass(frozen=True)
class Bsc(Channel):
    """Flips each bit with probability p."""

    name = "bsc"
    p: float = option(0.01, "probability that a bit flips", low=0, high=0.5)

    def open(self, seed: int) -> Medium:
        return _BscMedium(self, seed)


@dataclass(frozen=True)
class Awgn(Channel):
    """Adds white Gaussian noise."""

    name = "awgn"
    snr: float = option(6.0, "Es/N0 in dB per complex symbol", low=-10, high=100)

    def open(self, seed: int) -> Medium:
        return NoisyMedium(self, seed, self.snr)


class _PerfectMedium(Medium):
    def bits(self, bits: np.ndarray) -> np.ndarray:
        self.uses += bits.size
        return np.where(bits, -CERTAIN, CERTAIN)

    def symbols(self, symbols: np.ndarray) -> Reception:
        self.uses += symbols.size
        return Reception(symbols)


class _BscMedium(Medium):
    channel: Bsc

    def bits(self, bits: np.ndarray) -> np.ndarray:
        self.uses += bits.size
        p = self.channel.p
        ratio = min(CERTAIN, math.log((1 - p) / p)) if p else CERTAIN
        # At p = 1/2 a ratio of zero would hide the bits themselves from a hard decision.
        ratio = max(ratio, 1e-9)
        return np.where((bits != 0) ^ (self.rng.random(bits.shape) < p), -ratio, ratio)


class NoisyMedium(Medium):
    """Gaussian noise after a gain. Fading channels override `gain`."""

    def __init__(self, channel: Channel, seed: int, snr: float) -> None:
        super().__init__(channel, seed)
        self.n0 = 10 ** (-snr / 10)

    def gain(self, count: int) -> np.ndarray | float:
        """The complex gains of the next `count` symbols."""
        return 1.0

    def noise(self, shape: tuple[int, ...]) -> np.ndarray:
        pairs = self.rng.normal(0, math.sqrt(self.n0 / 2), (*shape, 2))
        return pairs.view(complex)[..., 0]

    def symbols(self, symbols: np.ndarray) -> Reception:
        gain = self.gain(symbols.size)
        if isinstance(gain, np.ndarray):
            gain = gain.reshape(symbols.shape)
        self.uses += symbols.size
        return Reception(symbols * gain + self.noise(symbols.shape), gain)

    def bits(self, bits: np.ndarray) -> np.ndarray:
        """For links with no modem of their own: Gray QPSK, detected coherently."""
        levels = np.where(np.append(bits, np.zeros(bits.size % 2)), -1.0, 1.0) / math.sqrt(2)
        received, gain = self.symbols(levels.view(complex))
        ratios = (received * np.conj(gain)).view(float) * (2 * math.sqrt(2) / self.n0)
        return ratios[: bits.size].reshape(bits.shape)
