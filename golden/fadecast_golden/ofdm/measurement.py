"""One burst, from its samples and its header to its cells and the channel's gain at each."""

from typing import NamedTuple

import numpy as np

from .demodulator import Timing, demodulate
from .estimator import Estimate, estimate
from .observation import Observation, observe
from .offsets import Clock, measure_offsets
from .profile import Profile

_NEGLIGIBLE = 0.02  # samples of drift, or cycles, in a burst; the estimator follows that much


class Measurement(NamedTuple):
    """A burst with its offsets removed."""

    timing: Timing
    clock: Clock
    seen: Observation
    channel: Estimate
    dropped: int = 0  # samples, which were filled in with zeros

    @property
    def steady(self) -> bool:
        """Whether the burst's end was where its start said."""
        return not self.channel.noise.disturbed[-2:].any()

    @property
    def capacity(self) -> float:
        """The mean bits that a cell could carry."""
        snrs = np.square(np.abs(self.channel.gains)) / self.channel.noise.variances
        return float(np.log2(1 + snrs).mean())


class Meter(NamedTuple):
    """What is known of a burst before its rows are read."""

    profile: Profile
    timing: Timing
    known: np.ndarray  # the cells that were sent, with zeros for the payload
    prior: Clock
    response: np.ndarray | None  # in place of the preamble's, if a fade hid that

    def observe(self, samples: np.ndarray, timing: Timing | None = None) -> Observation:
        timing = timing or self.timing._replace(clock=self.prior.error)
        cells = demodulate(self.profile, samples, timing, len(self.known))
        seen = observe(self.profile, cells, self.known)
        return seen if self.response is None else seen._replace(response=self.response)

    def measure(self, samples: np.ndarray, seen: Observation) -> Measurement:
        """`seen` is what `observe` gave for these samples."""
        offset, clock = measure_offsets(self.profile, seen, self.prior)
        timing = self.timing._replace(frequency=self.timing.frequency + offset, clock=clock.error)
        length = len(self.known) * self.profile.period
        if max(abs(clock.error - self.prior.error), abs(offset)) * length > _NEGLIGIBLE:
            seen = self.observe(samples, timing)
        return Measurement(timing, clock, seen, estimate(self.profile, seen))
