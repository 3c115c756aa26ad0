"""Where a run's pictures come from, and where they go."""

import os
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

from fadecast_golden.errors import InputError
from fadecast_golden.picture import Format, Picture

from . import demo, media, spectra
from .media.folders import is_frame

File = str | os.PathLike[str]
Source = File | Iterable[Picture] | None


def open_source(source: Source, frames: int | None = None, **settings: Any) -> media.Clip:
    """A file, some pictures, or else the demo clip. `settings` are those of `media.open_clip`."""
    given = [name for name, value in settings.items() if value is not None]
    if isinstance(source, str | os.PathLike) and (given or not spectra.holds_spectra(source)):
        return media.open_clip(source, **settings)
    if given:
        raise InputError(f"--{given[0].replace('_', '-')} describes a file; name one as INPUT")
    if isinstance(source, str | os.PathLike):
        return media.Clip(spectra.read_spectra(source))
    pictures = demo.clip(frames or demo.FRAMES) if source is None else source
    return media.Clip(iter(pictures), len(pictures) if isinstance(pictures, list) else None)


def check_apart(source: Source, *outputs: File | None) -> None:
    """Refuses outputs that would replace the input, a frame of it, or each other."""
    taken = [Path(source)] if isinstance(source, str | os.PathLike) else []
    if taken == [Path(media.PIPE)]:  # the shell may have put a file behind it
        taken = [Path("/dev/stdin")]
    for path in (Path(each) for each in outputs if each and os.fspath(each) != media.PIPE):
        if any(_same(path, other) for other in taken):
            raise InputError(f"{path} would be overwritten; give each file a name of its own")
        if is_frame(path) and any(_same(path.parent, other) for other in taken):
            raise InputError(f"{path} would be among the frames sent; write to another folder")
        taken.append(path)


def _same(a: Path, b: Path) -> bool:
    if a.exists() and b.exists():
        return a.samefile(b)
    return os.path.realpath(a) == os.path.realpath(b)


def writer(
    output: File | None, format: Format, aspect: Fraction
) -> Callable[[Iterator[Picture]], object]:
    """What takes the received pictures."""
    if not output:
        return lambda pictures: sum(1 for _ in pictures)
    if format.layout == "counts":
        return lambda pictures: spectra.write_spectra(output, pictures)
    media.check_writable(output)
    return lambda pictures: media.write_pictures(output, pictures, aspect)
