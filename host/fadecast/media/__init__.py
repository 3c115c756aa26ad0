"""Picture and video files."""

from .clip import MAX_SIDE, PIPE, Clip, CutShortError
from .reading import open_clip, read_pictures
from .writing import check_writable, side_by_side, write_pictures

__all__ = [
    "MAX_SIDE",
    "PIPE",
    "Clip",
    "CutShortError",
    "check_writable",
    "open_clip",
    "read_pictures",
    "side_by_side",
    "write_pictures",
]
