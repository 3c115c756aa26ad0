"""Measures a burst's clock error and what remains of its carrier offset, from its known cells."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from .observation import Observation, matched_pilots
from .profile import HEAD_ROWS, HEADER_ROWS, Profile
from .smoothing import peak_offset

_DRIFT_STEP = 0.3  # between trial clock errors, in samples at the burst's end
_MAX_TURN = 0.2  # cycles a row
_WANDER = 0.02  # of the largest clock error: the change that is allowed from one burst to the next


class Clock(NamedTuple):
    """An estimate of the clock error."""

    error: float
    variance: float

    @classmethod
    def unknown(cls, profile: Profile) -> "Clock":
        return cls(0.0, (profile.max_clock_error / 3) ** 2)

    def later(self, profile: Profile) -> "Clock":
        """What it says of the next burst."""
        return self._replace(variance=self.variance + (_WANDER * profile.max_clock_error) ** 2)


def measure_offsets(profile: Profile, seen: Observation, prior: Clock) -> tuple[float, Clock]:
    """For cells that were demodulated at the `prior` clock error.

    Gives the carrier offset that remains, in cycles a sample, and the whole clock error.
    """
    # Each row's pilots add up best at the right drift, whatever the fading does to their phase.
    pilots, energies = matched_pilots(profile, seen)
    columns, variances = profile.pilot_columns[: len(pilots)], seen.noise * energies + 1e-20
    times = np.arange(len(pilots))[:, None] * profile.period  # from the middle of the head
    slopes = (2 * np.pi / profile.size * times * profile.carriers[columns]).astype(np.float32)

    def row_sums(errors: np.ndarray) -> np.ndarray:
        angles = errors.astype(np.float32)[:, None, None] * slopes
        return (pilots * (np.cos(angles) + 1j * np.sin(angles))).sum(axis=2)

    def log_posterior(errors: np.ndarray) -> np.ndarray:
        likelihood = (np.abs(row_sums(errors)) ** 2 / variances).sum(axis=1)
        return likelihood - errors**2 / (2 * prior.variance)

    step = _DRIFT_STEP / (len(pilots) * profile.period)
    reach = math.floor(4 * prior.variance**0.5 / step + 0.5)
    trials = step * np.arange(-reach, reach + 1)
    error = trials[log_posterior(trials).argmax()] if reach else 0.0
    scores = log_posterior(error + step / 2 * np.array([-1, 0, 1]))
    error += step / 2 * peak_offset(*scores)
    precision = (2 * scores[1] - scores[0] - scores[2]) / (step / 2) ** 2
    clock = Clock(prior.error + float(error), 1 / max(float(precision), 1 / prior.variance))

    head = seen.products[:HEAD_ROWS] @ seen.response.conj()
    gains = np.append(head, row_sums(np.array([error]))[0, HEADER_ROWS:])
    return _turn(gains) / profile.period, clock


def _turn(gains: np.ndarray) -> float:
    """The frequency of the strongest tone among the rows' gains, in cycles a row."""
    size = 1 << (8 * len(gains)).bit_length()
    reach = int(_MAX_TURN * size)
    powers = np.roll(np.abs(fft.fft(gains, size)) ** 2, reach)
    best = int(powers[1 : 2 * reach].argmax()) + 1
    return (best + peak_offset(*powers[best - 1 : best + 2]) - reach) / size
