"""Sends a file through a link, and one array through a core."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fadecast_firmware.design import Design
from fadecast_golden.catalogue import CHANNELS, CORES, LINKS
from fadecast_golden.channel.base import Channel
from fadecast_golden.core import Core
from fadecast_golden.errors import BoardError, CheckError, InputError
from fadecast_golden.files import replacing
from fadecast_golden.links.base import Delivery, Link
from fadecast_golden.picture import Picture, psnr
from fadecast_golden.target import Target

from . import media
from ._endpoints import File, Source, check_apart, open_source, writer
from .media.restoring import restored
from .targets import open_target
from .targets.comparison import Comparison
from .targets.hardware import BoardTarget, HardwareTarget, MissingError
from .targets.watched import Watched

if TYPE_CHECKING:
    from .report import Watch

_T = TypeVar("_T")


@dataclass
class RunResult:
    """The totals of a run. `comparison` is None on the golden target."""

    link: str
    channel: str
    notice: str | None = None  # how the link had to change the pictures, if it did
    frame_psnr_db: list[float] = field(default_factory=list)
    pixels: int = 0
    source_bits: int = 0
    channel_symbols: int = 0
    counts: Counter[str] = field(default_factory=Counter)  # the link's own figures
    comparison: Comparison | None = None
    frames_read: int = 0  # differs from `frames` if the link has a frame rate of its own
    cut_short: str | None = None  # says where the input ended too soon, if it did

    @property
    def notes(self) -> list[str]:
        return [note for note in (self.notice, self.cut_short) if note]

    @property
    def frames(self) -> int:
        return len(self.frame_psnr_db)

    @property
    def psnr_db(self) -> float:
        return float(np.mean(self.frame_psnr_db))

    def _add(self, delivery: Delivery) -> None:
        self.frame_psnr_db.append(psnr(delivery.sent, delivery.received))
        self.pixels += delivery.sent.format.pixels
        self.source_bits += int(delivery.source_bits)
        self.channel_symbols += int(delivery.channel_symbols)
        self.counts.update({name: int(count) for name, count in delivery.counts.items()})


@dataclass(frozen=True)
class CoreResult:
    """A core's output, any status value for each frame, and on hardware the comparison."""

    data: np.ndarray
    status: np.ndarray | None
    comparison: Comparison | None


def run_core(
    core: str | Core, frames: ArrayLike, *, target: str | Target = "sim", compare: bool = True
) -> CoreResult:
    """Sends an array, one frame a row, through a core. `compare=False` spares the model's run."""
    core = CORES.parse(core)
    frames = core.accept(frames)
    with open_target(target) as opened:
        if isinstance(opened, HardwareTarget) and not compare:
            return CoreResult(*opened.run_unchecked(core, frames), opened.comparison)
        return CoreResult(*opened.run(core, frames), _comparison(opened))


