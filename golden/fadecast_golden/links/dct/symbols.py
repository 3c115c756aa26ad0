"""The two halves of the `dct` link, apart.

transmitter, to the mapper -> interleaver -> pilots, scrambler -> ... ->
gain estimate -> and back -> receiver, from the demapper
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...modem.symbols import to_complex, to_fixed
from ...picture import Format, Picture
from ...target import GOLDEN, Target, Work
from ..parts.blas import single_threaded_blas
from ..parts.bursts import burst_length, from_bursts, to_bursts
from ..parts.concealment import conceal, stand_in
from ..parts.spreading import golden_order
from ..symbols import Decoded, Faded, SymbolLink
from .chain import DctChain
from .options import DctOptions
from .segments import Segments
from .synchronizer import DctSynchronizer

_MAX_ENERGY = 1 - 1e-6  # stays under 1 in single precision
_ENOUGH = 7 / 8  # of a stripe's symbols; the code corrects the rest
_ENOUGH_SPREAD = {"conv": 0.6, "none": 0.9}  # of a frame's symbols, if the losses lie evenly
# By code and constellation, the Es/N0 in dB at which errors begin to show, and that at which the
# picture is no closer to the original than plain grey. Measured on a photograph at 1 bit a pixel.
_SNR_LIMITS = {
    ("conv", 4): (2.5, 1.0),
    ("conv", 16): (8.0, 6.0),
    ("none", 4): (9.0, 4.0),
    ("none", 16): (16.0, 9.5),
}


@dataclass(frozen=True)
class DctSymbols(SymbolLink, DctOptions):
    """The gateware's own symbols, with what a receiver needs to find their gain and phase."""

    shared_tables = ("bits", "centres", "steps")

    def check_halves(self) -> None:
        if not self.in_gateware:
            raise InputError(
                f"the halves of {self.spec} cannot run apart; "
                "use allocation=adaptive, with code=conv or code=none"
            )

    def payload_symbols(self, format: Format) -> int:
        segments = Segments(format)
        return segments.stripes * self._stripe_symbols(segments)

    def symbols_per_frame(self, format: Format) -> int:
        return burst_length(self.payload_symbols(format))

    def source_bits(self, format: Format) -> int:
        segments = Segments(format)
        return self.framing(segments).source_bits * len(segments)

    def encode_payload(
        self, pictures: Iterable[Picture], target: Target = GOLDEN
    ) -> Iterator[np.ndarray]:
        return (stripes.ravel() for stripes in self._stripes(pictures, target))

    def encode(self, pictures: Iterable[Picture], target: Target = GOLDEN) -> Iterator[np.ndarray]:
        return map(_in_bursts, self._stripes(pictures, target))

    def _stripes(self, pictures: Iterable[Picture], target: Target) -> Iterator[np.ndarray]:
        """For each picture, a row of the gateware's symbols for each stripe."""

        def prepare(picture: Picture) -> Work[np.ndarray]:
            segments = Segments(picture.format)
            return Work(
                DctChain(self, segments, half="transmitter").batches(segments.split(picture)),
                lambda outputs: to_complex(np.concatenate(outputs)).reshape(segments.stripes, -1),
            )

        self.check_halves()
        return target.carry_each(prepare, pictures)

    @property
    def min_snr_db(self) -> float:
        return _SNR_LIMITS[self.code, self.qam][0]

    def synchronizer(self, format: Format) -> DctSynchronizer:
        return DctSynchronizer(self.payload_symbols(format), self.qam)

    def receive(
        self, frames: Iterable[np.ndarray], format: Format, target: Target = GOLDEN
    ) -> Iterator[Decoded]:
        segments, synchronizer, shown = Segments(format), self.synchronizer(format), None
        useless = 10 ** (_SNR_LIMITS[self.code, self.qam][1] / 10)
        for frame in frames:
            with single_threaded_blas():
                data = from_bursts(frame, self.payload_symbols(format))
            if data is None:
                yield Decoded(stand_in(format, shown), None, 1.0)
                continue
            snr, stripe_snrs = synchronizer.snrs(frame, segments.stripes)
            picture, missing = self._demodulate(data.symbols, data.gains, segments, target)
            del data
            shown = conceal(picture, missing.repeat(16)[: format.height], shown)
            yield Decoded(shown, snr, float(np.mean(missing | (stripe_snrs < useless))))

    @property
    def needs_even_noise(self) -> bool:
        """Only for coded QPSK do the gains reach the Viterbi decoder's soft values."""
        return (self.code, self.qam) != ("conv", 4)

    def receive_payload(
        self, groups: Iterable[Sequence[Faded]], format: Format, target: Target = GOLDEN
    ) -> Iterator[Decoded]:
        segments, shown = Segments(format), None
        useless = 10 ** (_SNR_LIMITS[self.code, self.qam][1] / 10)
        for (frame,) in groups:
            # The modem spreads a loss over all stripes alike, so a frame stands or falls whole.
            snr, arrived = frame.snr, frame.arrived
            if snr is None or snr * arrived < useless or arrived < _ENOUGH_SPREAD[self.code]:
                yield Decoded(stand_in(format, shown), snr, 1.0)
                continue
            equalized = self._equalized(frame.symbols / snr**0.5, frame.gains / snr**0.5)
            shown = self._picture(to_fixed(equalized), segments, target)
            yield Decoded(shown, snr, 1 - arrived)

    def _demodulate(
        self, symbols: np.ndarray, gains: np.ndarray, segments: Segments, target: Target
    ) -> tuple[Picture, np.ndarray]:
        """The picture, and for each stripe whether too many of its symbols are missing."""
        length = self._stripe_symbols(segments)
        fixed = np.zeros((segments.stripes, length, 2), np.int16)
        missing, order = np.ones(segments.stripes, bool), golden_order(length)
        for stripe in range(-(-len(symbols) // length)):
            part, gain = (each[stripe * length :][:length] for each in (symbols, gains))
            fixed[stripe, order[: len(part)]] = to_fixed(self._equalized(part, gain))
            missing[stripe] = np.count_nonzero(part) < _ENOUGH * length
        return self._picture(fixed, segments, target), missing

    def _equalized(self, symbols: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """The gateware's demapper takes no gain. For QPSK a matched filter makes up for that."""
        return symbols * gains.conj() / (1 if self.qam == 4 else abs(gains) ** 2 + 1e-9)

    def _picture(self, fixed: np.ndarray, segments: Segments, target: Target) -> Picture:
        chain = DctChain(self, segments, half="receiver")
        batches = chain.batches(fixed.reshape(len(segments), -1, 2))
        return segments.join(np.concatenate([target.carry(*batch) for batch in batches]))

    def _stripe_symbols(self, segments: Segments) -> int:
        self.check_halves()
        return DctChain(self, segments).segment_symbols * segments.per_stripe


def _in_bursts(stripes: np.ndarray) -> np.ndarray:
    symbols = to_bursts(stripes[:, golden_order(stripes.shape[1])].ravel())
    # The energy of 16-QAM depends on the bits.
    with single_threaded_blas():
        energy = np.vdot(symbols, symbols).real / len(symbols)
    return symbols * np.sqrt(min(1, _MAX_ENERGY / energy))
