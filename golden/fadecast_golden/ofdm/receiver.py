"""Turns a stream of samples into equalized bursts, holding little more than one at a time."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..links.parts.blas import single_threaded_blas
from .acquisition import Head, acquire
from .demodulator import MARGIN, Timing
from .detector import Detection, detect
from .drops import close_gap, may_have_gap
from .estimator import Estimate
from .header import SCALES, Header
from .layout import Layout
from .measurement import Measurement, Meter
from .observation import has_pilots
from .offsets import Clock
from .profile import HEAD_ROWS, Profile
from .stream import Stream

_PREDICTIONS = 4  # headers that are tried in place of one that fails its CRC
_SEARCH_ROWS = (4, 64)  # searched at a time: where a burst is due, and elsewhere
_CLEAR_PILOTS = 40  # the energy of a row's pilots over the noise, at which a drop cannot hide
_NEW_TRANSMITTER = 0.5  # a step of the carrier offset, in carriers


class Burst(NamedTuple):
    """One burst, and what the receiver measured on it."""

    header: Header
    stream: Stream
    layout: Layout
    timing: Timing  # whose start counts from the first sample of all
    clock_variance: float
    snr: float  # as a ratio of powers, in the sense of the profile's `band`
    response: np.ndarray  # the channel's gain at each column, in the first row
    # Each cell after the preamble is its gain times the link's symbol, plus noise of variance 1.
    cells: np.ndarray
    gains: np.ndarray


class _Pending(NamedTuple):
    """A burst whose header is known, and whose other samples are still to come."""

    header: Header
    stream: Stream
    layout: Layout
    timing: Timing
    guessed: bool = False  # whether the header and the timing only follow from the last burst
    needs_next_header: bool = False  # to tell whether samples were dropped


class Receiver:
    """Finds bursts wherever they are. It is told nothing but the profile, and where tables are.

    Attributes:
        position: The samples taken so far.
        unread: The preambles whose header could not be read.
        refusal: Why the last header that passed its CRC and made no sense was refused.
    """

    def __init__(self, profile: Profile, tables: str | None = None) -> None:
        self._profile, self._tables = profile, tables
        self._samples = np.zeros(0, np.complex64)
        self._cursor = 0  # in `_samples`; the search has passed all that is before it
        self._due = True  # whether a burst is likely to start at the cursor
        self._pending: _Pending | None = None
        self._last: _Pending | None = None
        self._next: _Pending | None = None  # the guess, in case a fade hides the next preamble
        self._back_to_back = False  # whether the last group followed the one before with no gap
        self._end = -math.inf  # of the last burst, counted from the first sample of all
        self._response = np.ones(profile.columns, np.complex64)  # of the last burst
        self._clock = Clock.unknown(profile)
        self._steady = False  # whether the last burst's offsets can be trusted
        self.position = self.unread = 0
        self.refusal: str | None = None

    @single_threaded_blas()
    def push(self, samples: np.ndarray, last: bool = False) -> list[Burst]:
        """The bursts that these samples complete. After the `last`, one that is cut short too."""
        self.position += len(samples)
        self._samples = np.concatenate([self._samples, samples], dtype=np.complex64)
        bursts: list[Burst] = []
        while self._pending or self._search(last):
            if pending := self._pending:
                if not (last or self._has_arrived(pending)):
                    break
                self._pending = None
                bursts += filter(None, [self._demodulate(pending, last)])
        self._forget_used()
        return bursts

    def _forget_used(self) -> None:
        pending = self._pending
        needed = min(self._cursor, math.floor(pending.timing.start)) if pending else self._cursor
        used = min(max(needed - 2 * self._profile.period, 0), len(self._samples))
        self._samples, self._cursor = self._samples[used:], self._cursor - used
        if pending:
            timing = pending.timing._replace(start=pending.timing.start - used)
            self._pending = pending._replace(timing=timing)

    @property
    def _origin(self) -> int:
        """The number of the first sample that is held."""
        return self.position - len(self._samples)

    def _search(self, last: bool) -> bool:
        """Moves the cursor on by one piece, or to a header. False if that needs more samples."""
        profile, period = self._profile, self._profile.period
        reserve = period if last else (HEAD_ROWS + 1) * period
        span = min(
            _SEARCH_ROWS[not self._due] * period, len(self._samples) - reserve - self._cursor
        )
        if self._next:
            due = self._end - self._origin
            if self._cursor > due + period // 2:
                self._pending = self._next._replace(timing=self._next.timing._replace(start=due))
                self._next = None
                return True
            span = min(span, math.ceil(due) + period - self._cursor)
        if span <= 0:
            return False
        first = max(self._cursor - period // 2, 0)
        for detection in detect(profile, self._samples[first : self._cursor + span + 2 * period]):
            start = first + detection.start
            if start < self._cursor - period // 4:
                continue
            if start >= self._cursor + span:
                break
            detection = detection._replace(start=start)
            timing, header = self._acquire(detection)
            if header is None:
                self.unread += bool(detection.certain)
                continue
            self._cursor, self._next = start + period // 2, None
            try:
                self._pending = _Pending(header, *header.parse(profile, self._tables), timing)
            except InputError as error:
                self.refusal = str(error)
            return True
        self._cursor, self._due = self._cursor + span, False
        return True

    def _acquire(self, detection: Detection) -> Head:
        """The last burst's carrier offset is better than a preamble's, if it still holds."""
        arguments = self._profile, self._samples, detection
        predicted: list[Header] = []
        if last := self._last:
            if self._steady and (head := acquire(*arguments, last.timing.frequency)).header:
                return head
            predicted += itertools.islice(last.header.successors(last.layout.bursts), _PREDICTIONS)
        return acquire(*arguments, predicted=predicted)

    def _has_arrived(self, pending: _Pending) -> bool:
        length = pending.layout.burst_samples * (1 + self._profile.max_clock_error)
        ahead = HEAD_ROWS * self._profile.period * pending.needs_next_header
        return pending.timing.start + length + ahead + MARGIN <= len(self._samples)

    def _demodulate(self, pending: _Pending, last: bool) -> Burst | None:
        """None if the burst was guessed and is not there, or is pending again."""
        profile, (header, stream, layout, timing, guessed, _) = self._profile, pending
        step = abs(timing.frequency - self._last.timing.frequency) if self._last else math.inf
        same = self._steady and step * profile.size < _NEW_TRANSMITTER
        prior = self._clock.later(profile) if same else Clock.unknown(profile)
        known = profile.known_cells(layout.rows, header.symbols())
        meter = Meter(profile, timing, known, prior, self._response if guessed else None)
        seen = meter.observe(self._samples)
        if guessed and not has_pilots(profile, seen):
            self._back_to_back = False
            return None
        measured = meter.measure(self._samples, seen)
        if may_have_gap(profile, measured):
            waiting = pending._replace(needs_next_header=True)
            if not (last or self._has_arrived(waiting)):
                self._pending = waiting
                return None
            after = next(header.successors(layout.bursts))
            measured = close_gap(meter, self._samples, measured, after)
        self._prepare_for_next(pending, measured)

        timing, clock, seen, channel, _ = measured
        magnitudes = np.abs(channel.gains)
        scales = channel.noise.variances[1:] ** -0.5
        matched = seen.cells[1:] * channel.gains[1:].conj() * (scales / (magnitudes[1:] + 1e-20))
        return Burst(
            header,
            stream,
            layout,
            timing._replace(start=timing.start + self._origin),
            clock.variance,
            _snr(layout, seen.powers, channel),
            channel.gains[0],
            matched,
            magnitudes[1:] * (scales * np.float32(SCALES[header.scale])),
        )

    def _prepare_for_next(self, burst: _Pending, measured: Measurement) -> None:
        burst = burst._replace(timing=measured.timing, needs_next_header=False)
        channel = measured.channel
        profile, start, bursts = self._profile, burst.timing.start, burst.layout.bursts
        if not burst.header.burst:
            self._back_to_back = abs(start + self._origin - self._end) < profile.prefix
        end = start + burst.layout.burst_samples * (1 + burst.timing.clock) - measured.dropped
        self._last, self._end = burst, end + self._origin
        self._clock, self._steady = measured.clock, measured.steady
        powers = np.square(np.abs(channel.gains[:, ::4])).mean(axis=1)
        self._response = channel.gains[powers.argmax()] / (float(powers.max()) ** 0.5 or 1)

        header = next(burst.header.successors(bursts))
        if self._steady and (header.burst or self._back_to_back):
            self._next = burst._replace(header=header, guessed=True)
        # If samples were dropped, the next burst starts early, and the search must not skip it.
        pilots = powers[-1] * profile.columns / profile.pilot_spacing / channel.noise.usual
        self._due = self._steady and pilots > _CLEAR_PILOTS
        if self._due:
            self._cursor = int(end) - profile.period


def _snr(layout: Layout, powers: np.ndarray, channel: Estimate) -> float:
    profile, rows = layout.profile, int(np.count_nonzero(powers)) or 1
    noise = channel.noise.usual + float(channel.noise.tones.mean())
    each = max(float(powers.sum()) / rows / noise - 1, 1e-3)
    power = each * profile.columns / profile.size  # over the noise in the whole sample rate
    return power / profile.band if profile.band else power * layout.samples / layout.symbols
