"""Finds `hda` frames in recorded samples: by their pilots, or else by sync words and headers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...jit import jit
from ...modem.symbols import ONE
from ...source.bits import unpack
from ...target import GOLDEN
from ..sync.base import Lock, Slip, Synchronizer, rotation, take, undo_slips
from ..sync.frequency import Tone, fit_tone
from ..sync.pilots import PilotSynchronizer
from .frame import Frame
from .group import body_slice
from .parameters import SEQUENCE_BITS, FrameParameters
from .segment import GRID, HEADER_CODE, SYNC_SIGNS, segment_values, to_soft
from .slips import Amplitudes

_SYNC = SYNC_SIGNS.astype(float).view(complex)
_GRID = GRID // 2  # in symbols
_SYNC_FOUND = 0.5  # noise reaches this normalised correlation once in 30,000 samples
_SYNC_CONFIRMED = 0.3  # enough at a place where a preamble has passed its CRC
# Normalised correlations of a header with its codeword. The best codeword for noise reaches 0.5.
_LIKELY, _CERTAIN = 0.6, 0.8
_SLIP_EVIDENCE = 25.0  # the log-likelihood ratio at which amplitudes alone prove a slip
_MAX_PHASE_ERROR = 0.02  # radians over a frame, from the error of the frequency estimate


class HdaPilotSynchronizer(PilotSynchronizer):
    """The pilots repeat, so only the preamble's CRC can confirm a start or a frequency."""

    def __init__(self, frame: Frame) -> None:
        positions = frame.pilots.positions
        super().__init__(frame.symbols, positions, np.resize(SYNC_SIGNS, len(positions)))
        self._frame = frame

    def lock(self, samples: np.ndarray, number: int) -> Lock | None:
        if (lock := super().lock(samples, number)) is None:
            return None
        offset = lock.frequency if np.isfinite(lock.frequency_std) else 0.0
        for alias in (0, 1, -1):
            frequency = offset + alias / self._frame.spacing
            if self._frame.equalize(
                lock.symbols * rotation(-frequency, np.arange(len(lock.symbols)))
            ):
                if not alias:
                    return lock
                frequency += lock.frequency - offset
                return lock._replace(frequency=frequency, frequency_std=0.1 / self.length)
        return None


class _Header(NamedTuple):
    """A segment's header that passed its CRC."""

    start: int  # of its sync word, among the samples
    number: int
    symbols: np.ndarray  # the sync word and the header, as they were sent
    kinds: np.ndarray
    length: int  # of the whole segment, in symbols
    correlation: float


class _Segment(NamedTuple):
    """A segment whose header was read."""

    position: int  # of its sync word in the frame, with the slips undone
    number: int
    header: _Header
    band: FrameParameters


