"""Puts bursts together into groups of frames, and undoes the interleaving and the spreading."""

from dataclasses import dataclass

import numpy as np

from ..links.symbols import Faded
from .header import GROUP_NUMBERS, SCALES
from .receiver import Burst
from .spreading import despread
from .stream import Stream

# Below this share of its bursts a group gives no picture. It is not even put together, so a false
# header cannot make the receiver fill its memory.
_ENOUGH = 0.25
_SMALL_STEP = 64


@dataclass(frozen=True)
class Group:
    """The bursts that arrived of one group of frames, in order."""

    bursts: list[Burst]

    @property
    def stream(self) -> Stream:
        return self.bursts[0].stream

    @property
    def number(self) -> int:
        return self.bursts[0].header.group

    @property
    def start(self) -> float:
        """The sample at which its first burst began, or would have."""
        first = self.bursts[0]
        return first.timing.start - first.header.burst * first.layout.burst_samples

    @property
    def usable(self) -> bool:
        return len(self.bursts) >= _ENOUGH * self.bursts[0].layout.bursts

    def frames(self) -> list[Faded]:
        """The payload of each frame, for the link."""
        layout, header = self.bursts[0].layout, self.bursts[0].header
        if not self.usable:
            return lost_frames(self.stream, header.frames)
        cells, gains = np.zeros(layout.shape, np.complex64), np.zeros(layout.shape, np.float32)
        for burst in self.bursts:
            cells[burst.header.burst], gains[burst.header.burst] = burst.cells, burst.gains
        symbols, gains = cells.take(layout.cells), gains.take(layout.cells)
        arrived = np.count_nonzero(gains) / len(gains)
        if self.stream.spreads:
            symbols, gains = despread(symbols, gains, float(SCALES[header.scale]) ** -2)
        parts = (each.reshape(header.frames, -1) for each in (symbols, gains))
        return [Faded(own, own_gains, arrived) for own, own_gains in zip(*parts, strict=True)]


def lost_frames(stream: Stream, count: int) -> list[Faded]:
    """Payloads of which nothing arrived."""
    nothing = np.broadcast_to(np.float32(0), stream.symbols)
    return [Faded(nothing, nothing, 0.0)] * count


class Assembler:
    """Gives each group as soon as it is whole, or is known to get no more bursts."""

    def __init__(self) -> None:
        self._bursts: list[Burst] = []

    def push(self, bursts: list[Burst], position: float) -> list[Group]:
        """`position` is the number of samples that the receiver has taken; infinite at the end."""
        groups = []
        for burst in bursts:
            if self._bursts and not _continues(self._bursts[-1], burst):
                groups.append(self._take())
            self._bursts.append(burst)
            if burst.header.burst == burst.layout.bursts - 1:
                groups.append(self._take())
        if self._bursts:
            layout = self._bursts[0].layout
            if position > Group(self._bursts).start + 1.01 * layout.samples + layout.burst_samples:
                groups.append(self._take())
        return groups

    def _take(self) -> Group:
        group, self._bursts = Group(self._bursts), []
        return group


def _continues(last: Burst, burst: Burst) -> bool:
    before, header = last.header, burst.header
    return header.burst > before.burst and header._replace(burst=before.burst) == before


def groups_between(before: Group, after: Group) -> int | None:
    """How many groups were lost, or None if the transmitter has started again.

    Samples may have been dropped, so a small step of the numbers needs no time to match it.
    """
    missing = (after.number - before.number - 1) % GROUP_NUMBERS
    had_time = missing <= (after.start - before.start) / before.bursts[0].layout.samples
    return missing if missing <= _SMALL_STEP or (had_time and after.number) else None
