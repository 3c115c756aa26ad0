"""Targets that run gateware, and compare its answers with the model's."""

import contextlib
import copy
import itertools
import math
import os
import shlex
import sys
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from fadecast_firmware.design import Design
from fadecast_golden.chain import Chain, Half
from fadecast_golden.core import Core, Output
from fadecast_golden.errors import BoardError
from fadecast_golden.own_cores import command_spec, is_built_in
from fadecast_golden.target import GOLDEN, Target, Work

from .checks import LinkCheck, compare_core, expected_words
from .comparison import Compare, Comparison
from .manifest import slot_name
from .packing import to_values
from .sampling import Sampler
from .session import Session
from .slots import LinkBatch, Slots
from .transports import SimTransport, Transport

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")
_Done = tuple[_Result, Comparison, bool]  # a job's result, and whether it is compared

_MAX_SIM_LANES = 4  # each holds a frame and its trace, so more would cost too much memory
_BOARD_LANES = 3  # one batch on the board, one queued behind it, and one being prepared
_STALL_TIMEOUT = 10.0  # seconds
# The first release did this work on the host, so the bitstreams for its links lack these cores.
_OPTIONAL_CORES = ("vq-search", "motion-search", "dpcm-encoder", "dpcm-decoder")


class MissingError(BoardError):
    """The board's bitstream lacks a core or a link of `design`."""

    def __init__(self, target: "BoardTarget", design: Design) -> None:
        self.design = design
        manifest = target.session.manifest
        held = ", ".join(map(slot_name, manifest["slots"]))
        remedy = _how_to_get(design, manifest["board"])
        super().__init__(f"the board at {target.name} holds only {held}; {remedy}")


def _how_to_get(design: Design, board_name: str) -> str:
    """The command that makes a board with `design`, or with as much of it as can fit."""
    from fadecast_boards.catalogue import BOARDS

    half = design.half
    if design.link and (board := BOARDS.get(board_name)):
        if board.link is None:
            larger = ", ".join(name for name, other in BOARDS.items() if other.link)
            return (
                "it has no room for a link, so run its cores with `fadecast core`, "
                f"or use --target sim or a larger board ({larger})"
            )
        half = board.half if half == "both" else half
    wanted = [f"--link {design.link.spec}"] if design.link else []
    wanted += [f"--half {half}"] * (half != "both")
    wanted += [f"--core {shlex.quote(command_spec(core) or core.spec)}" for core in design.cores]
    command = "serve" if board_name == "sim" else f"build {board_name}"
    return f"make one that will do with `fadecast {command} {' '.join(wanted)}`"


