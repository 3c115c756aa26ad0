"""Writes pictures as PNG, Y4M or MP4."""

import os
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import ColorRange
from PIL import Image

from fadecast_golden.errors import InputError
from fadecast_golden.files import replacing
from fadecast_golden.picture import Picture

from .frames import to_array, to_frame, to_yuv420

_STILL_RATE = Fraction(25)
_BT601 = 6  # FFmpeg's number for the colour matrix


def write_pictures(path: str | os.PathLike[str], pictures: Iterable[Picture]) -> None:
    """Writes pictures as they come, in the format that the suffix names.

    The file appears only when it is whole.
    """
    check_writable(path)
    with replacing(path) as scratch:
        rest = iter(pictures)
        if (first := next(rest, None)) is None:
            raise InputError(f"there is no picture to write to {path}")
        _WRITERS[scratch.suffix.lower()](scratch, first, rest)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raises InputError if `write_pictures` cannot take this path."""
    path = Path(path)
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"cannot tell how to write {path}; end its name in .png, .y4m or .mp4")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}; make it first")


def side_by_side(left: Picture, right: Picture) -> Picture:
    """Two pictures of one format, with a white gap between them."""
    a, b = to_array(left), to_array(right)
    gap = np.full((len(a), 8, *a.shape[2:]), 255, np.uint8)
    return Picture.from_array(np.hstack([a, gap, b]))


def _write_png(path: Path, first: Picture, rest: Iterator[Picture]) -> None:
    if next(rest, None):
        raise InputError("a PNG holds one frame; write .mp4 or .y4m, or add --frames 1")
    Image.fromarray(to_array(first)).save(path)


def _write_y4m(path: Path, first: Picture, rest: Iterator[Picture]) -> None:
    format = first.format
    rate = format.rate or _STILL_RATE
    colour = "mono" if format.layout == "grey" else "420jpeg"
    with path.open("wb") as file:
        size, speed = f"W{format.width} H{format.height}", f"F{rate.numerator}:{rate.denominator}"
        file.write(f"YUV4MPEG2 {size} {speed} Ip A1:1 C{colour}\n".encode())
        for picture in chain([first], rest):
            planes = (to_yuv420(picture) if format.layout == "rgb" else picture).planes
            file.writelines([b"FRAME\n", *(plane.tobytes() for plane in planes)])


def _write_mp4(path: Path, first: Picture, rest: Iterator[Picture]) -> None:
    format = first.format
    rate = format.rate or _STILL_RATE
    with av.open(f"file:{path}", "w", format="mp4") as container:
        # Nearly transparent, so that what a viewer sees is the link's damage and not the file's.
        options = {"crf": "12", "preset": "veryfast"}
        stream = container.add_stream("libx264", rate=rate, options=options)
        stream.width, stream.height = format.width, format.height
        # H.264 has no odd sizes in 4:2:0.
        stream.pix_fmt = "yuv444p" if (format.width | format.height) & 1 else "yuv420p"
        stream.codec_context.colorspace = _BT601
        stream.codec_context.color_range = ColorRange.MPEG
        for number, picture in enumerate(chain([first], rest)):
            frame = to_frame(picture)
            frame = frame.reformat(
                format=stream.pix_fmt,
                src_color_range=frame.color_range,
                dst_color_range=ColorRange.MPEG,
            )
            frame.pts, frame.time_base = number, 1 / rate
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


_WRITERS = {".png": _write_png, ".y4m": _write_y4m, ".mp4": _write_mp4}