def run(
    source: Source = None,
    *,
    link: str | Link | None = None,
    channel: str | Channel = "none",
    target: str | Target = "sim",
    seed: int = 1,
    frames: int | None = None,
    size: str | tuple[int, int] | None = None,
    pixel_format: str | None = None,
    rate: str | float | Fraction | None = None,
    output: File | None = None,
    side_by_side: File | None = None,
    report: File | None = None,
    on_start: Callable[[int | None], None] | None = None,
    on_frame: Callable[[Delivery], None] | None = None,
) -> RunResult:
    """Sends a file, some pictures or the demo clip through a link, holding one frame at a time.

    The link is `hda` by default, or on a board the link that it holds.
    `size`, `pixel_format` and `rate` describe the file, as for `media.open_clip`. `output` gets
    what was received, `side_by_side` the last frame beside the one sent, and `report` an HTML
    page. If the board is lost, `output` keeps the frames that had arrived. `on_start` is told
    how many frames to expect, if that is known.
    """
    channel = CHANNELS.parse(channel)
    link = LINKS.parse(_default_link(target) if link is None else link)
    _check_settings(frames, seed, side_by_side, report)
    check_apart(source, output, side_by_side, report)
    described = {"size": size, "pixel_format": pixel_format, "rate": rate}
    clip = open_source(source, frames, **described)
    if (first := next(clip.pictures, None)) is None:
        raise InputError("there is no picture to send")
    if first.format.layout == "counts" and (side_by_side or not link.takes_counts):
        raise InputError(f"{source} holds spectra; use --link telemetry, and no --side-by-side")
    write = writer(output, first.format, clip.aspect)
    if on_start:
        on_start(min(filter(None, (clip.length, frames)), default=None))

    result = RunResult(link.spec, channel.spec, link.notice(first.format))
    pictures = itertools.islice(
        _to_the_cut(itertools.chain([first], clip.pictures), result), frames
    )
    watch = _watch() if report else None
    last: list[Delivery] = []
    lost: list[BoardError] = []

    def received(target: Target) -> Iterator[Picture]:
        way = (watch.channel(channel), watch.target(target)) if watch else (channel, target)
        try:
            for delivery in link.send(_numbered(pictures, target), *way, seed):
                result._add(delivery)
                last[:] = [delivery]
                if watch:
                    watch.frame(delivery, result.frame_psnr_db[-1])
                if on_frame:
                    on_frame(delivery)
                yield delivery.received
        except InputError:
            # A core's wrong answer may be out of range for the next core.
            if result.comparison and result.comparison.first:
                raise CheckError(str(result.comparison.first)) from None
            raise
        except BoardError as error:
            if isinstance(error, MissingError) and isinstance(target, BoardTarget):
                error = _all_that_is_missing(error, link, channel, first, target)
            if not (output and last):
                raise error from None
            lost.append(error)

    with replacing(report) if report else nullcontext() as page, open_target(target) as opened:
        result.comparison = _comparison(opened)
        write(restored(received(opened), first.format, lambda: result.frames_read))
        if lost:
            raise BoardError(f"{lost[0]} (the first {result.frames} frames are in {output})")
        if side_by_side:
            media.write_pictures(side_by_side, [media.side_by_side(last[0].sent, last[0].received)])
        if page and watch:
            from .report import describe_run, write_page

            settings = {"link": link.spec, "channel": channel.spec, "target": target, "seed": seed}
            files = {"output": output, "side_by_side": side_by_side, "report": report}
            name, command = describe_run(source, **settings, frames=frames, **described, **files)
            write_page(page, name, command, result, watch)
    return result


def _default_link(target: str | Target) -> str:
    with open_target(target) as opened:
        slots = opened.session.manifest["slots"] if isinstance(opened, BoardTarget) else []
    return next((slot["link"] for slot in slots if "link" in slot), "hda")


def _check_settings(
    frames: int | None, seed: int, side_by_side: File | None, report: File | None
) -> None:
    if frames is not None and frames < 1:
        raise InputError(f"frames={frames} is out of range; use 1 or more")
    if not 0 <= seed < 1 << 32:
        raise InputError(f"seed={seed} is out of range; use 0 to {(1 << 32) - 1}")
    if side_by_side:
        if os.fspath(side_by_side) == media.PIPE:
            raise InputError("only -o writes to standard output; name a file for --side-by-side")
        media.check_writable(side_by_side)
    if report and Path(report).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report {report} is a web page; end its name in .html")


def _watch() -> "Watch":
    from .report import Watch

    return Watch()


def _comparison(target: Target) -> Comparison | None:
    return target.comparison if isinstance(target, HardwareTarget) else None


def _to_the_cut(pictures: Iterable[Picture], result: RunResult) -> Iterator[Picture]:
    """As a player does, takes the whole frames of a file that is cut short."""
    try:
        for picture in pictures:
            result.frames_read += 1
            yield picture
    except media.CutShortError as error:
        result.cut_short = error.fact


def _numbered(pictures: Iterable[_T], target: Target) -> Iterator[_T]:
    """Tells a hardware target which picture the link has taken."""
    for number, picture in enumerate(pictures):
        if isinstance(target, HardwareTarget):
            target.frame = number
        yield picture


def _all_that_is_missing(
    error: MissingError, link: Link, channel: Channel, picture: Picture, target: BoardTarget
) -> MissingError:
    """A link stops at the first core that is missing; a run in the model finds the others."""
    if error.design.link:
        return error
    cores: dict[str, Core] = {}
    recorder = Watched(lambda core, *_: cores.setdefault(core.structure().spec, core))
    for _ in link.send([picture, picture], channel, recorder):
        pass
    return MissingError(target, Design(cores=(*cores.values(), *error.design.cores)))
