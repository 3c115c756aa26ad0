"""Rayleigh fading with the Jakes spectrum, as a function of time."""

import numpy as np
from numpy.typing import ArrayLike

# With this many waves, deep fades are as frequent as Rayleigh's law says to within 0.4%, and the
# autocorrelation is the Bessel function out to 18 Doppler periods.
_WAVES = 127
_RUN = 128  # samples that one row of the matrix product yields


def doppler_shift(speed: float, carrier: float) -> float:
    """The greatest Doppler shift in Hz, for a speed in km/h and a carrier in Hz."""
    return speed / 3.6 * carrier / 299_792_458


class Fading:
    """A complex gain of mean power 1: Clarke's sum of equal waves that arrive from all round.

    `doppler` is the greatest Doppler shift in cycles per sample. The gain is a function of time
    alone, so it does not matter how it is read, and skipping time costs nothing. Processes made
    one after another from one generator are independent.
    """

    def __init__(self, doppler: float, rng: np.random.Generator) -> None:
        # An odd number of evenly spaced angles, turned by about an eighth of their spacing, has
        # no two shifts equal or opposite. So one long run has the statistics of the ensemble.
        angles = 2 * np.pi * (np.arange(_WAVES) + rng.uniform(1 / 16, 3 / 16)) / _WAVES
        self._turns = 2 * np.pi * doppler * np.cos(angles)
        self._phases = rng.uniform(0, 2 * np.pi, _WAVES)
        self._run = np.exp(1j * np.outer(self._turns, np.arange(_RUN))) / np.sqrt(_WAVES)
        self.time: float = 0  # in samples

    def take(self, count: int) -> np.ndarray:
        """The next `count` gains."""
        gains = self.bursts(self.time, count)
        self.time += count
        return gains

    def skip(self, count: float) -> None:
        """Lets `count` samples go by."""
        self.time += count

    def bursts(self, starts: ArrayLike, length: int) -> np.ndarray:
        """`length` gains from each of the times `starts`, along a new last axis."""
        times = np.add.outer(starts, np.arange(0, length, _RUN))
        waves = np.exp(1j * (np.outer(times, self._turns) + self._phases))
        gains = (waves @ self._run).reshape(*times.shape[:-1], times.shape[-1] * _RUN)
        return gains[..., :length]
