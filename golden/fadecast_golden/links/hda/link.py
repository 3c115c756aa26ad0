"""The options of the `hda` link, and its loops over pictures."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...channel.base import Channel, Medium
from ...channel.basic import Awgn, Perfect
from ...channel.rayleigh import Rayleigh
from ...errors import InputError
from ...modem.symbols import ONE
from ...options import option
from ...picture import Format, Picture
from ...target import GOLDEN, Target, Work
from ..base import Delivery
from ..budget import BudgetLink
from ..symbols import Decoded, Faded, SymbolLink
from ..sync.base import Synchronizer
from .chain import HdaChain, ReceivedBlocks
from .display import Display, Received
from .frame import Equalized, Frame
from .group import demultiplex, multiplex, to_bands
from .parameters import MAX_GOP, FrameParameters, load_shapes
from .post_filter import load_network
from .synchronizer import HdaPilotSynchronizer, HdaSynchronizer
from .tiling import Tiling

_FADING_PILOTS = 32
_NOISY = 100  # an SNR, 20 dB, below which even coarsely quantized samples have no runs of zeros

_Each = TypeVar("_Each")


class _SentGroup(NamedTuple):
    """A group of pictures, and each of its bands at both ends."""

    pictures: list[Picture]
    sent: list[FrameParameters]
    received: list[Received | None]


@dataclass(frozen=True)
class Hda(SymbolLink, BudgetLink):
    """Hybrid digital-analog coding, whose picture fades with the signal, in gateware.

    DCT -+-> classes, coarse means -> BCH -> convolutional code -> QPSK -+-> channel ->
         +-> the strongest coefficients, scaled by their variances ------+
    Viterbi, BCH -> noise estimate -> MMSE -> inverse DCT -> concealment, filter
    """

    name = "hda"
    shared_tables = ("shapes",)  # the post-filter's tables concern only the receiver
    analog = True

    pilots: int | None = option(
        None,
        f"one symbol in so many is a pilot; by default {_FADING_PILOTS} on rayleigh, else none",
        low=4,
        high=1024,
        loadable=True,
    )
    gop: int = option(
        1,
        "frames of a video that the host transforms together",
        low=1,
        high=MAX_GOP,
        loadable=True,
    )
    filter: bool = option(True, "the receiver filters across blocks and frames", loadable=True)
    tables: str | None = option(None, "a file from `fadecast train hda`", loadable=True)

    def check(self) -> None:
        load_shapes(self.tables)
        if self.filter:
            load_network(self.tables)

    @property
    def in_gateware(self) -> bool:
        return True

    def _frame(self, format: Format) -> Frame:
        return Frame(Tiling(format), self.ratio, self.pilots or 0, self.tables, self.gop > 1)

    def symbols_per_frame(self, format: Format) -> int:
        return self._frame(format).symbols

    def _least_symbols(self, format: Format) -> int:
        return self.symbols_per_frame(format)

    def encode(self, pictures: Iterable[Picture], target: Target = GOLDEN) -> Iterator[np.ndarray]:
        for _, frames in target.carry_each(self._prepare_transmitter, self._groups(pictures)):
            yield from frames

    @property
    def min_snr_db(self) -> float:
        return -0.5

    def synchronizer(self, format: Format) -> Synchronizer:
        frame = self._frame(format)
        return HdaPilotSynchronizer(frame) if self.pilots else HdaSynchronizer(frame, self.gop)

    def receive(
        self, frames: Iterable[np.ndarray], format: Format, target: Target = GOLDEN
    ) -> Iterator[Decoded]:
        frame, display = self._frame(format), self._display(format)
        for group in self._groups(frames):
            bands = self._receive([frame.equalize(each) for each in group], frame, target)
            snr = _snr(bands)
            missing = np.mean([frame.missing(each, (snr or 0) < _NOISY) for each in group])
            group.clear()  # the display needs the memory
            lost = max(_lost(bands, frame), float(missing))
            yield from (Decoded(picture, snr, lost) for picture in display.show(bands))

    @property
    def group_frames(self) -> int:
        return self.gop

    def source_bits(self, format: Format) -> int:
        return self._frame(format).syntax.bits  # the segments' headers vary with the picture

    def receive_payload(
        self, groups: Iterable[Sequence[Faded]], format: Format, target: Target = GOLDEN
    ) -> Iterator[Decoded]:
        frame, display = self._frame(format), self._display(format)
        for group in groups:
            equalized = [frame.equalize_faded(each.symbols, each.gains) for each in group]
            bands = self._receive(equalized, frame, target)
            lost = max(_lost(bands, frame), 1 - group[0].arrived)
            yield from (Decoded(picture, _snr(bands), lost) for picture in display.show(bands))

    def send(
        self, pictures: Iterable[Picture], channel: Channel, target: Target = GOLDEN, seed: int = 0
    ) -> Iterator[Delivery]:
        if not isinstance(channel, Perfect | Awgn | Rayleigh):
            raise InputError(
                f"hda sends amplitudes, which need a flat channel that carries symbols, and "
                f"{channel.name} is not one; use none, awgn or rayleigh"
            )
        if isinstance(channel, Rayleigh) and not self.pilots:
            return replace(self, pilots=_FADING_PILOTS).send(pictures, channel, target, seed)
        return self._send(pictures, channel, target, seed)

    def _send(
        self, pictures: Iterable[Picture], channel: Channel, target: Target, seed: int
    ) -> Iterator[Delivery]:
        groups, display = self._groups(pictures), None
        sent_groups: Iterator[_SentGroup]
        if self.pilots:
            medium = channel.open(seed)
            sent_groups = (self._send_in_halves(medium, group, target) for group in groups)
        else:
            sent_groups = target.carry_each(
                partial(self._prepare_whole, channel, seed), enumerate(groups)
            )
        for sent_group in sent_groups:
            frame = self._frame(sent_group.pictures[0].format)
            display = display or self._display(frame.tiling.format)
            segments, shown = frame.tiling.segments, display.show(sent_group.received)
            for picture, params, received, seen in zip(*sent_group, shown, strict=True):
                lost = segments - (received.segments_found if received else 0)
                bits = frame.syntax.bits + segments * params.header_bits
                counts = {"segments": segments, "segments_lost": lost}
                yield Delivery(picture, seen, bits, frame.symbols, counts)

    def _groups(self, frames: Iterable[_Each]) -> Iterator[list[_Each]]:
        frames = iter(frames)
        while group := list(itertools.islice(frames, self.gop)):
            yield group

    def _display(self, format: Format) -> Display:
        return Display(format, load_network(self.tables) if self.filter else None)

    def _prepare_transmitter(
        self, pictures: list[Picture]
    ) -> Work[tuple[list[FrameParameters], list[np.ndarray]]]:
        """The result is each band's parameters, and each frame's complex symbols."""
        frame = self._frame(pictures[0].format)
        bands = to_bands(pictures, frame)
        sent = [band.params for band in bands]
        return Work(
            [(HdaChain.sending(self, band, half="transmitter"), band.blocks) for band in bands],
            lambda outputs: (sent, multiplex(sent, [row for (row,) in outputs], frame)),
        )

    def _receive(
        self, frames: list[Equalized | None], frame: Frame, target: Target
    ) -> list[Received | None]:
        def through(params: FrameParameters, noise: float, symbols: np.ndarray) -> Received:
            output = target.carry(HdaChain(self, params, half="receiver"), symbols[None])
            return Received(params, noise, ReceivedBlocks.of(output, params))

        bands = demultiplex(frames, frame)
        return [through(*band) if band else None for band in bands]

    def _send_in_halves(
        self, medium: Medium, pictures: list[Picture], target: Target
    ) -> _SentGroup:
        """Pilots and interleaving take a whole frame, so the host works between the halves."""
        ((sent, frames),) = target.carry_each(self._prepare_transmitter, [pictures])
        frame = self._frame(pictures[0].format)
        equalized = [frame.equalize(medium.symbols(each).symbols) for each in frames]
        return _SentGroup(pictures, sent, self._receive(equalized, frame, target))

    def _prepare_whole(
        self, channel: Channel, seed: int, job: tuple[int, list[Picture]]
    ) -> Work[_SentGroup]:
        """The segments go through the whole chain. The host sends and reads the preamble."""
        group_number, pictures = job
        frame = self._frame(pictures[0].format)
        bands = to_bands(pictures, frame)
        sent, batches, noises = [band.params for band in bands], [], {}
        for index, band in enumerate(bands):
            row = 2 * (group_number * self.gop + index)  # the preamble has the next row's noise
            chain = HdaChain.sending(self, band, channel=channel, seed=seed, first=row)
            preamble = replace(chain.emulator, first=row + 1)(frame.preamble(band.params)[None])[0]
            # Both ends of a chain share one set of tables, so the preamble must arrive intact.
            if frame.read_preamble(preamble) == band.params:
                batches.append((chain, band.blocks))
                noises[index] = frame.noise(preamble, band.params)

        def finish(outputs: list[Any]) -> _SentGroup:
            received: list[Received | None] = [None] * len(sent)
            for (index, noise), output in zip(noises.items(), outputs, strict=True):
                blocks = ReceivedBlocks.of(output, sent[index])
                received[index] = Received(sent[index], noise, blocks)
            return _SentGroup(pictures, sent, received)

        return Work(batches, finish)


def _snr(bands: list[Received | None]) -> float | None:
    noises = [band.noise**2 for band in bands if band]
    return ONE**2 / max(2 * float(np.mean(noises)), 1e-3) if noises else None


def _lost(bands: list[Received | None], frame: Frame) -> float:
    """Every band adds to every picture of the group, but none is shown without the first."""
    found = [band.segments_found / frame.tiling.segments if band else 0 for band in bands]
    return max(1 - found[0], 1 - float(np.mean(found)))
