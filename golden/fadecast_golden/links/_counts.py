"""Trained tables that hold how often things happened."""

import numpy as np

from ..errors import InputError
from ..tables import Tables


def checked_counts(tables: Tables, key: str, shape: tuple[int, ...], link: str) -> np.ndarray:
    """A trained array of counts, once it is known to be one."""
    counts = tables[key]
    if counts.shape != shape or counts.dtype.kind not in "iu" or counts.min() < 0:
        raise InputError(
            f"{link}: the table '{key}' must hold counts of shape {shape}; "
            f"make the file again with `fadecast train {link}`"
        )
    return counts
