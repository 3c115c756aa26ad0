"""The six systems of the paper's Table IV, and how each shares the carrier's time slots."""

import enum
from dataclasses import dataclass

import numpy as np

BAUD = 144_000
BANDWIDTH = 200_000
SLOTS = 16  # in a TDMA frame of 12.5 ms
TDMA_FRAMES = 8  # to a video frame
SLOT_SYMBOLS = BAUD / (10 * TDMA_FRAMES * SLOTS)
REPEATS = 2


class Arq(enum.Enum):
    """What is sent again when its BCH decoder fails."""

    NONE = "none"
    CLASS_ONE = "Class One"  # alone, in 4-QAM
    BOTH = "both classes"  # the whole packet, as it was first sent


@dataclass(frozen=True)
class System:
    codec: int
    k: int  # both classes are coded by BCH(127, k)
    arq: Arq

    @property
    def bits(self) -> int:
        """In a video frame that fills one packet of each TDMA frame."""
        return 2 * self.k * TDMA_FRAMES


SYSTEMS = {
    1: System(1, 71, Arq.NONE),
    2: System(2, 50, Arq.CLASS_ONE),
    3: System(1, 71, Arq.BOTH),
    4: System(2, 50, Arq.BOTH),
    5: System(2, 50, Arq.NONE),
    6: System(1, 71, Arq.CLASS_ONE),
}


@dataclass(frozen=True)
class Schedule:
    """The slots of a carrier whose users all send `bits` a video frame in one mode.

    Users follow each other from the first slot. The last slots are kept for repeats.
    """

    system: System
    bits: int
    qam: int

    @property
    def packets(self) -> int:
        """To a video frame."""
        return -(-self.bits // (2 * self.system.k))

    @property
    def slots(self) -> int:
        """That one user holds in each TDMA frame."""
        return self._per_turn * self._width

    @property
    def users(self) -> int:
        return self._open // self.slots

    def first_slots(self, frames: np.ndarray, user: int) -> np.ndarray:
        """The slot of each packet of these video frames, counted from the start of the call."""
        turn, place = np.divmod(np.arange(self.packets), self._per_turn)
        turns = np.add.outer(frames * TDMA_FRAMES, turn)
        return (turns * SLOTS + (user - 1) * self.slots + place * self._width).ravel()

    def can_repeat(self, slots: np.ndarray) -> np.ndarray:
        """A packet that ends where the repeats begin leaves no time to ask for one."""
        return (slots % SLOTS + self._width < self._open) & (self.system.arq is not Arq.NONE)

    def repeat_slots(self, slots: np.ndarray, repeat: int) -> np.ndarray:
        return slots - slots % SLOTS + self._open + repeat * self._repeat_width

    @property
    def _per_turn(self) -> int:
        return -(-self.packets // TDMA_FRAMES)

    @property
    def _width(self) -> int:
        return 1 if self.qam == 16 else 2

    @property
    def _repeat_width(self) -> int:
        return {Arq.NONE: 0, Arq.CLASS_ONE: 1, Arq.BOTH: self._width}[self.system.arq]

    @property
    def _open(self) -> int:
        return SLOTS - REPEATS * self._repeat_width