class HdaSynchronizer(Synchronizer):
    """For frames without pilots. Each header says where the next must be, which shows any slip."""

    tracks_gain = False

    def __init__(self, frame: Frame, gop: int) -> None:
        self.length, self._frame, self._gop = frame.symbols, frame, gop
        self._bands: dict[int, FrameParameters] = {}  # of this group so far, by frame number
        self._last: dict[int, _Segment | None] = {}  # of each of those frames

    def candidates(self, samples: np.ndarray) -> np.ndarray:
        syncs = sync_words(samples)
        # If the preamble's own sync word is damaged, that of the first segment may show the start.
        return np.union1d(syncs, syncs[:2] - self._frame.preamble_symbols)

    def lock(self, samples: np.ndarray, number: int) -> Lock | None:
        positions = np.arange(self._frame.preamble_symbols)
        preamble = take(samples, positions)
        if (found := self._read_preamble(preamble)) is None:
            return None
        # Both codes are shift invariant, so a preamble that is a symbol off may pass its CRC.
        opening = (preamble * rotation(-found[1], positions))[:_GRID]
        if _correlation(opening, _SYNC) < _SYNC_CONFIRMED:
            return None
        params, known = found[0], self._frame.preamble(found[0]) @ [1, 1j] / ONE
        tone = fit_tone(preamble, known, positions, found[1], 1 / 256)
        first = number - number % self._gop
        earlier = {n: each for n, each in self._bands.items() if first <= n < number}
        self._bands = earlier | {number: params}

        syncs = sync_words(samples)
        noise = max(np.mean(np.abs(preamble) ** 2) / tone.power - np.mean(np.abs(known) ** 2), 0.02)
        hint = self._lost_in_all(samples, syncs)
        tracker = _Tracker(samples, tone, noise, self.length, hint)
        tracker.add_known(0, known)
        for band in self._bands.values():
            body = body_slice(band.band_span, self._frame)
            shift = len(known) - (number - first) * self._frame.body_symbols
            start, stop = body.start + shift, min(body.stop + shift, self.length)
            if stop <= len(known) or start >= self.length:
                continue
            end = self.length * 3 // 2 if stop == self.length else stop - tracker.lost
            # A slip may bring a band's first header forward, but not before those already read.
            earliest = max(start - max(tracker.lost, hint), tracker.reached) - _GRID
            ours = syncs[(syncs > max(earliest, 0)) & (syncs < end)]
            headers = _read_headers(samples, ours, band, tone)
            tracker.follow(headers, band, start, stop, self._unfinished(number))
        tracker.finish()
        self._last = {n: self._last.get(n) for n in earlier} | {number: tracker.last}

        symbols = undo_slips(samples, tracker.slips, self.length)
        positions, known = np.concatenate(tracker.positions), np.concatenate(tracker.known)
        tone = fit_tone(take(symbols, positions), known, positions, tone.frequency, 1 / 1024)
        if 2 * np.pi * tone.std * self.length > _MAX_PHASE_ERROR and not tracker.slips:
            tone = self._with_next_preamble(samples, positions, known, tone)
        return Lock(symbols, tracker.slips, positions, known, tone.frequency, tone.std)

    def _unfinished(self, number: int) -> _Segment | None:
        """The last segment of the frame before, placed as this frame's body continues it."""
        last = self._last.get(number - 1)
        return last and last._replace(position=last.position - self._frame.body_symbols)

    def _with_next_preamble(
        self, samples: np.ndarray, positions: np.ndarray, known: np.ndarray, tone: Tone
    ) -> Tone:
        """A finer estimate for a frame with few headers, if the carrier runs on into the next."""
        after = self.length + np.arange(self._frame.preamble_symbols)
        if (found := self._read_preamble(take(samples, after))) is None:
            return tone
        positions = np.append(positions, after)
        known = np.append(known, self._frame.preamble(found[0]) @ [1, 1j] / ONE)
        finer = fit_tone(take(samples, positions), known, positions, tone.frequency, 1 / 1024)
        return finer if abs(finer.frequency - tone.frequency) < 4 * tone.std else tone

    def _read_preamble(self, preamble: np.ndarray) -> tuple[FrameParameters, float] | None:
        """The parameters, and roughly the frequency offset."""
        if params := self._frame.acquire(preamble):
            return params, 0.0
        if not preamble.any():
            return None
        # The fourth power of QPSK is a tone at four times the offset.
        spectrum = np.fft.fft(np.abs(preamble) * np.exp(4j * np.angle(preamble)), 4096)
        frequency = float(np.fft.fftfreq(4096)[np.abs(spectrum).argmax()]) / 4
        params = self._frame.acquire(preamble * rotation(-frequency, np.arange(len(preamble))))
        return (params, frequency) if params else None

    def _lost_in_all(self, samples: np.ndarray, syncs: np.ndarray) -> int:
        """The samples that the frame lacks, judging by the next preamble or the recording's end."""
        size = self._frame.preamble_symbols
        later = syncs[syncs > self.length // 2]
        for start in later[np.argsort(np.abs(later - self.length))[:8]].tolist():
            if start == self.length or self._read_preamble(take(samples, start + np.arange(size))):
                return self.length - start
        return self.samples_lost(samples)


class _Tracker:
    """Walks along one frame's headers, and collects its slips and its known symbols."""

    def __init__(
        self, samples: np.ndarray, tone: Tone, noise: float, length: int, hint: int
    ) -> None:
        self._length = length
        self._samples, self._tone, self._noise = samples, tone, noise
        self._hint = hint  # the samples that the whole frame seems to lack
        self.last: _Segment | None = None
        self.lost = 0
        self.slips: list[Slip] = []
        self.positions: list[np.ndarray] = []
        self.known: list[np.ndarray] = []

    @property
    def reached(self) -> int:
        """The sample after the last known symbol."""
        return int(self.positions[-1][-1]) + 1 - self.lost

    def add_known(self, position: int, symbols: np.ndarray) -> None:
        self.positions.append(position + np.arange(len(symbols)))
        self.known.append(symbols)

    def follow(
        self,
        headers: Iterator[_Header],
        params: FrameParameters,
        start: int,
        stop: int,
        earlier: _Segment | None,
    ) -> None:
        """Takes one band. If that began in an earlier frame, it goes on from `earlier`."""
        number, segments = 0, params.tiling.segments
        end = start if start >= len(self.known[0]) else None
        if end is None and earlier and earlier.band is params:
            number, end = earlier.number + 1, earlier.position + earlier.header.length
            self.last = earlier
        for header in headers:
            skipped, lost = (header.number - number) % (1 << SEQUENCE_BITS), 0
            if end is not None:
                if number + skipped >= segments:
                    continue
                lost = self._lost_before(end - header.start - self.lost, skipped > 0)
                if skipped and lost and self._slip_in_header(end, lost, params):
                    lost = 0
            position = header.start + self.lost
            # A slip of whole grid steps is also what a wrong length in a false header looks like.
            if lost and header.correlation < (_LIKELY if lost % _GRID else _CERTAIN):
                if lost % _GRID:
                    continue
                lost = 0
            if position + lost + len(header.symbols) > stop:
                break
            if lost and end is not None:
                self._slip(self._locate(lost, not skipped)[0] if self.last else end, lost)
            position += lost
            self.add_known(position, header.symbols)
            self.last = _Segment(position, number + skipped, header, params)
            number, end = number + skipped + 1, position + header.length
        if end is not None and number < segments and stop == self._length:
            self._slip_in_header(end, self._hint - self.lost, params)

    def finish(self) -> None:
        """No header follows the last segment, so only its amplitudes can show a slip."""
        if self.last and (lost := self._hint - self.lost):
            position, evidence = self._locate(lost, True)
            if evidence > _SLIP_EVIDENCE:
                self._slip(position, lost)

    def _lost_before(self, early: int, skipped: bool) -> int:
        """The samples lost before a header that comes `early` symbols before the last one's end."""
        if not skipped:
            return early
        # The lengths of the skipped segments are unknown, but they are whole grid steps.
        rest = self._hint - self.lost
        if rest > early and (rest - early) % _GRID == 0 and (rest % _GRID or early > 0):
            return rest
        return max(early, (early + _GRID // 2) % _GRID - _GRID // 2)

    def _slip_in_header(self, position: int, lost: int, params: FrameParameters) -> bool:
        """Whether a slip explains an unread header. If so, it is put where the header decodes."""
        size = _GRID + HEADER_CODE.values(params.header_bits) // 2
        samples = take(self._samples, position - self.lost + np.arange(size + abs(lost)))
        # In weak noise, an intact header never fails.
        if not 0 < abs(lost) < size or self._noise > 0.5 or not samples[:size].all():
            return False
        opening = samples[:_GRID] * rotation(-self._tone.frequency, np.arange(_GRID))
        if _correlation(opening, _SYNC) < _SYNC_FOUND:
            return False
        places = range(_GRID, size, 2)
        trials = np.concatenate([undo_slips(samples, [Slip(at, lost)], size) for at in places])
        headers = _read_headers(trials, np.arange(0, len(trials), size), params, self._tone)
        best = max(headers, key=lambda header: header.correlation, default=None)
        self._slip(position + places[best.start // size if best else len(places) // 2], lost)
        return True

    def _slip(self, position: int, lost: int) -> None:
        self.slips.append(Slip(position, lost))
        self.lost += lost

    def _locate(self, lost: int, exact: bool) -> tuple[int, float]:
        """The likeliest position of a slip in the last segment, and its log-likelihood ratio.

        Unless `lost` is `exact`, this finds where the amplitudes stop fitting.
        """
        assert self.last
        position, number, header, band = self.last
        amplitudes = Amplitudes(band, number, header.kinds, self._noise)
        first, body = position + len(header.symbols), len(self.known[0])
        places = first + np.arange(amplitudes.symbols)
        # The segment may have begun in the frame before, and may end in the next.
        inverse = ((places >= body) & (places < self._length)) / self._carrier(places)
        before = take(self._samples, places - self.lost) * inverse
        after = take(self._samples, places - self.lost - lost) * inverse * exact
        index, evidence = amplitudes.place_slip(before, after, lost)
        return min(max(first + index, body), self._length), evidence

    def _carrier(self, places: np.ndarray) -> np.ndarray:
        """The channel's gain at these symbols, judging by those that are known so far."""
        positions, known = np.concatenate(self.positions), np.concatenate(self.known)
        received = take(undo_slips(self._samples, self.slips, self._length), positions)
        tone = fit_tone(received, known, positions, self._tone.frequency, 1 / 1024)
        phase = np.angle(np.vdot(known * rotation(tone.frequency, positions), received))
        return self._tone.power**0.5 * np.exp(1j * phase) * rotation(tone.frequency, places)


def _read_headers(
    samples: np.ndarray,
    syncs: np.ndarray,
    params: FrameParameters,
    tone: Tone,
) -> Iterator[_Header]:
    """Decodes a header after each sync word, at the phase of that word."""
    if not len(syncs):
        return
    offsets = np.arange(_GRID + HEADER_CODE.values(params.header_bits) // 2)
    rows = (
        take(samples, syncs[:, None] + offsets)
        * rotation(-tone.frequency, offsets)
        / tone.power**0.5
    )
    rows *= np.exp(-1j * np.angle((rows[:, :_GRID] * _SYNC.conj()).sum(axis=1, keepdims=True)))
    words, crc_ok = HEADER_CODE.decode(to_soft(ONE * rows.view(float)[:, GRID:]), GOLDEN)
    if not crc_ok.any():
        return
    messages = words[crc_ok, : params.header_bits]
    codewords = HEADER_CODE.encode(messages, GOLDEN).astype(float)
    for start, row, message, signs in zip(
        syncs[crc_ok], rows[crc_ok], messages, codewords, strict=True
    ):
        fields, sent = unpack(message, params.field_widths), np.append(_SYNC, signs.view(complex))
        count = params.counts[params.tiling.planes, fields[1::2]].sum()
        length = int(segment_values(params.header_bits, count)) // 2
        yield _Header(
            int(start), int(fields[0]), sent, fields[1::2], length, _correlation(row, sent)
        )


def _correlation(received: np.ndarray, sent: np.ndarray) -> float:
    """The share of the received energy that the QPSK symbols `sent` explain, without any zeros."""
    energy = 2 * np.count_nonzero(received) * np.sum(np.abs(received) ** 2)
    return float(abs(np.sum(received * sent.conj())) ** 2 / energy) if energy else 0.0


def sync_words(samples: np.ndarray) -> np.ndarray:
    """Where the samples correlate with the sync word, at any gain and phase."""
    return np.flatnonzero(_correlates(np.ascontiguousarray(samples), _SYNC.conj(), _SYNC_FOUND))


@jit
def _correlates(samples: np.ndarray, word: np.ndarray, threshold: float) -> np.ndarray:
    found = np.zeros(len(samples), np.bool_)
    for start in range(len(samples) - _GRID + 1):
        total, energy = 0j, 0.0
        for n in range(_GRID):
            sample = samples[np.uint64(start + n)]
            total += sample * word[n]
            energy += sample.real**2 + sample.imag**2
        found[start] = total.real**2 + total.imag**2 > threshold * GRID * energy
    return found
