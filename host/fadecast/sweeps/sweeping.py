"""Plans a sweep, runs it, and gathers its result."""

import contextlib
import functools
import hashlib
import importlib
import itertools
import json
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, Unpack

from fadecast_golden.catalogue import CHANNELS, LINKS
from fadecast_golden.errors import InputError
from fadecast_golden.ofdm.link import over_modem
from fadecast_golden.picture import Picture
from fadecast_golden.target import Target

from ..formats.options import SourceOptions, as_argument, given, with_options
from ..formats.outputs import check_apart, check_folder
from ..formats.source import Source
from ..targets.hardware import BoardTarget, HardwareTarget, usable_cores
from .clips import read_material
from .cluster import cluster
from .codes import CodeExperiment
from .experiment import Experiment, model_digest
from .journal import open_journal
from .links import LinkExperiment, input_digest
from .point import SweepPoint
from .ranges import SingleSpec, check_count, expand
from .results import FILES, SweepResult
from .scheduling import PointState, run_trials
from .workers import Task, Workers, in_process, open_for_worker, processes

_Specs = str | Iterable[str]


@with_options(SourceOptions)
def sweep(
    source: Source | Iterable[Source] = None,
    *,
    link: _Specs = (),
    code: _Specs = (),
    channel: _Specs = (),
    modem: str | None = None,
    target: str | Target = "sim",
    seed: int = 1,
    frames: int | None = None,
    trials: int | None = None,
    errors: int | None = None,
    bits: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = True,
    progress: Callable[[int, int], object] | None = None,
    **options: Unpack[SourceOptions],
) -> SweepResult:
    """Measures every link, or every code, on every channel. SPECs may hold lists and ranges.

    Args:
        source: One or more inputs, as `run` takes them.
        link: One or more SPECs of links. By default `hda`.
        code: One or more of `none`, `conv` and `bch`, with options, for error rates without
            pictures.
        channel: One or more SPECs of channels.
        modem: `ofdm`, with any options, to send every link as a waveform.
        target: `golden`, `sim`, `serial:PORT[@BAUD]`, `udp:HOST[:PORT]`, or a target from
            `open_target`.
        seed: The seed from which each trial's is derived.
        frames: Sends only this many frames of each input.
        trials: Ends a link's point after this many trials. By default 10.
        errors: Ends a point at this many frame errors. For a code, by default 100.
        bits: Ends a code's point at this many message bits. By default 1e7.
        workers: The number of local processes. By default one for each processor.
        scheduler: The address of a Dask scheduler, whose workers then run the trials.
        output: A folder for the result, and for each trial as it ends.
        resume: Keeps the trials that `output` holds, and does not run them again.
        progress: Called as `progress(done, total)` as points finish.
    """
    _check_numbers(seed, frames=frames, trials=trials, errors=errors, bits=bits, workers=workers)
    codes, links = _choices(code), _choices(link)
    if codes and (links or source is not None or frames or trials or given(options)):
        raise InputError("--code sends test bits; drop --link, --trials, any INPUT and its options")
    if codes and modem:
        raise InputError("--code sends test bits, and the modem carries a link; drop one")
    if bits and not codes:
        raise InputError("--bits limits a sweep of codes; limit one of links with --trials")
    if workers and scheduler:
        raise InputError("--workers counts local processes; drop it, or drop --scheduler")
    subjects = codes or links or expand("hda")
    channels = _choices(channel) or expand("awgn:ebn0=0..8" if codes else "none")
    check_count(len(subjects) * len(channels))
    pairs = list(itertools.product(subjects, channels))
    sources = [] if codes else _sources(source)
    folder = None if output is None else _folder(Path(output), sources)

    name, model = _target_name(target), model_digest()
    reading = {"frames": frames, "size": None, "pixel_format": None, "rate": None} | given(options)
    experiments: list[Experiment] = []
    notes: list[str | None] = []
    settings: dict[str, Any]
    if codes:
        settings = {"errors": int(errors or 100), "bits": math.ceil(bits or 1e7)}
        experiments += [CodeExperiment.parse(*pair, **settings) for pair in pairs]
    else:
        limits: dict[str, Any] = {"trials": int(trials or 10), "errors": errors and int(errors)}
        settings = limits | {key: _json_setting(key, value) for key, value in reading.items()}
        parsed = [(LINKS.parse(a.spec()), CHANNELS.parse(b.spec())) for a, b in pairs]
        parsed = [(over_modem(link, modem, channel), channel) for link, channel in parsed]
        settings |= {"modem": modem} if modem else {}

    # Workers start after the links are imported, and before FFmpeg leaves threads behind.
    with _pool(target, workers, scheduler) as (pool, opened):
        material = read_material(sources, remote=bool(scheduler), **reading)
        pool.share(material.clips)
        if not codes:
            notes += [link.notice(format) for link in dict(parsed) for format in material.formats]
            experiments += [
                LinkExperiment(link, channel, input_digest(link, material.digest), **limits)
                for link, channel in parsed
            ]
        keys = [_key(model, name, seed, *experiment.identity()) for experiment in experiments]
        states = {key: PointState(each, key) for key, each in zip(keys, experiments, strict=True)}

        def on_progress(left: int) -> None:
            if progress:
                progress(len(states) - left, len(states))
            if folder:  # matplotlib takes half a second to load, for which no worker need wait
                importlib.import_module(".plot", __package__)

        with open_journal(folder, resume) as journal:
            for state in states.values():
                state.catch_up(journal)
            resumed = sum(state.trials for state in states.values())
            task = functools.partial(Task, seed=seed, target=opened)
            run_trials(list(states.values()), task, pool, journal, on_progress)
            if isinstance(opened, BoardTarget):
                notes += opened.take_notes()
            result = SweepResult(
                kind="code" if codes else "link",
                target=name,
                seed=int(seed),
                inputs=list(map(_source_name, sources)),
                settings=settings,
                notes=list(dict.fromkeys(filter(None, [*notes, *material.notes]))),
                points=[_point(*pair, states[key]) for pair, key in zip(pairs, keys, strict=True)],
                resumed=resumed,
            )
            if folder:
                result.write(folder)
    return result


