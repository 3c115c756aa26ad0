"""Plans a sweep, runs it, and gathers its result."""

import contextlib
import hashlib
import itertools
import json
import math
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from fadecast_golden.catalogue import CHANNELS, LINKS
from fadecast_golden.errors import InputError
from fadecast_golden.picture import Picture
from fadecast_golden.target import Target

from .._discovery import check_folder
from .._endpoints import Source, check_apart
from ..targets import open_target
from ..targets.hardware import BoardTarget, HardwareTarget
from . import workers as pools
from .codes import CodeExperiment
from .experiment import Clips, Experiment, model_digest
from .journal import open_journal
from .links import LinkExperiment, digest, material_digest, read_clips
from .ranges import Choice, check_count, expand
from .results import FILES, SweepPoint, SweepResult
from .scheduling import Tally, complete

_Specs = str | Iterable[str]


def sweep(
    source: Source | Iterable[Source] = None,
    *,
    link: _Specs = (),
    code: _Specs = (),
    channel: _Specs = (),
    target: str | Target = "sim",
    seed: int = 1,
    frames: int | None = None,
    size: str | tuple[int, int] | None = None,
    pixel_format: str | None = None,
    rate: str | float | Fraction | None = None,
    trials: int | None = None,
    errors: int | None = None,
    bits: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> SweepResult:
    """Measures every link, or every code, on every channel. SPECs may hold lists and ranges.

    A point ends at `errors` frame errors (100 for a code), at `trials` trials of a link (10), or
    at `bits` message bits of a code (1e7). The folder `output` gets the result, and each trial as
    it ends; those that it holds already are not run again. `progress` hears the points finished
    and their total.
    """
    _check_numbers(seed, frames=frames, trials=trials, errors=errors, bits=bits, workers=workers)
    codes, links = _choices(code), _choices(link)
    if codes and (links or source is not None or any((frames, size, pixel_format, rate, trials))):
        raise InputError("--code sends test bits; drop --link, --trials, any INPUT and its options")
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

    clips: Clips = ()
    notes: list[str | None] = []
    experiments: list[Experiment]
    if codes:
        experiments = [CodeExperiment.parse(*pair, errors or 100, bits or 1e7) for pair in pairs]
    else:
        parsed = [(LINKS.parse(a.spec()), CHANNELS.parse(b.spec())) for a, b in pairs]
        clips = read_clips(sources, frames, size=size, pixel_format=pixel_format, rate=rate)
        notes = [link.notice(clip[0].format) for link in dict(parsed) for clip in clips]
        pictures = hashlib.sha256(b"".join(map(digest, clips))).hexdigest()
        experiments = [
            LinkExperiment(link, channel, material_digest(link, pictures), trials or 10, errors)
            for link, channel in parsed
        ]

    name, model = _target_name(target), model_digest()
    keys = [_key(model, name, seed, *experiment.identity()) for experiment in experiments]
    tallies = {key: Tally(each, key) for key, each in zip(keys, experiments, strict=True)}

    def report(left: int) -> None:
        if progress:
            progress(len(tallies) - left, len(tallies))

    with (
        _crew(target, workers, scheduler, clips) as (crew, opened),
        open_journal(folder, resume) as journal,
    ):
        for tally in tallies.values():
            tally.catch_up(journal)
        resumed = sum(tally.trials for tally in tallies.values())
        report(sum(not tally.finished for tally in tallies.values()))
        complete(
            list(tallies.values()),
            lambda experiment, number: pools.Task(experiment, number, seed, opened, model),
            crew,
            journal,
            report,
        )
        points = [_point(*pair, tallies[key]) for pair, key in zip(pairs, keys, strict=True)]
        inputs = list(map(_source_name, sources))
        said = list(dict.fromkeys(filter(None, notes)))
        result = SweepResult("code" if codes else "link", name, seed, inputs, points, said, resumed)
        if folder:
            result.write(folder)
    return result


def _check_numbers(seed: int, **counts: float | None) -> None:
    if not 0 <= seed < 1 << 32:
        raise InputError(f"seed={seed} is out of range; use 0 to {(1 << 32) - 1}")
    for name, count in counts.items():
        if count is not None and not 1 <= count < math.inf:
            raise InputError(f"{name}={count} is out of range; use 1 or more")


def _choices(specs: _Specs) -> list[Choice]:
    listed = [specs] if isinstance(specs, str) else specs
    return [choice for spec in listed for choice in expand(spec)]


def _sources(source: Source | Iterable[Source]) -> list[Source]:
    """One input, or several. A run of pictures is one clip."""
    if source is None or isinstance(source, str | os.PathLike):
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
def _crew(
    target: str | Target, workers: int | None, scheduler: str | None, clips: Clips
) -> Iterator[tuple[pools.Workers, str | Target]]:
    """The workers, and the target as they are to be given it."""
    shared = target in ("golden", "sim")  # every worker can open one of its own
    if not shared and (scheduler or (workers or 1) > 1):
        raise InputError(
            f"workers cannot share the target {_target_name(target)}; "
            "drop --workers and --scheduler, or name golden or sim"
        )
    count = workers or pools.usable_cores()
    if scheduler:
        with pools.cluster(scheduler, clips) as crew:
            yield crew, target
    elif shared and count > 1:
        with pools.processes(count, clips) as crew:
            yield crew, target
    else:
        with open_target(target) as opened:
            yield pools.here(clips), opened


def _point(subject: Choice, channel: Choice, tally: Tally) -> SweepPoint:
    along = channel if channel.axis else subject
    names = [each.spec(without=each.axis if each is along else None) for each in (subject, channel)]
    counts: Counter[str] = Counter()
    for sample in tally.samples:
        counts.update({name: value for name, value in sample.items() if isinstance(value, int)})
    experiment = tally.experiment
    theory = experiment.theory()
    return SweepPoint(
        spec=subject.spec(),
        channel=channel.spec(),
        curve=" on ".join(names),
        axis=along.axis,
        x=along.x,
        trials=tally.trials,
        measures=experiment.measures(tally.samples),
        counts=dict(counts),
        facts=experiment.facts(counts),
        theory=theory.rates if theory else {},
        theory_kind=theory.kind if theory and theory.rates else None,
    )
