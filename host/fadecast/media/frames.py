"""Converts between our pictures and PyAV's frames. Our video is BT.601 in limited range."""

from fractions import Fraction

import av
import numpy as np
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Colorspace

from fadecast_golden.picture import Format, Picture

# The other colour matrices that a frame can be tagged with, by FFmpeg's numbers.
_MATRICES = {1: Colorspace.ITU709, 7: Colorspace.SMPTE240M}


def _samples(plane: VideoPlane) -> np.ndarray:
    rows = np.frombuffer(memoryview(plane), np.uint8).reshape(-1, plane.line_size)
    return rows[: plane.height, : plane.width]


def from_frame(frame: av.VideoFrame, rate: Fraction | None, size: tuple[int, int]) -> Picture:
    """A grey or 4:2:0 picture, scaled to `size` and then turned upright."""
    turns = round(frame.rotation / 90) % 4
    grey = frame.format.name.startswith(("gray", "mono", "ya"))
    if grey:
        frame = frame.reformat(*size, "gray")
    else:
        full = frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")
        frame = frame.reformat(
            *size,
            "yuv420p",
            src_colorspace=_MATRICES.get(frame.colorspace, Colorspace.ITU601),
            dst_colorspace=Colorspace.ITU601,
            src_color_range=ColorRange.JPEG if full else ColorRange.MPEG,
            dst_color_range=ColorRange.MPEG,
        )
    planes = tuple(np.rot90(_samples(plane), turns).copy() for plane in frame.planes)
    height, width = planes[0].shape
    return Picture(Format(width, height, "grey" if grey else "yuv420", rate), planes)


def to_frame(picture: Picture) -> av.VideoFrame:
    format = picture.format
    if format.layout == "rgb":
        return av.VideoFrame.from_ndarray(np.dstack(picture.planes), "rgb24")
    grey = format.layout == "grey"
    frame = av.VideoFrame(format.width, format.height, "gray" if grey else "yuv420p")
    frame.color_range = ColorRange.JPEG if grey else ColorRange.MPEG
    for plane, samples in zip(frame.planes, picture.planes, strict=True):
        _samples(plane)[:] = samples
    return frame


def to_yuv420(picture: Picture) -> Picture:
    format = picture.format
    return from_frame(to_frame(picture), format.rate, (format.width, format.height))


def to_array(picture: Picture) -> np.ndarray:
    """The picture as a viewer shows it: (rows, columns) if grey, else (rows, columns, RGB)."""
    if picture.format.layout == "grey":
        return picture.planes[0]
    return to_frame(picture).to_ndarray(format="rgb24")
