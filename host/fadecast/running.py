"""Sends a file through a link, and one array through a core."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fadecast_firmware.design import Design
from fadecast_golden.catalogue import CHANNELS, CORES, LINKS
from fadecast_golden.channel.base import Channel
from fadecast_golden.core import Core, Output
from fadecast_golden.errors import BoardError, InputError
from fadecast_golden.links.base import Delivery, Link
from fadecast_golden.picture import Picture, psnr
from fadecast_golden.target import Target

from . import demo, media
from .targets import open_target
from .targets.comparison import Comparison
from .targets.hardware import BoardTarget, HardwareTarget, MissingError

_File = str | os.PathLike[str]
_SPECTRA = (".csv", ".npy")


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
    source: _File | Iterable[Picture] | None = None,
    *,
    link: str | Link = "dct",
    channel: str | Channel = "none",
    target: str | Target = "sim",
    seed: int = 1,
    frames: int | None = None,
    output: _File | None = None,
    side_by_side: _File | None = None,
    on_frame: Callable[[Delivery], None] | None = None,
) -> RunResult:
    """Sends a file, some pictures or the demo clip through a link, holding one frame at a time.

    `output` gets what was received, and `side_by_side` the last frame beside the one sent.
    If the board is lost, `output` keeps the frames that had arrived.
    """
    link, channel = LINKS.parse(link), CHANNELS.parse(channel)
    if frames is not None and frames < 1:
        raise InputError(f"frames={frames} is out of range; use 1 or more")
    if not 0 <= seed < 1 << 32:
        raise InputError(f"seed={seed} is out of range; use 0 to {(1 << 32) - 1}")
    pictures = _pictures(source, frames)
    if (first := next(pictures, None)) is None:
        raise InputError("there is no picture to send")
    write = _writer(link, first, source, output, side_by_side)
    result = RunResult(link.spec, channel.spec, link.notice(first.format))
    last: list[Delivery] = []
    lost: list[BoardError] = []

    def received(target: Target) -> Iterator[Picture]:
        try:
            sent = _numbered(itertools.chain([first], pictures), target)
            for delivery in link.send(sent, channel, target, seed):
                result._add(delivery)
                last[:] = [delivery]
                if on_frame:
                    on_frame(delivery)
                yield delivery.received
        except BoardError as error:
            if isinstance(error, MissingError) and isinstance(target, BoardTarget):
                error = _all_that_is_missing(error, link, channel, first, target)
            if not (output and last):
                raise error from None
            lost.append(error)

    with open_target(target) as opened:
        result.comparison = _comparison(opened)
        write(received(opened))
    if lost:
        raise BoardError(f"{lost[0]} (the first {result.frames} frames are in {output})")
    if side_by_side:
        media.write_pictures(side_by_side, [media.side_by_side(last[0].sent, last[0].received)])
    return result


def _comparison(target: Target) -> Comparison | None:
    return target.comparison if isinstance(target, HardwareTarget) else None


def _pictures(source: _File | Iterable[Picture] | None, frames: int | None) -> Iterator[Picture]:
    if source is None:
        return iter(demo.clip(frames or demo.FRAMES))
    if not isinstance(source, str | os.PathLike):
        return itertools.islice(source, frames)
    if Path(source).suffix.lower() in _SPECTRA:
        from .spectra import read_spectra

        return itertools.islice(read_spectra(source), frames)
    return media.read_pictures(source, frames)


def _writer(
    link: Link, first: Picture, source: object, output: _File | None, side_by_side: _File | None
) -> Callable[[Iterator[Picture]], object]:
    """What takes the received pictures. Refuses now all that would fail at the end."""
    taken = [Path(source).resolve()] if isinstance(source, str | os.PathLike) else []
    for path in filter(None, (output, side_by_side)):
        if Path(path).resolve() in taken:
            raise InputError(f"{path} would be overwritten; give each file a name of its own")
        taken.append(Path(path).resolve())
    spectra = first.format.layout == "counts"
    if spectra and (side_by_side or not link.takes_counts):
        raise InputError(f"{source} holds spectra; use --link telemetry, and no --side-by-side")
    if side_by_side:
        media.check_writable(side_by_side)
    if not output:
        return lambda pictures: sum(1 for _ in pictures)
    if spectra:
        from .spectra import write_spectra

        return lambda pictures: write_spectra(output, pictures)
    return lambda pictures: media.write_pictures(output, pictures)


def _numbered(pictures: Iterable[Picture], target: Target) -> Iterator[Picture]:
    """Tells a hardware target which picture the link has taken."""
    for number, picture in enumerate(pictures):
        if isinstance(target, HardwareTarget):
            target.frame = number
        yield picture


class _Recorder(Target):
    def __init__(self) -> None:
        self.cores: dict[str, Core] = {}

    def run(self, core: Core, frames: ArrayLike) -> Output:
        self.cores[core.structure().spec] = core
        return super().run(core, frames)


def _all_that_is_missing(
    error: MissingError, link: Link, channel: Channel, picture: Picture, target: BoardTarget
) -> MissingError:
    """A link stops at the first core that is missing; a run in the model finds the others."""
    if error.design.link:
        return error
    recorder = _Recorder()
    for _ in link.send([picture, picture], channel, recorder):
        pass
    return MissingError(target, Design(cores=(*recorder.cores.values(), *error.design.cores)))