class HardwareTarget(Target, ABC):
    """Returns what the hardware gave, right or wrong. `comparison` says which it was.

    `each` shares its jobs among lanes, which are targets that each have a thread.
    """

    def __init__(self) -> None:
        self.comparison = Comparison()
        self.frame: int | None = None  # the picture under way, for reports
        self._boards: list[Slots] = []
        self._lanes: Sequence[HardwareTarget] = ()
        self._errors_counted, self._build_seconds = 0, 0.0
        self._compare: Compare = "all"
        self._sampler: Sampler | None = None
        self._frame_chosen: bool | None = None  # for comparison; None until the frame's first call
        self._last_chosen = self._hardware_used = False
        self._latest_design: tuple[object, Design | None] = (None, None)  # a link, and its design
        self._fault_located = False  # by another lane

    @abstractmethod
    def _locate(self, design: Design) -> tuple[Slots, int]:
        """The board and the slot for a design of one core or one link."""

    @property
    def build_seconds(self) -> float:
        """The time spent in waiting for simulated boards to be built."""
        return self._build_seconds + max((lane.build_seconds for lane in self._lanes), default=0)

    def close(self) -> None:
        for lane in self._lanes:
            lane.close()
        while self._boards:
            self._boards.pop().session.close()

    @contextlib.contextmanager
    def comparing(self, compare: Compare) -> Iterator[Callable[[], bool]]:
        """Compares all frames, a sample or none, for the length of a `with` block.

        Call the function that it gives after each frame. It returns whether that frame is
        compared. A sample's comparisons are complete when the block ends.
        """
        self._compare, self._frame_chosen = compare, None
        self._last_chosen = self._hardware_used = False
        self._sampler = Sampler() if compare == "sample" else None
        try:
            yield self._end_frame
        except Exception:
            self._collect_samples(wait=True)  # a mismatch may be the cause
            raise
        else:
            self._collect_samples(wait=True)
        finally:
            if self._sampler:
                self._sampler.close()
            self._compare, self._frame_chosen, self._sampler = "all", None, None

    def run(self, core: Core, frames: ArrayLike) -> Output:
        frames, frame = core.accept(frames), self.frame
        if self._is_chosen() and not self._sampler:
            began = time.process_time()
            expected = expected_words(core, frames)
            # A core that takes long to answer, such as the error-rate tester, has a slow model too.
            timeout = _STALL_TIMEOUT + 100 * (time.process_time() - began)
            words = self._run_core(core, frames, timeout)
            locate = self._must_locate
            self.comparison.add(compare_core(core, frames, expected, words, frame, locate))
        else:
            words = self._run_core(core, frames, _STALL_TIMEOUT)
            if self._sampler and self._is_chosen():
                kept = frames.copy()
                self._sampler.submit(
                    lambda locate: compare_core(
                        core, kept, expected_words(core, kept), words, frame, locate
                    )
                )
        return core.read_output(words, frames.shape[1:])

    def run_unchecked(self, core: Core, frames: np.ndarray) -> Output:
        """The hardware's answer alone, for jobs that would take the model too long."""
        return core.read_output(self._run_core(core, frames, math.inf), frames.shape[1:])

    def _run_core(self, core: Core, frames: np.ndarray, timeout: float) -> np.ndarray:
        board, slot = self._locate(Design(cores=(core,)))
        blank = np.zeros((1, *core.output_shape_of(frames)), np.int64)
        items = len(frames) * core.output_words(Output(blank)).size
        words, cycles = board.run_core(slot, core, frames, items, timeout)
        self._count(cycles)
        return words.reshape(len(frames), -1)

    def carry(self, chain: Chain, frames: np.ndarray) -> Any:
        return self.start(chain, frames)()

    def start(self, chain: Chain, frames: np.ndarray) -> Callable[[], Any]:
        """Queues a batch behind any others. Returns a function that does the rest of `carry`.

        If the board holds only one half of the chain, the model stands in for the other.
        """
        board, slot = self._locate(self._design_of(chain))
        held = board.listed[slot]["half"]
        source, output = chain.input_for(held, frames, GOLDEN), chain.output_format(held, frames)
        batch = LinkBatch(chain, chain.tables(), source, output)
        wait_for_report = board.start_batch(slot, batch)
        check = LinkCheck(board, slot, batch, frames, self.frame or 0)
        chosen, sampler = self._is_chosen(), self._sampler

        def finish() -> Any:
            expected = check.model() if chosen and not sampler else None  # while the board works
            report = wait_for_report()
            self._count(report.cycles)
            if expected:
                self.comparison.add(check.compare(expected, report, self._must_locate))
            elif chosen and sampler:
                sampler.submit(lambda locate: check.compare(check.model(), report, locate))
            values = to_values(output.item, report.words, output.dtype).reshape(output.shape)
            return chain.output_after(held, values, GOLDEN)

        return finish

    def _design_of(self, chain: Chain) -> Design:
        """Making a design checks all the link's options, which is too slow for every batch."""
        link, design = self._latest_design
        if link is not chain.link or not design or design.half != chain.half:
            self._latest_design = chain.link, (design := Design(chain.link, chain.half))
        return design

    def carry_each(
        self, prepare: Callable[[_Job], Work[_Result]], jobs: Iterable[_Job]
    ) -> Iterator[_Result]:
        """All the batches of a job are queued before the first is awaited."""

        def work(job: _Job, lane: Any) -> _Result:
            batches, finish = prepare(job)
            started = [lane.start(*batch) for batch in batches]
            return finish([wait() for wait in started])

        return self.each(work, jobs)

    def each(
        self, work: Callable[[_Job, Target], _Result], jobs: Iterable[_Job]
    ) -> Iterator[_Result]:
        return self._on_lanes(work, jobs) if self._lanes else super().each(work, jobs)

    def _on_lanes(
        self, work: Callable[[_Job, Target], _Result], jobs: Iterable[_Job]
    ) -> Iterator[_Result]:
        def prepared(job: _Job, lane: HardwareTarget) -> Callable[[], _Done[_Result]]:
            frame, chosen, located = self.frame, self._choose(), not self._must_locate
            compare, sampler = self._compare, self._sampler

            def run_job() -> _Done[_Result]:
                lane.frame, lane.comparison, lane._fault_located = frame, Comparison(), located
                lane._compare, lane._sampler, lane._frame_chosen = compare, sampler, chosen
                return work(job, lane), lane.comparison, chosen

            return run_job

        def merged(result: _Result, comparison: Comparison, chosen: bool) -> _Result:
            self.comparison.add(comparison)
            self._count(0)
            self._hardware_used |= bool(comparison.cycles)
            self._last_chosen = chosen
            if chosen and self._sampler:
                self._sampler.release()
            return result

        placed = zip(jobs, itertools.cycle(self._lanes))
        # The first job may build a simulated board, which Ctrl-C can stop only in this thread.
        for job, lane in itertools.islice(placed, 1):
            yield merged(*prepared(job, lane)())
        under_way: deque[Future[_Done[_Result]]] = deque()
        threads = {lane: ThreadPoolExecutor(1, "fadecast lane") for lane in self._lanes}
        try:
            for job, lane in placed:
                under_way.append(threads[lane].submit(prepared(job, lane)))
                while under_way and (len(under_way) > len(threads) or under_way[0].done()):
                    yield merged(*under_way.popleft().result())
            while under_way:
                yield merged(*under_way.popleft().result())
        finally:
            for thread in threads.values():
                thread.shutdown(wait=False, cancel_futures=True)
            if under_way:
                self._abandon_lanes(threads.values())

    @abstractmethod
    def _abandon_lanes(self, threads: Iterable[ThreadPoolExecutor]) -> None:
        """Makes the lanes usable again, after `each` has ended with jobs still running."""

    @property
    def _must_locate(self) -> bool:
        return not (self.comparison.first or self._fault_located)

    def _choose(self) -> bool:
        """Decides whether the next frame is compared."""
        return self._sampler.reserve() if self._sampler else self._compare == "all"

    def _is_chosen(self) -> bool:
        if self._frame_chosen is None:
            self._frame_chosen = self._last_chosen = self._choose()
        return self._frame_chosen

    def _end_frame(self) -> bool:
        """A frame with no call of its own was sent in a group with the one before it."""
        if self._frame_chosen and self._sampler:
            self._sampler.release()
        self._frame_chosen = None
        self._collect_samples(wait=False)
        return self._last_chosen and self._hardware_used

    def _collect_samples(self, *, wait: bool) -> None:
        for comparison in self._sampler.results(wait=wait) if self._sampler else ():
            self.comparison.add(comparison)

    def _count(self, cycles: int) -> None:
        errors = sum(board.session.errors for board in self._boards)
        self._hardware_used |= bool(cycles)
        self.comparison.cycles += cycles
        self.comparison.transport_errors += errors - self._errors_counted
        self._errors_counted = errors


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class SimTarget(HardwareTarget):
    """Builds a simulated board for each core or link when it is first needed.

    A board runs outside Python's lock, so each lane has boards of its own. By default there is a
    lane for each processor.
    """

    def __init__(self, lanes: int | None = None) -> None:
        super().__init__()
        lanes = lanes or min(usable_cores(), _MAX_SIM_LANES)
        self._lanes = [SimTarget(lanes=1) for _ in range(lanes)] if lanes > 1 else []

    def _locate(self, design: Design) -> tuple[Slots, int]:
        from fadecast_sim.board import PacketBoard

        for board in self._boards:
            if (slot := board.find(design, design.half)) is not None:
                return board, slot
        began = time.perf_counter()
        self._boards.append(Slots(Session(SimTransport(PacketBoard(design)))))
        self._build_seconds += time.perf_counter() - began
        return self._boards[-1], 0

    def _abandon_lanes(self, threads: Iterable[ThreadPoolExecutor]) -> None:
        for thread in threads:
            thread.shutdown()