def _json_setting(name: str, value: object) -> object:
    """A setting as JSON can hold it, and as the command line takes it."""
    return value if value is None or type(value) in (int, float) else as_argument(name, value)


def _check_numbers(seed: int, **counts: float | None) -> None:
    if not 0 <= seed < 1 << 32:
        raise InputError(f"seed={seed} is out of range; use 0 to {(1 << 32) - 1}")
    for name, count in counts.items():
        if count is not None and not 1 <= count < math.inf:
            raise InputError(f"{name}={count} is out of range; use 1 or more")


def _choices(specs: _Specs) -> list[SingleSpec]:
    listed = [specs] if isinstance(specs, str) else specs
    return [choice for spec in listed for choice in expand(spec)]


def _sources(source: Source | Iterable[Source]) -> list[Source]:
    """One input, or several. A run of pictures is one clip."""
    if source is None or isinstance(source, str | os.PathLike | Picture):
        return [source]
    given: list[Any] = list(source)
    return [given] if not given or isinstance(given[0], Picture) else given


def _source_name(source: Source) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return "the demo clip" if source is None else "pictures"


def _folder(folder: Path, sources: list[Source]) -> Path:
    check_folder(folder)
    for source in sources:
        check_apart(source, *(folder / name for name in FILES))
    return folder


def _target_name(target: str | Target) -> str:
    if isinstance(target, str):
        return target
    if isinstance(target, BoardTarget):
        return target.name
    return "sim" if isinstance(target, HardwareTarget) else "golden"


def _key(*facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, default=int).encode()).hexdigest()[:16]


@contextlib.contextmanager
def _pool(
    target: str | Target, workers: int | None, scheduler: str | None
) -> Iterator[tuple[Workers, str | Target]]:
    """The workers, and the target as they are to be given it."""
    shared = target in ("golden", "sim")  # every worker can open one of its own
    if not shared and (scheduler or (workers or 1) > 1):
        raise InputError(
            f"workers cannot share the target {_target_name(target)}; "
            "drop --workers and --scheduler, or name golden or sim"
        )
    count = workers or usable_cores()
    if scheduler:
        with cluster(scheduler) as pool:
            yield pool, target
    elif shared and count > 1:
        with processes(count) as pool:
            yield pool, target
    else:
        with open_for_worker(target) as opened:
            yield in_process(), opened


def _point(subject: SingleSpec, channel: SingleSpec, state: PointState) -> SweepPoint:
    along = channel if channel.axis else subject
    names = [each.spec(without=each.axis if each is along else None) for each in (subject, channel)]
    counts: Counter[str] = Counter()
    for sample in state.samples:
        counts.update({name: value for name, value in sample.items() if isinstance(value, int)})
    experiment = state.experiment
    theory = experiment.theory()
    return SweepPoint(
        spec=subject.spec(),
        channel=channel.spec(),
        curve=" on ".join(names),
        axis=along.axis,
        x=along.x,
        trials=state.trials,
        measures=experiment.measures(state.samples),
        counts=dict(counts),
        facts=experiment.facts(counts),
        theory=theory.rates if theory else {},
        theory_kind=theory.kind if theory and theory.rates else None,
    )
