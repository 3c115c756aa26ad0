"""Means and error rates with their 95% confidence intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2


class Estimate(NamedTuple):
    """A measured value and its interval. One trial gives a mean no interval."""

    value: float
    low: float | None
    high: float | None


def mean(values: Sequence[float]) -> Estimate:
    """Student's interval for the mean of independent values."""
    count, centre = len(values), math.fsum(values) / len(values)
    if count < 2:
        return Estimate(centre, None, None)
    reach = float(stdtrit(count - 1, 1 - _TAIL) * np.std(values, ddof=1) / math.sqrt(count))
    return Estimate(centre, centre - reach, centre + reach)


def rate(errors: float, chances: float) -> Estimate:
    """Clopper and Pearson's interval, for errors that fall independently."""
    sound = chances - errors
    low = betaincinv(errors, sound + 1, _TAIL) if errors else 0.0
    high = betaincinv(errors + 1, sound, 1 - _TAIL) if sound else 1.0
    return Estimate(errors / chances, float(low), float(high))


def bursty_rate(errors: Sequence[float], chances: Sequence[float], independent: float) -> Estimate:
    """The interval for errors that come in bursts, from the counts of independent groups.

    It is `rate` for the number of independent chances that would scatter as much as the groups
    do (Korn and Graubard's method). Where they show no scatter, as when none has an error, only
    the `independent` units that are known to be so are counted: frames, say, rather than bits.
    """
    wrong, tried = np.asarray(errors, float), np.asarray(chances, float)
    total, groups = float(tried.sum()), len(tried)
    value = float(wrong.sum()) / total
    effective = independent
    if groups > 1 and 0 < value < 1:
        variance = np.square(wrong - value * tried).sum() * groups / (groups - 1) / total**2
        # Only a group with errors tells how long a burst is.
        freedom = min(groups - 1, np.count_nonzero(wrong) + 1)
        doubt = (ndtri(_TAIL) / stdtrit(freedom, _TAIL)) ** 2
        if variance > 1e-24 * value**2:
            effective = max(independent, min(total, value * (1 - value) / variance * doubt))
    return rate(value * effective, effective)._replace(value=value)
