"""The shape check of cores whose frames are plain rows of any length."""

from ..errors import InputError


def row_length(core: str, frame: tuple[int, ...]) -> int:
    if len(frame) != 1:
        raise InputError(
            f"{core} takes a 2-D array, one frame per row, not frames of shape {frame}"
        )
    return frame[0]
