"""Recovers the rows that follow dropped samples, by counting back from the next preamble.

Every burst has the same pilots, so only the next header proves whose rows they are.
"""

import math

import numpy as np

from .acquisition import Head, acquire
from .detector import detect
from .header import Header
from .measurement import Measurement, Meter
from .observation import pilot_match
from .profile import HEAD_ROWS, Profile

_DOUBT = 2  # samples by which an error of the clock's estimate may falsify the count
_LAST_ROWS = 4
_MATCHES = 0.5  # the least `pilot_match` of rows that are in step


def may_have_gap(profile: Profile, burst: Measurement) -> bool:
    """Whether the burst's last rows are not where its first rows said. A fade looks the same."""
    return not burst.steady or abs(pilot_match(profile, burst.seen)[-_LAST_ROWS:].mean()) < _MATCHES


def close_gap(meter: Meter, samples: np.ndarray, burst: Measurement, after: Header) -> Measurement:
    """The burst with zeros for any dropped samples. `after` is the header that should follow."""
    profile, start = meter.profile, burst.timing.start
    end = start + len(meter.known) * profile.period * (1 + burst.timing.clock)
    head = _next_head(profile, samples, burst, end)
    if not (head and head.header) or (dropped := round(end - head.timing.start)) <= 0:
        return burst
    in_step = np.cumsum(np.abs(pilot_match(profile, burst.seen)) - _MATCHES)
    place = round(start + max(2 + int(in_step.argmax()), HEAD_ROWS) * profile.period)

    def filled(count: int, rest: np.ndarray) -> Measurement:
        whole = np.concatenate([samples[:place], np.zeros(count, samples.dtype), rest])
        return meter.measure(whole, meter.observe(whole))._replace(dropped=count)

    if head.header._replace(scale=after.scale) != after:  # the rest is of a later burst
        return filled(0, samples[:0]) if dropped > profile.prefix else burst
    counts = range(max(dropped - _DOUBT, 0), dropped + _DOUBT + 1)
    return max((filled(count, samples[place:]) for count in counts), key=lambda each: each.capacity)


def _next_head(
    profile: Profile, samples: np.ndarray, burst: Measurement, end: float
) -> Head | None:
    """The first whose header can be read, up to where the burst should end."""
    first = max(math.floor(burst.timing.start) + HEAD_ROWS * profile.period, 0)
    for detection in detect(profile, samples[first : math.ceil(end) + 2 * profile.period]):
        placed = detection._replace(start=first + detection.start)
        if (head := acquire(profile, samples, placed, burst.timing.frequency)).header:
            return head
    return None
