"""Targets that run gateware, and hold every answer against the model's."""

import bisect
import dataclasses
import functools
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fadecast_firmware.design import Design
from fadecast_golden.chain import Chain, Stage
from fadecast_golden.core import Core, Output
from fadecast_golden.errors import BoardError
from fadecast_golden.items import Field, Item
from fadecast_golden.target import GOLDEN, Target

from .comparison import Comparison, Mismatch, readable
from .manifest import is_sound
from .session import Session
from .slots import Report, Slots, output_bits, signature, with_last
from .transports import SimTransport, Transport
from .watched import Call, Watched


class MissingError(BoardError):
    """The board's bitstream lacks a core or a link of `design`."""

    def __init__(self, target: "BoardTarget", design: Design) -> None:
        self.design = design
        manifest = target.session.manifest
        wanted = [f"--link {design.link.spec}"] if design.link else []
        wanted += [f"--core {core.spec}" for core in design.cores]
        held = ", ".join(slot.get("core") or f"link {slot['link']}" for slot in manifest["slots"])
        remedy = "serve" if manifest["board"] == "sim" else f"build {manifest['board']}"
        super().__init__(
            f"the board at {target.name} holds only {held}; "
            f"make one that will do with `fadecast {remedy} {' '.join(wanted)}`"
        )


