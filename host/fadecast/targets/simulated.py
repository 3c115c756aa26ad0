"""The `sim` target, which shares independent frames among several simulated boards."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from fadecast_golden.target import Target

from .comparison import Comparison
from .hardware import SimTarget

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")

_MOST_LANES = 4  # each holds a frame and its trace, so more would cost too much memory


class SimLanes(SimTarget):
    """A board runs outside Python's lock, so a thread for each makes use of all processors."""

    def __init__(self) -> None:
        super().__init__()
        self._lanes = [SimTarget() for _ in range(min(os.cpu_count() or 1, _MOST_LANES))]

    def close(self) -> None:
        for lane in self._lanes:
            lane.close()
        super().close()

    def each(
        self, work: Callable[[_Job, Target], _Result], jobs: Iterable[_Job]
    ) -> Iterator[_Result]:
        def on_lane(job: _Job, lane: SimTarget, frame: int | None) -> tuple[_Result, Comparison]:
            lane.frame, lane.comparison = frame, Comparison()
            return work(job, lane), lane.comparison

        def counted(result: _Result, comparison: Comparison) -> _Result:
            self.comparison.add(comparison)
            return result

        placed = zip(jobs, itertools.cycle(self._lanes))
        # The first job may build the board, which Ctrl-C can stop only in this thread.
        for job, lane in itertools.islice(placed, 1):
            yield counted(*on_lane(job, lane, self.frame))
        under_way: deque[Future[tuple[_Result, Comparison]]] = deque()
        threads = {lane: ThreadPoolExecutor(1) for lane in self._lanes}
        try:
            for job, lane in placed:
                under_way.append(threads[lane].submit(on_lane, job, lane, self.frame))
                if len(under_way) > len(threads):
                    yield counted(*under_way.popleft().result())
            while under_way:
                yield counted(*under_way.popleft().result())
        finally:
            for thread in threads.values():
                thread.shutdown(cancel_futures=True)
