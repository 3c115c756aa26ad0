"""The options of the `hda` link, and its loops over pictures."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from ...channel.base import Channel, Medium
from ...channel.basic import Awgn, Perfect
from ...channel.emulator import ChannelEmulator
from ...channel.rayleigh import Rayleigh
from ...errors import InputError
from ...options import option
from ...picture import Format, Picture
from ...target import GOLDEN, Target
from ...transform.dct16 import Dct16
from ..base import Delivery
from ..symbols import SymbolLink
from .chain import HdaChain, receive, transmit
from .display import Received
from .frame import Frame
from .plan import Plan, load_shapes
from .planner import make_plan
from .polish import load_network
from .tiling import Tiling, colour_angles, to_planes
from .transmitter import Costs

_FADING_PILOTS = 32


class _Prepared(NamedTuple):
    """A picture after the first pass."""

    picture: Picture
    frame: Frame
    blocks: np.ndarray
    plan: Plan
    costs: Costs


@dataclass(frozen=True)
class Hda(SymbolLink):
    """Hybrid digital-analog coding, whose picture fades with the signal, in gateware.

    DCT -+-> classes, coarse means -> BCH -> convolutional code -> QPSK -+-> channel ->
         +-> the strongest coefficients, scaled by their variances ------+
    Viterbi, BCH -> noise estimate -> MMSE -> inverse DCT -> concealment, filter
    """

    name = "hda"

    ratio: Fraction = option(  # noqa: RUF009
        Fraction(1, 16),
        "complex symbols for each source sample, headers and pilots included",
        low=Fraction(1, 48),
        high=Fraction(1, 2),
        loadable=True,
    )
    pilots: int | None = option(
        None,
        f"one symbol in so many is a pilot; by default {_FADING_PILOTS} on rayleigh, else none",
        low=4,
        high=1024,
        loadable=True,
    )
    filter: bool = option(True, "the receiver filters across blocks and frames", loadable=True)
    tables: str | None = option(None, "a file from `fadecast train hda`", loadable=True)

    def check(self) -> None:
        load_shapes(self.tables)
        if self.filter:
            load_network(self.tables)

    def _frame(self, format: Format) -> Frame:
        return Frame(Tiling(format), self.ratio, self.pilots or 0, self.tables)

    def symbols_per_frame(self, format: Format) -> int:
        return self._frame(format).symbols

    def notice(self, format: Format) -> str | None:
        frame = self._frame(format)
        if frame.symbols > frame.allowed:
            taken = frame.symbols / frame.samples
            return f"this picture is too small for ratio={self.ratio}; it takes {taken:.3g}"
        return None

    def encode(self, pictures: Iterable[Picture], target: Target = GOLDEN) -> Iterator[np.ndarray]:
        for picture in pictures:
            _, frame, blocks, plan, costs = self._prepare(picture)
            yield frame.close(plan, target.carry(HdaChain(self, plan, costs), blocks)[0])

    def decode(
        self, frames: Iterable[np.ndarray], format: Format, target: Target = GOLDEN
    ) -> Iterator[Picture]:
        frame, shown, unread = self._frame(format), None, 0
        for symbols in frames:
            received = self._demodulate(symbols, frame, target)
            if received is None and shown is None:
                unread += 1  # held back, as there may be no signal at all
                continue
            yield from [_grey(format)] * unread
            unread, shown = 0, self._show(received, shown)
            yield shown or _grey(format)
        if unread:
            raise InputError(
                f"found no {self.spec} signal in these symbols; they are noise, cut too short or "
                "out of step, or their SNR is below about -3 dB"
            )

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
        crossings: Iterator[tuple[_Prepared, Received | None]]
        if self.pilots:
            medium = channel.open(seed)
            crossings = (self._stage_by_stage(medium, picture, target) for picture in pictures)
        else:
            crossings = target.each(partial(self._whole, channel, seed), enumerate(pictures))
        shown = None
        for prepared, received in crossings:
            picture, frame = prepared.picture, prepared.frame
            segments = frame.tiling.segments
            shown = self._show(received, shown)
            found = received.segments_found if received else 0
            yield Delivery(
                picture,
                shown or _grey(picture.format),
                frame.syntax.bits + segments * prepared.plan.header_bits,
                frame.symbols,
                {"segments": segments, "segments_lost": segments - found},
            )

    def _prepare(self, picture: Picture) -> _Prepared:
        frame, angles = self._frame(picture.format), colour_angles(picture)
        blocks = frame.tiling.split(to_planes(picture, angles)).reshape(-1, 16, 16)
        coefficients = Dct16()(blocks).reshape(frame.tiling.segments, -1, 256)
        plan, costs = make_plan(coefficients, frame.syntax, angles, *frame.budget)
        return _Prepared(picture, frame, blocks, plan, costs)

    def _demodulate(self, symbols: np.ndarray, frame: Frame, target: Target) -> Received | None:
        arrival = frame.open(symbols)
        if arrival is None:
            return None
        if self.pilots:
            blocks = receive(arrival.symbols, arrival.plan, target, arrival.fades)[-1].values
        else:
            blocks = target.carry(HdaChain(self, arrival.plan), arrival.symbols[None])
        return Received(arrival.plan, arrival.noise, blocks)

    def _stage_by_stage(
        self, medium: Medium, picture: Picture, target: Target
    ) -> tuple[_Prepared, Received | None]:
        _, frame, blocks, plan, costs = prepared = self._prepare(picture)
        symbols = frame.close(plan, transmit(blocks, plan, costs, target)[-1].values[0])
        return prepared, self._demodulate(medium.symbols(symbols).symbols, frame, target)

    def _whole(
        self, channel: Channel, seed: int, job: tuple[int, Picture], target: Target
    ) -> tuple[_Prepared, Received | None]:
        """The segments go through the target's chain. The head is the host's work at both ends."""
        number, picture = job
        _, frame, blocks, plan, costs = prepared = self._prepare(picture)
        emulator = ChannelEmulator(noise=False)
        if isinstance(channel, Awgn):
            emulator = ChannelEmulator(snr=channel.snr, seed=seed, first=2 * number)
        head = replace(emulator, first=2 * number + 1)(frame.head(plan)[None])[0]
        # Both ends of a chain share one set of tables, so it runs only if the plan came through.
        if frame.read_head(head) != plan:
            return prepared, None
        received = target.carry(HdaChain(self, plan, costs, emulator), blocks)
        return prepared, Received(plan, frame.noise(head, plan), received)

    def _show(self, received: Received | None, earlier: Picture | None) -> Picture | None:
        if received is None:
            return earlier
        return received.picture(earlier, load_network(self.tables) if self.filter else None)


def _grey(format: Format) -> Picture:
    return Picture(format, tuple(np.full(shape, 128, np.uint8) for shape in format.shapes))
