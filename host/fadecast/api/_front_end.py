"""Cuts a recording into frames, undoes what a radio did to it, and says what that was."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadecast_golden.errors import InputError
from fadecast_golden.links.parts.blas import single_threaded_blas
from fadecast_golden.links.sync import impairments
from fadecast_golden.links.sync.base import Lock, rotation
from fadecast_golden.picture import row_slices

from ..formats.sigmf_files import DATATYPES, Recording
from ..formats.sigmf_metadata import Metadata
from ._findings import Findings

_MAX_CANDIDATES = 128  # starts that are tried in one window of samples
_WINDOW = 1 << 16  # the fewest samples that are searched at once
_MAX_REACH = 1 << 20  # samples on each side of the expected start, in a search for one frame


class _Reading(NamedTuple):
    """A way to turn the recording's bytes into symbols."""

    datatype: str
    swapped: bool = False
    dc: complex = 0


class _Found(NamedTuple):
    reading: _Reading
    start: int
    lock: Lock


class FrontEnd:
    """Iterates over each frame's symbols. A recording with noise alone passes unchanged."""

    def __init__(self, recording: Recording, metadata: Metadata) -> None:
        self._recording, self._frames = recording, metadata.frames
        self._sync = metadata.link.synchronizer(metadata.format)
        self._length, self._analog = self._sync.length, metadata.link.analog
        self._reading, self._position = _Reading(recording.datatype), 0
        self._frequency, self._precision = 0.0, 0.0
        self.findings = Findings(recording.data_name, recording.datatype)
        self.symbols = 0  # given out so far
        self.enough = False  # set it to end the iteration
        if not recording.samples(recording.datatype):
            raise InputError(f"{recording.data_name} holds no symbols; record it again")
        with single_threaded_blas():
            self._acquire()

    def __iter__(self) -> Iterator[np.ndarray]:
        findings, total = self.findings, self._recording.samples(self._reading.datatype)
        for number in range(self._frames):
            if self.enough or self._position >= total:
                break
            yield self._next_frame(number)
        else:
            findings.spare = max(total - self._position, 0)
        if self._position > total or (self.symbols < self._sent and not self.enough):
            findings.cut_short = self.symbols, self._sent

    @property
    def _sent(self) -> int:
        return self._frames * self._length

    def _read(self, reading: _Reading, start: int, count: int) -> np.ndarray:
        """With zeros before the first sample, and in place of values that are not finite."""
        samples = self._recording.read(start, count, reading.datatype)
        samples[np.isnan(samples)] = 0
        if reading.swapped:
            pairs = samples.view(float).reshape(-1, 2)
            pairs[:] = pairs[:, ::-1]
        if reading.dc:
            samples[samples != 0] -= reading.dc
        return samples

    def _lock(self, reading: _Reading, start: int, number: int) -> _Found | None:
        lock = self._sync.lock(self._read(reading, start, self._length * 3 // 2), number)
        return lock and _Found(reading, start, lock)

    def _search(
        self, reading: _Reading, first: int, last: int, expected: int, number: int
    ) -> _Found | None:
        """A frame that starts from sample `first` to `last`, as near to `expected` as possible."""
        span = self._length * 3 // 2
        samples = self._read(reading, first, last - first + span)
        starts = self._sync.candidates(samples[: last - first + min(span, _WINDOW)])
        starts = starts[(starts >= 0) & (starts <= last - first)]
        for start in starts[
            np.argsort(np.abs(first + starts - expected))[:_MAX_CANDIDATES]
        ].tolist():
            if lock := self._sync.lock(samples[start : start + span], number):
                return _Found(reading, first + start, lock)
        return None

    def _variants(self, datatype: str, start: int) -> list[_Reading]:
        """With I and Q either way round, and without the samples' mean if that is large."""
        samples = self._read(_Reading(datatype), start, _WINDOW)
        variants = [_Reading(datatype), _Reading(datatype, True)]
        if len(samples := samples[samples != 0]):
            mean = complex(samples.mean())
            if abs(mean) ** 2 > max(0.02, 25 / len(samples)) * np.mean(np.abs(samples) ** 2):
                variants.insert(1, _Reading(datatype, False, mean))
                variants.append(_Reading(datatype, True, complex(mean.imag, mean.real)))
        return variants

    def _first_frame(self, datatype: str, limit: int | None = None) -> _Found | None:
        """The first frame that can be found within `limit` samples, or else anywhere."""
        for reading in self._variants(datatype, 0):
            if found := self._lock(reading, 0, 0):
                return self._without_dc(found, 0)
        total = self._recording.samples(datatype)
        for start in range(0, min(total, limit or total), _WINDOW):
            first = start or -min(self._length // 2, _WINDOW)
            for reading in self._variants(datatype, start):
                if found := self._search(reading, first, min(start + _WINDOW, total), start, 0):
                    return self._without_dc(found, 0)
        return None

    def _without_dc(self, found: _Found, number: int) -> _Found:
        for _ in range(2):  # DC disturbs the first lock, on which its own estimate rests
            if not (dc := impairments.dc_offset(found.lock)):
                break
            reading = found.reading._replace(dc=found.reading.dc + dc)
            found = self._lock(reading, found.start, number) or found
        return found

    def _plausible(self, found: _Found | None) -> bool:
        if not found or not impairments.power_is_plausible(found.lock, self._sync):
            return False
        count = min(self._length, _WINDOW)
        return not self._recording.looks_misread(found.start, count, found.reading.datatype)

    def _acquire(self) -> None:
        """Finds the data type, the order of I and Q, and the start of frame 0."""
        declared = self._recording.datatype
        found = self._first_frame(declared)
        if not self._plausible(found):
            others = [each for each in DATATYPES if each != declared]
            others.sort(key=lambda each: abs(self._recording.samples(each) - self._sent))
            tried = (self._first_frame(each, _WINDOW) for each in others)
            found = next(filter(self._plausible, tried), found)
        if not found:
            return
        self._reading, total = found.reading, self._recording.samples(found.reading.datatype)
        # What precedes the first frame found is lost frames, as far as any are missing after it.
        missing = round((self._sent - (total - found.start)) / self._length)
        missing = max(min(missing, round(found.start / self._length), self._frames - 1), 0)
        self._position = self.findings.start = found.start - missing * self._length
        self.findings.datatype, self.findings.swapped = found.reading[:2]
        self.findings.locked = True

    @single_threaded_blas()
    def _next_frame(self, number: int) -> np.ndarray:
        findings, expected, found = self.findings, self._position, None
        if findings.locked:
            reach = min(self._length // 2, _MAX_REACH)
            found = self._lock(self._reading, expected, number) or self._search(
                self._reading, expected - reach, expected + reach, expected, number
            )
        if found:
            found = self._without_dc(found, number)
            self._reading, start, lock = found
            symbols, lost = lock.symbols, sum(slip.lost for slip in lock.slips)
            if start != expected:
                findings.slips.append((number, 0, expected - start))
            findings.slips += [(number, *slip) for slip in lock.slips]
        else:
            start, lost = expected, 0
            symbols = self._read(self._reading, start, self._length)

        raw = self._recording.read(start, self._length - lost, self._reading.datatype)
        not_finite = np.isnan(raw)
        findings.not_finite += int(not_finite.sum())
        if found:
            raw[not_finite] = 0
            self._examine(found.lock, raw)
        if frequency := findings.frequency:
            for rows in row_slices(symbols.shape):
                symbols[rows] *= rotation(-frequency, rows.start + np.arange(len(symbols[rows])))
        self._position = start + self._length - lost
        self.symbols += len(symbols)
        return symbols

    def _examine(self, lock: Lock, raw: np.ndarray) -> None:
        findings = self.findings
        if self._reading.dc:
            findings.dc = abs(self._reading.dc) / impairments.signal_amplitude(lock)
        clipped = impairments.clipped_samples(raw, self._analog)
        findings.clipped += clipped
        if not self._sync.tracks_gain and not clipped and impairments.gain_varies(lock):
            findings.frames_with_fading += 1
        elif np.isfinite(lock.frequency_std):
            self._track_frequency(lock.frequency, lock.frequency_std)

    def _track_frequency(self, frequency: float, std: float) -> None:
        """Averages the frames' estimates while they agree, and applies any significant offset."""
        precision = max(std, 1e-12) ** -2
        if (
            self._precision
            and (frequency - self._frequency) ** 2 > 16 / precision + 16 / self._precision
        ):
            self._precision = 0.0
        self._precision += precision
        self._frequency += (frequency - self._frequency) * precision / self._precision
        significant = self._frequency**2 * self._precision > 25
        matters = 2 * np.pi * abs(self._frequency) * self._length > 0.03  # radians in a frame
        self.findings.frequency = self._frequency if significant and matters else 0.0
        if self.findings.frequency:
            self.findings.reported_frequency = self._frequency