class BoardTarget(HardwareTarget):
    """The one board at the end of a transport.

    If the board runs in real time, several lanes share it, so that it never waits for the host.
    """

    def __init__(self, transport: Transport) -> None:
        super().__init__()
        self.name = transport.name
        self.session = Session(transport)
        self._board = Slots(self.session)
        self._boards.append(self._board)
        self._modelled: set[str] = set()  # SPECs that the model ran; the lanes share it
        if transport.shared:
            self._lanes = [self._new_lane() for _ in range(_BOARD_LANES)]

    def require(self, core: Core) -> None:
        """Raises MissingError if the board lacks the core, even an optional one."""
        self._locate(Design(cores=(core,)))

    def run(self, core: Core, frames: ArrayLike) -> Output:
        if core.name in _OPTIONAL_CORES and is_built_in(core):
            design = Design(cores=(core,))
            if self._board.find(design, design.half) is None:
                self._modelled.add(design.cores[0].spec)
                return GOLDEN.run(core, frames)
        return super().run(core, frames)

    def take_notes(self) -> list[str]:
        """What the model has done in the board's place since the last call."""
        specs = sorted(self._modelled)
        self._modelled.clear()
        return [
            f"the board has no {spec}, so the model did that work; build with --core {spec}"
            for spec in specs
        ]

    def _new_lane(self) -> "BoardTarget":
        lane = copy.copy(self)
        lane._boards, lane._lanes, lane._errors_counted = [], (), 0
        return lane

    def _abandon_lanes(self, threads: Iterable[ThreadPoolExecutor]) -> None:
        """Jobs may take long on a UART. They end by themselves, or when the session closes."""
        self._lanes = [self._new_lane() for _ in self._lanes]

    def _locate(self, design: Design) -> tuple[Slots, int]:
        """For a whole link, either half will do."""
        board = self._board
        for half in get_args(Half) if design.link and design.half == "both" else [design.half]:
            if (slot := board.find(design, half)) is not None:
                return board, slot
        raise MissingError(self, design)

    def start(self, chain: Chain, frames: np.ndarray) -> Callable[[], Any]:
        """Half a link that the board does not hold runs on single cores, if it has any."""
        board, half = self._board, chain.half
        has_cores = any("core" in slot for slot in board.listed)
        if half != "both" and has_cores and board.find(self._design_of(chain), half) is None:
            return lambda: chain.output(frames, self)
        return super().start(chain, frames)
