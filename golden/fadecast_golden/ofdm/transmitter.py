"""From the symbols of a group of frames to samples."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from .header import GROUP_NUMBERS, SCALES, Header
from .profile import Profile
from .spreading import spread
from .stream import Stream

PEAK = 0.98  # the largest magnitude of a sample
RMS = PEAK * 10 ** (-10.5 / 20)


def modulate(
    profile: Profile, stream: Stream, number: int, frames: Sequence[np.ndarray]
) -> np.ndarray:
    """The bursts of group `number`, as complex64 with an RMS of `RMS`."""
    layout, symbols = stream.layout(profile, len(frames)), np.concatenate(frames, dtype="c8")
    scale = int(np.abs(np.log(SCALES * max(power(symbols), 1e-9) ** 0.5)).argmin())
    if stream.spreads:
        symbols = spread(symbols)
    payload = np.zeros(layout.shape, np.complex64)
    payload.reshape(-1)[layout.cells] = symbols * np.float32(SCALES[scale])

    samples = np.empty((layout.bursts, 1 + layout.rows, profile.period), np.complex64)
    spectra = np.zeros((1 + layout.rows, profile.size), np.complex64)
    for burst, rows in enumerate(samples):
        header = Header(stream.fields, number % GROUP_NUMBERS, len(frames), burst, scale)
        cells = profile.known_cells(layout.rows, header.symbols())
        cells[1:] += payload[burst]
        spectra[:, profile.carriers] = cells * profile.scrambler[: len(cells)]
        rows[:, profile.prefix :] = fft.ifft(spectra)
        rows[:, : profile.prefix] = rows[:, -profile.prefix :]
    samples *= np.float32(RMS / power(samples) ** 0.5)
    return limit(samples.reshape(-1))


def limit(samples: np.ndarray) -> np.ndarray:
    """Cuts each magnitude to `PEAK`, in place. Few samples reach it, so little is distorted."""
    over = np.flatnonzero(np.abs(samples) > PEAK)
    samples[over] *= PEAK / np.abs(samples[over])
    return samples


def power(samples: np.ndarray) -> float:
    """The mean of the squared magnitudes."""
    return float(np.square(np.abs(samples)).mean())
