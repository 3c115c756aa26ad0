"""A burst's cells beside what is known to have been sent, and a first look at the channel."""

from typing import NamedTuple

import numpy as np

from .profile import HEAD_ROWS, Profile
from .smoothing import noise_between_echoes, smooth_response

_SILENT = 1e-3  # a row with less of the first rows' power is of samples that were lost


class Observation(NamedTuple):
    """The cells are scaled to a size of about 1."""

    cells: np.ndarray
    known: np.ndarray  # what was sent in each cell; zero for the payload
    products: np.ndarray  # each cell times the conjugate of that
    weights: np.ndarray  # the energy of that; zero in a silent row
    powers: np.ndarray  # the mean of each row
    # From the preamble and the header alone: the gain at each column, and a cell's noise variance.
    response: np.ndarray
    noise: float


def observe(profile: Profile, cells: np.ndarray, known: np.ndarray) -> Observation:
    cells = cells * (1 / (np.abs(cells[:HEAD_ROWS]).mean() or np.float32(1)))
    products, weights = cells * known.conj(), np.square(np.abs(known))
    powers = np.square(np.abs(cells)).mean(axis=1)
    weights[powers < _SILENT * powers[:HEAD_ROWS].mean()] = 0

    head, energies = products[:HEAD_ROWS], weights[:HEAD_ROWS]
    # The rows may still be turned against each other.
    head = head * np.exp(-1j * np.angle(head @ head[0].conj()))[:, None]
    sums, totals, used = head.sum(axis=0), energies.sum(axis=0), energies > 0.1
    guess = noise_between_echoes(sums / np.maximum(totals, 0.5)) * float(np.median(totals)) / 2
    response = smooth_response(profile, sums / (guess + 1e-9), totals / (guess + 1e-9))[0]
    errors = np.square(np.abs(head - response * energies))[used] / energies[used]
    noise = float(errors.sum()) / max(len(errors), 1) + 1e-9
    return Observation(cells, known, products, weights, powers, response.astype("c8"), noise)


def matched_pilots(profile: Profile, seen: Observation) -> tuple[np.ndarray, np.ndarray]:
    """Each row's pilots times the conjugate of `seen.response`, and that response's energy."""
    columns = profile.pilot_columns[: len(seen.cells) - 1]
    response = seen.response[columns]
    pilots = np.take_along_axis(seen.products[1:], columns, axis=1) * response.conj()
    return pilots, np.square(np.abs(response)).sum(axis=1)


def pilot_match(profile: Profile, seen: Observation) -> np.ndarray:
    """For each row after the preamble, its pilots' gain against `seen.response`."""
    pilots, energies = matched_pilots(profile, seen)
    return pilots.sum(axis=1) / (energies + 1e-20)


def has_pilots(profile: Profile, seen: Observation) -> bool:
    """Whether the pilots of the rows match `seen.response` better than chance allows."""
    pilots, energies = matched_pilots(profile, seen)
    sums, by_chance = pilots.sum(axis=1), seen.powers[1:] * energies + 1e-20
    return bool(np.mean(np.square(np.abs(sums)) / by_chance) > 1.3 + 6 / len(sums) ** 0.5)
