"""Picture and video files."""

from .reading import MAX_SIDE, count_frames, read_pictures
from .writing import check_writable, side_by_side, write_pictures

__all__ = [
    "MAX_SIDE",
    "check_writable",
    "count_frames",
    "read_pictures",
    "side_by_side",
    "write_pictures",
]
