"""Where trials run: in this process, in others on this machine, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import tempfile
import threading
import types
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from fadecast_golden.errors import CheckError, ToolError
from fadecast_golden.picture import Picture
from fadecast_golden.target import Target

from ..targets import open_target
from ..targets.hardware import HardwareTarget
from .experiment import Clips, Experiment, Sample, model_digest

_AGAIN = "run the sweep again to go on from there"
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CONNECT_SECONDS = 10


class Task(NamedTuple):
    experiment: Experiment
    number: int
    seed: int
    target: str | Target
    model: str

    def run(self, clips: Clips) -> list[Sample]:
        if self.model != model_digest():
            raise ToolError("a worker has another version of fadecast; install the same on all")
        with open_target(self.target) as target:
            before = target.comparison.compared if isinstance(target, HardwareTarget) else 0
            samples = self.experiment.trial(self.number, self.seed, target, clips)
            if isinstance(target, HardwareTarget):
                if target.comparison.first:
                    where = " on ".join(self.experiment.identity()[:2])
                    raise CheckError(f"{where}, trial {self.number}: {target.comparison.first}")
                samples[0]["compared"] = target.comparison.compared - before
        return samples


class Workers(NamedTuple):
    submit: Callable[[Task], Future[list[Sample]]]
    appetite: Callable[[], int]  # the tasks to keep under way


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def here(clips: Clips) -> Workers:
    def submit(task: Task) -> Future[list[Sample]]:
        future: Future[list[Sample]] = Future()
        future.set_result(task.run(clips))
        return future

    return Workers(submit, lambda: 1)


@contextlib.contextmanager
def processes(count: int, clips: Clips) -> Iterator[Workers]:
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory(prefix="fadecast-") as folder:
        # Through a file, as large arguments would make each worker wait for the last to start.
        file = Path(folder) / "clips.pickle"
        file.write_bytes(pickle.dumps(clips))
        pool = ProcessPoolExecutor(count, context, _settle, (lifeline, file))

        def submit(task: Task) -> Future[list[Sample]]:
            with _starting_workers():
                return pool.submit(_run_with_held_clips, task)

        try:
            yield Workers(submit, lambda: count + 1)
        except BrokenProcessPool:
            raise ToolError(f"a worker died, perhaps for want of memory; {_AGAIN}") from None
        finally:
            held.close()
            pool.shutdown()
            lifeline.close()


@contextlib.contextmanager
def _starting_workers() -> Iterator[None]:
    """Sets what a new process inherits: one thread for numpy, and no ear for Ctrl-C.

    The caller's script is hidden, which spawning would otherwise run again in every worker.
    """
    unset = [name for name in _ONE_THREAD if name not in os.environ]
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    script = sys.modules["__main__"]
    try:
        os.environ.update(dict.fromkeys(unset, "1"))
        sys.modules["__main__"] = types.ModuleType("__main__")
        yield
    finally:
        sys.modules["__main__"] = script
        for name in unset:
            os.environ.pop(name, None)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


_held_clips: list[Sequence[Picture]] = []


def _settle(lifeline: Connection, clips: Path) -> None:
    """Makes a worker end as soon as the sweep does, even in mid-trial or if the sweep is killed."""

    def watch() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
    _held_clips.extend(pickle.loads(clips.read_bytes()))


def _run_with_held_clips(task: Task) -> list[Sample]:
    return task.run(_held_clips)


@contextlib.contextmanager
def cluster(address: str, clips: Clips) -> Iterator[Workers]:
    """Dask gives the tasks of a worker that dies to the others."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ToolError("--scheduler needs Dask; run `pip install 'fadecast[cluster]'`") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ToolError(
            f"cannot reach a scheduler at {address} ({error}); "
            "start one with `dask scheduler`, and give the address that it prints"
        ) from None

    with client:
        # As a task, the pictures outlive any worker. Scattered data would be lost with its holder.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(pickle.loads, pickle.dumps(clips), pure=False)
        executor = client.get_executor(pure=False)
        try:
            yield Workers(
                lambda task: executor.submit(_run_pickled, pickle.dumps(task), shared),
                lambda: 1 + sum(client.nthreads().values()),
            )
        except KilledWorker:
            raise ToolError(
                f"one trial killed several workers; see their logs, and {_AGAIN}"
            ) from None
        except (CancelledError, OSError):
            raise ToolError(f"the scheduler at {address} was lost; {_AGAIN}") from None


def _run_pickled(task: bytes, clips: Clips) -> list[Sample]:
    """Dask takes apart the tuples and dataclasses among a task's arguments, but not bytes."""
    return pickle.loads(task).run(clips)
