"""A link's transmitter or receiver alone, with a SigMF recording of the symbols between them."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from fadecast_golden.errors import InputError
from fadecast_golden.files import replacing
from fadecast_golden.links.base import Link
from fadecast_golden.picture import Picture
from fadecast_golden.target import Target

from . import media
from ._endpoints import File, Source, check_apart, open_source, writer
from ._sigmf import WRITTEN, Metadata, file_pair, symbol_link
from .running import _comparison, _numbered
from .targets.comparison import Comparison
from .targets.halves import open_half

_LARGEST = float(np.finfo(np.float32).max)


@dataclass
class RecordingResult:
    """What was written to a recording, or read from it. `comparison` is None on golden."""

    link: str
    frames: int = 0
    channel_symbols: int = 0
    notes: list[str] = field(default_factory=list)  # what was amiss, if the work could go on
    comparison: Comparison | None = None


def encode(
    source: Source,
    output: File,
    *,
    link: str | Link = "hda",
    target: str | Target = "sim",
    frames: int | None = None,
    size: str | tuple[int, int] | None = None,
    pixel_format: str | None = None,
    rate: str | float | Fraction | None = None,
    on_frame: Callable[[np.ndarray], None] | None = None,
) -> RecordingResult:
    """Writes the symbols of a file, some pictures or (for None) the demo clip to X.sigmf-data.

    X.sigmf-meta goes beside it, and neither appears unless both are whole. `size`, `pixel_format`
    and `rate` describe the file, as for `run`. `on_frame` gets each frame's symbols.
    """
    link, (data, meta) = symbol_link(link), file_pair(output)
    _check_frames(frames)
    check_apart(source, data, meta)
    clip = open_source(source, frames, size=size, pixel_format=pixel_format, rate=rate)
    if (first := next(clip.pictures, None)) is None:
        raise InputError("there is no picture to encode")
    if first.format.layout == "counts":
        raise InputError(f"{source} holds spectra; give a picture or a video")
    result = RecordingResult(link.spec, notes=[*filter(None, [link.notice(first.format)])])
    pictures = itertools.islice(_alike(first, clip.pictures, result), frames)

    with replacing(meta) as new_meta, replacing(data) as new_data:
        with open_half(target, "transmitter") as half, new_data.open("wb") as file:
            result.comparison = _comparison(half.inner)
            for symbols in link.encode(_numbered(pictures, half.inner), half):
                file.write(symbols.astype(WRITTEN).tobytes())
                result.frames += 1
                result.channel_symbols += len(symbols)
                if on_frame:
                    on_frame(symbols)
        metadata = Metadata(link, first.format, result.frames, clip.aspect)
        new_meta.write_text(metadata.text(), "utf-8")
    return result


def decode(
    recording: File,
    output: File | None = None,
    *,
    target: str | Target = "sim",
    frames: int | None = None,
    tables: File | None = None,
    on_frame: Callable[[Picture], None] | None = None,
) -> RecordingResult:
    """Receives the pictures in X.sigmf-data, one at a time, and writes them to `output`.

    The symbols may have any gain, phase and noise. A file cut short gives the frames that it
    reaches. `tables` is where the transmitter's own trained tables are, if they have moved.
    """
    data, meta = file_pair(recording)
    _check_frames(frames)
    for path in (data, meta):
        check_apart(path, output)
    try:
        file = data.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {data}: {error.strerror}; check its name") from None

    with file:
        metadata = Metadata.read(meta, tables)
        link, format = metadata.link, metadata.format
        wanted = min(frames or metadata.frames, metadata.frames)
        write, result = writer(output, format, metadata.aspect), RecordingResult(link.spec)
        samples = metadata.samples(file, wanted)
        if (first := next(samples, None)) is None:
            raise InputError(f"{data} holds no symbols; record it again")
        arrivals = _usable(itertools.chain([first], samples), result)

        def counted(pictures: Iterable[Picture]) -> Iterator[Picture]:
            for picture in pictures:
                result.frames += 1
                if on_frame:
                    on_frame(picture)
                yield picture

        with open_half(target, "receiver") as half:
            result.comparison = _comparison(half.inner)
            write(counted(link.decode(_numbered(arrivals, half.inner), format, half)))

        found, expected = result.channel_symbols, wanted * link.symbols_per_frame(format)
        if found < expected:
            result.notes.append(f"{data} is cut short: {found:,} of {expected:,} symbols")
        elif wanted == metadata.frames and file.read(1):
            result.notes.append(f"{data} goes on after {expected:,} symbols; the rest was ignored")
    return result


def _check_frames(frames: int | None) -> None:
    if frames is not None and frames < 1:
        raise InputError(f"frames={frames} is out of range; use 1 or more")


def _alike(first: Picture, rest: Iterable[Picture], result: RecordingResult) -> Iterator[Picture]:
    """Pictures of one format, up to the last whole one."""
    yield first
    try:
        for number, picture in enumerate(rest, 1):
            if picture.format != first.format:
                raise InputError(f"picture {number} has another format than the first; use one")
            yield picture
    except media.CutShortError as error:
        result.notes.append(error.fact)


def _usable(frames: Iterable[np.ndarray], result: RecordingResult) -> Iterator[np.ndarray]:
    """Counts the symbols, and silences any that are not numbers."""
    unusable = 0
    for symbols in frames:
        wrong = ~((abs(symbols.real) <= _LARGEST) & (abs(symbols.imag) <= _LARGEST))
        symbols[wrong] = 0
        unusable += int(wrong.sum())
        result.channel_symbols += len(symbols)
        yield symbols
    if unusable:
        result.notes.append(f"{unusable:,} samples were not finite numbers, and count as lost")
