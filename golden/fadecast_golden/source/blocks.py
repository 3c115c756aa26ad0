"""Cuts a plane into square blocks, and puts it together again."""

import numpy as np


def pad(plane: np.ndarray, multiple: int) -> np.ndarray:
    """Repeats the last row and column until both sizes are multiples of `multiple`."""
    extra = [(0, -size % multiple) for size in plane.shape]
    return np.pad(plane, extra, mode="edge") if any(after for _, after in extra) else plane


def to_blocks(plane: np.ndarray, size: int) -> np.ndarray:
    """The padded plane as (block rows, block columns, size, size)."""
    plane = pad(plane, size)
    return plane.reshape(len(plane) // size, size, -1, size).swapaxes(1, 2)


def from_blocks(blocks: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Undoes `to_blocks` for a plane of `shape`. Blocks may also come as one list, row by row."""
    size = blocks.shape[-1]
    rows, columns = (-(-length // size) for length in shape)
    plane = blocks.reshape(rows, columns, size, size).swapaxes(1, 2).reshape(rows * size, -1)
    return plane[: shape[0], : shape[1]]
