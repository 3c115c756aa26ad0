"""What `decode` measures as it goes, for its summary, its live page and its report."""

import math

import numpy as np

from fadecast_golden.links.symbols import Decoded, Faded
from fadecast_golden.ofdm.audio import CENTRE
from fadecast_golden.ofdm.groups import Group
from fadecast_golden.ofdm.profile import VOICE, Profile
from fadecast_golden.picture import Picture

_BINS = 256
_SEGMENTS = 16  # of each block, that go into the spectrum
_RECENT = 0.8  # the weight of the spectrum so far, against that of a new block
_POINTS = 1500
_WINDOW = np.hanning(_BINS) / np.linalg.norm(np.hanning(_BINS))

Trace = tuple[list[float], list[float]]  # frequencies in Hz, and levels in dB


def decibels(power: float) -> float:
    """From -30 to 60 dB; beyond that an estimate of SNR means nothing."""
    return 10 * math.log10(min(max(power, 1e-3), 1e6))


class ReceptionLog:
    """Only a `detailed` log keeps what pages show. Any thread may read it."""

    def __init__(self, detailed: bool) -> None:
        self._detailed = detailed
        self.frames = self.frames_lost = 0
        self.lost = 0.0  # in frames
        self.frame_snr_db: list[float | None] = []
        self.pictures: dict[str, tuple[int, Picture]] = {}  # the first and the last, with numbers
        # The rest concerns the modem, and stays empty for bare symbols.
        self.profile: Profile | None = None
        self.sample_rate = 1.0
        self.swapped = False
        self.points = np.zeros(0, complex)  # equalized symbols of the latest frame
        self._bursts = 0
        self._snr = self._frequency = self._clock = self._clock_weight = 0.0
        self._snr_db: float | None = None  # of the latest group
        self._response: np.ndarray | None = None
        self._spectra = np.zeros((2, _BINS))  # the sum of all, and the recent mean
        self._segments = 0
        self._rest = np.zeros(0, np.complex64)

    def tune(self, profile: Profile, sample_rate: float) -> None:
        self.profile, self.sample_rate = profile, sample_rate

    def add_samples(self, samples: np.ndarray) -> None:
        if not self._detailed:
            return
        samples = np.append(self._rest, samples[: _SEGMENTS * _BINS])
        count = len(samples) // _BINS
        self._rest = samples[count * _BINS :]
        if count:
            spectra = np.fft.fft(samples[: count * _BINS].reshape(count, -1) * _WINDOW)
            powers = np.fft.fftshift(np.square(np.abs(spectra)).sum(axis=0))
            kept = _RECENT if self._segments else 0
            total, recent = self._spectra
            self._spectra = np.stack([total + powers, kept * recent + (1 - kept) * powers / count])
            self._segments += count

    def add_group(self, group: Group, frame: Faded) -> None:
        for burst in group.bursts:
            self._bursts += 1
            self._snr += burst.snr
            self._frequency += burst.timing.frequency
            self._clock += burst.timing.clock / burst.clock_variance
            self._clock_weight += 1 / burst.clock_variance
            self.swapped = burst.timing.swapped
        self._snr_db = decibels(float(np.mean([burst.snr for burst in group.bursts])))
        if self._detailed:
            self._response = group.bursts[-1].response
            step = -(-len(frame.gains) // _POINTS)
            some = frame._replace(symbols=frame.symbols[::step], gains=frame.gains[::step])
            self.points = some.equalized()

    def add_frame(self, decoded: Decoded) -> None:
        if self._detailed:
            snr_db = self._snr_db if self.profile else decibels(decoded.snr or 0)
            self.frame_snr_db.append(None if decoded.snr is None else snr_db)
            self.pictures.setdefault("first", (self.frames, decoded.picture))
            self.pictures["last"] = self.frames, decoded.picture
        self.frames += 1
        self.lost += float(decoded.lost)
        self.frames_lost += int(decoded.lost == 1)

    @property
    def snr_db(self) -> float | None:
        """The modem's estimate, over all bursts."""
        return round(decibels(self._snr / self._bursts), 2) if self._bursts else None

    @property
    def carrier_offset(self) -> float | None:
        """As a share of the sample rate."""
        return self._frequency / self._bursts if self._bursts else None

    @property
    def carrier_offset_hz(self) -> float | None:
        offset = self.carrier_offset
        return None if offset is None else round(offset * self.sample_rate, 2) + 0.0

    @property
    def clock_error_ppm(self) -> float | None:
        return round(1e6 * self._clock / self._clock_weight, 1) + 0.0 if self._bursts else None

    def spectrum(self, recent: bool = False) -> Trace | None:
        """Of all that was captured, in dB from its highest bin."""
        powers = self._spectra[int(recent)]
        if not powers.any():
            return None
        return self._trace(np.arange(_BINS) / _BINS - 0.5, powers / powers.max())

    def response(self) -> Trace | None:
        """The channel's, in the latest burst, in dB from its mean."""
        if self._response is None or not self.profile or not self._response.any():
            return None
        powers = np.square(np.abs(self._response), dtype=float)
        return self._trace(self.profile.carriers / self.profile.size, powers / powers.mean())

    def _trace(self, frequencies: np.ndarray, powers: np.ndarray) -> Trace:
        hertz = frequencies * self.sample_rate + CENTRE * (self.profile is VOICE)
        return hertz.round(1).tolist(), (10 * np.log10(powers + 1e-8)).round(2).tolist()
