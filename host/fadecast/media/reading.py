"""Reads stills with Pillow and video with PyAV, one frame at a time."""

import itertools
import os
import warnings
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageOps

from fadecast_golden.errors import InputError
from fadecast_golden.picture import Picture

from .frames import from_frame

MAX_SIDE = 8192

# FFmpeg "decodes" text files, by drawing their characters.
_TEXT_CODECS = {"ansi", "bintext", "idf", "xbin"}
_REMEDY = "give a picture (PNG, JPEG) or a video (MP4, Y4M)"


def read_pictures(path: str | os.PathLike[str], frames: int | None = None) -> Iterator[Picture]:
    """The first `frames` pictures in a file. A file that holds none is refused by this call."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            if not file.read(1):
                raise InputError(f"{path} is empty; {_REMEDY}")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; {_REMEDY}") from None
    if still := _read_still(path):
        return iter([still])
    video = _read_video(path)
    return itertools.islice(itertools.chain([next(video)], video), frames)


def count_frames(path: str | os.PathLike[str]) -> int | None:
    """The length that a video's header gives or implies, for progress bars."""
    try:
        with _open_video(Path(path)) as container:
            stream = container.streams.video[0]
            seconds = Fraction(container.duration or 0, av.time_base)
            return stream.frames or round(seconds * (stream.average_rate or 0)) or None
    except (av.FFmpegError, IndexError):
        return None


def _check_size(path: Path, width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE:
        raise InputError(f"{path} is {width}x{height}; scale it to {MAX_SIDE}x{MAX_SIDE} or less")


def _read_still(path: Path) -> Picture | None:
    """None if the file is not a still picture."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            # A phone's MPO file is a still with a second view.
            moving = getattr(image, "is_animated", False) and image.format not in ("MPO", "TIFF")
            if moving or image.format == "MPEG":
                return None
            _check_size(path, *image.size)
            return Picture.from_array(_visible(ImageOps.exif_transpose(image)))
    except Image.UnidentifiedImageError:
        return None
    except Image.DecompressionBombError:
        raise InputError(
            f"{path} is too large; scale it to {MAX_SIDE}x{MAX_SIDE} or less"
        ) from None
    except InputError:
        raise
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); use a whole copy") from None


def _visible(image: Image.Image) -> np.ndarray:
    """8-bit grey or RGB samples, with anything transparent laid on white."""
    if image.mode.startswith("I"):
        return ((np.asarray(image, np.int64).clip(0, 65535) + 128) // 257).astype(np.uint8)
    mode = "L" if image.mode in ("1", "L", "LA", "F") else "RGB"
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return np.asarray(image.convert(mode))


def _open_video(path: Path) -> av.container.InputContainer:
    # The prefix and the list keep a file's name or content from being taken for a network address.
    return av.open(f"file:{path}", options={"protocol_whitelist": "file"}, metadata_errors="ignore")


def _read_video(path: Path) -> Iterator[Picture]:
    count = 0
    try:
        with _open_video(path) as container:
            stream = container.streams.best("video")
            if isinstance(stream, av.VideoStream) and _is_video(stream):
                _check_size(path, stream.width, stream.height)
                rate = stream.guessed_rate or stream.average_rate or 25
                size = None
                for frame in container.decode(stream):
                    size = size or (frame.width, frame.height)
                    yield from_frame(frame, Fraction(rate.numerator, rate.denominator), size)
                    count += 1
    except av.FFmpegError as error:
        if count:
            raise InputError(
                f"{path} is damaged after frame {count} ({error.strerror}); "
                f"send the good part with --frames {count}"
            ) from None
    if not count:
        raise InputError(f"{path} holds no picture that can be read; {_REMEDY}")


def _is_video(stream: av.VideoStream) -> bool:
    return stream.codec_context is not None and stream.codec_context.name not in _TEXT_CODECS