class HardwareTarget(Target, ABC):
    """Returns what the hardware gave, right or wrong; `comparison` says which."""

    def __init__(self) -> None:
        self.comparison = Comparison()
        self.frame: int | None = None  # the picture under way, for reports
        self._boards: list[Slots] = []

    @abstractmethod
    def _obtain(self, design: Design) -> Slots:
        """A board for a core or link that none of `_boards` holds."""

    def close(self) -> None:
        while self._boards:
            self._boards.pop().session.close()

    def _locate(self, kind: str, spec: str, design: Callable[[], Design]) -> tuple[Slots, int]:
        for board in self._boards:
            if (slot := board.find(kind, spec)) is not None:
                return board, slot
        self._boards.append(self._obtain(design()))
        return self._locate(kind, spec, design)

    def _account(self, cycles: int) -> None:
        self.comparison.cycles += cycles
        self.comparison.transport_errors = sum(board.session.errors for board in self._boards)

    def run(self, core: Core, frames: ArrayLike) -> Output:
        frames = core.accept(frames)
        board, slot = self._locate("core", core.structure().spec, lambda: Design(cores=(core,)))
        began = time.process_time()
        expected = with_last(core.output_words(core.compute(frames)), output_bits(core))
        # A core that is long in answering, such as the error-rate tester, is so in the model too.
        patience = 10 + 100 * (time.process_time() - began)
        words, cycles = board.run_core(slot, core, frames, expected.size, patience)
        words = words.reshape(expected.shape)
        self._account(cycles)

        wrong = np.argwhere(words != expected)
        self.comparison.count(core.name, expected.size, len(wrong))
        if len(wrong) and not self.comparison.first:
            row, index = wrong[0].tolist()
            pair = int(expected[row, index]), int(words[row, index])
            item = core.gives
            if (pair[0] ^ pair[1]) >> item.bits:
                item = Item(*item.fields, *filter(None, [core.status]), Field("last", 1))
            position = f"item {index}" if self.frame is None else f"row {row}, item {index}"
            frame = row if self.frame is None else self.frame
            values = [readable(item, word) for word in pair]
            found = Mismatch(core.name, frame, position, values[0], values[1])
            self.comparison.first = _replayable(found, core, frames, row)
        return core.read_output(words, frames.shape[1:])

    def run_unchecked(self, core: Core, frames: np.ndarray) -> Output:
        """The hardware's answer alone, for jobs that would take the model too long."""
        board, slot = self._locate("core", core.structure().spec, lambda: Design(cores=(core,)))
        blank = np.zeros((len(frames), *core.output_shape(frames.shape[1:])), np.int64)
        shape = core.output_words(Output(blank)).shape
        words, cycles = board.run_core(slot, core, frames, math.prod(shape), math.inf)
        self._account(cycles)
        return core.read_output(words.reshape(shape), frames.shape[1:])

    def carry(self, chain: Chain, frames: np.ndarray) -> np.ndarray:
        link = chain.link.structure()
        board, slot = self._locate("link", link.spec, lambda: Design(link))
        trace = chain.trace(frames, GOLDEN)
        # A board may hold only half of a link. The model then stands in for the other half.
        held = [n for n, stage in enumerate(trace) if stage.name in board.listed[slot]["stages"]]
        if [trace[n].name for n in held] != board.listed[slot]["stages"] or not held:
            raise BoardError(
                f"the board's {link.name} link has other stages than this version of fadecast; "
                "run `fadecast build BOARD`, then flash it"
            )
        source, result = trace[held[0] - 1], trace[held[-1]]
        send = functools.partial(board.run_pipeline, slot, chain.tables(), source, result)
        report = send()
        self._account(report.cycles)

        for stage in (trace[n] for n in held):
            expected = stage.item.pack(stage.values)
            sound = report.signatures[stage.name] == signature(expected, stage.item.bits)
            sound &= stage is not result or np.array_equal(report.words, expected)
            self.comparison.count(stage.name, expected.size, int(not sound))
            if not sound and not self.comparison.first:
                self.comparison.first = self._seek(chain, frames, stage, send)
        if result is not trace[-1]:
            return trace[-1].values
        values = result.item.unpack(report.words)
        return values.astype(result.values.dtype).reshape(result.values.shape)

    def _seek(
        self, chain: Chain, frames: np.ndarray, stage: Stage, send: Callable[..., Report]
    ) -> Mismatch:
        """Replays the batch to bisect for the first item at which the signatures part."""
        rows = stage.item.pack(stage.values)
        expected = rows.ravel()

        def parted(index: int) -> bool:
            signed = send((stage.name, index + 1)).signatures[stage.name]
            return signed != signature(expected[: index + 1], stage.item.bits)

        index = bisect.bisect_left(range(len(expected)), True, key=parted)
        frame = self.frame or 0
        if index == len(expected):
            position = f"from {chain.place(stage, 0)} on, but not when that was sent again"
            return Mismatch(stage.name, frame, position, None, None)
        row, item = divmod(index, rows.shape[1])
        pair = int(expected[index]), send((stage.name, index + 1)).probed
        position = f"{chain.place(stage, row)}, item {item}"
        values = [readable(stage.item, word) for word in pair]
        found = Mismatch(stage.name, frame, position, values[0], values[1])

        calls: list[Call] = []
        again = chain.trace(frames, Watched(lambda *call: calls.append(call)))
        made = next(each.values for each in again if each.name == stage.name)
        for core, taken, output in calls:
            if output.data is made:
                return _replayable(found, core, taken, row)
        return found  # a stage between cores, which has no bench


def _replayable(found: Mismatch, core: Core, frames: np.ndarray, row: int) -> Mismatch:
    from ..replay import save_failure

    vectors, replay = save_failure(core, frames, row)
    return dataclasses.replace(found, vectors=vectors, replay=replay)


class SimTarget(HardwareTarget):
    """Builds a simulated board for each core or link when it is first needed."""

    def _obtain(self, design: Design) -> Slots:
        from fadecast_sim.board import PacketBoard

        return Slots(Session(SimTransport(PacketBoard(design))))


class BoardTarget(HardwareTarget):
    """The one board at the end of a transport."""

    def __init__(self, transport: Transport) -> None:
        super().__init__()
        self.name = transport.name
        self.session = Session(transport)
        if not is_sound(self.session.manifest):
            self.session.close()
            raise BoardError(f"the board at {self.name} has a broken manifest; flash it again")
        self._boards.append(Slots(self.session))

    def _obtain(self, design: Design) -> Slots:
        raise MissingError(self, design)
