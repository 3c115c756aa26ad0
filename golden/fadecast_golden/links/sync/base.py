"""What a link must offer for its frames to be found in a recording."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Slip(NamedTuple):
    """`lost` samples are missing at symbol `position` of a frame. A negative number were added."""

    position: int
    lost: int


class Lock(NamedTuple):
    """A frame that was found."""

    symbols: np.ndarray  # with the slips undone, and zeros for what is missing
    slips: list[Slip]
    positions: np.ndarray  # of the symbols whose transmitted values are known
    known: np.ndarray  # those values
    frequency: float  # the carrier's offset, in cycles a symbol
    frequency_std: float  # infinite if the offset should be left to the receiver


class Synchronizer(ABC):
    """Finds the frames of one link and format. It is the host's work, whatever the target."""

    length: int  # of a frame, in symbols
    tracks_gain = True  # whether the receiver follows a gain that changes within a frame
    power_range = (0.0, 1.0)  # of a frame's symbols, at a channel gain of 1

    @abstractmethod
    def candidates(self, samples: np.ndarray) -> np.ndarray:
        """The indices at which a frame may start."""

    @abstractmethod
    def lock(self, samples: np.ndarray, number: int) -> Lock | None:
        """Frame `number`, if it starts at the first sample.

        `samples` holds a frame and a half, or less at the end of the recording.
        """

    def samples_lost(self, samples: np.ndarray) -> int:
        """How far `samples` ends before its frame would, if the recording ends within it."""
        return self.length - len(samples) if len(samples) < self.length * 3 // 2 else 0


def take(samples: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """`samples[indices]`, with zeros outside them."""
    if not len(samples):
        return np.zeros(indices.shape, samples.dtype)
    return samples.take(indices, mode="clip") * ((indices >= 0) & (indices < len(samples)))


def undo_slips(samples: np.ndarray, slips: Sequence[Slip], length: int) -> np.ndarray:
    """Up to `length` symbols, with zeros for lost samples and without the added ones."""
    if not slips:
        return samples[:length]
    parts, taken, total = [], 0, 0
    for position, lost in slips:
        end = max(position - total, taken)
        parts += [samples[taken:end], np.zeros(max(lost, 0), complex)]
        taken, total = end + max(-lost, 0), total + lost
    return np.concatenate([*parts, samples[taken:]])[:length]


def rotation(frequency: float, positions: np.ndarray) -> np.ndarray:
    """The carrier of `frequency` cycles a symbol, at these positions."""
    return np.exp(2j * np.pi * frequency * positions)
