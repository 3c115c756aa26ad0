"""Loads a vector quantizer's tables, which may be a user's own file."""

from collections.abc import Mapping

import numpy as np

from ..errors import InputError
from ..tables import Tables, load_tables

_LARGEST = 10_000


def load_codebooks(link: str, path: str | None, shapes: Mapping[str, tuple[int, ...]]) -> Tables:
    """The link's tables, once the arrays named in `shapes` are known to be usable."""
    tables = load_tables(link, path)
    for name, shape in shapes.items():
        array = tables[name]
        if (
            array.shape != shape
            or array.dtype.kind not in "iuf"
            or not np.abs(array).max() < _LARGEST
        ):
            raise InputError(
                f"{path}: '{name}' must have shape {shape} and hold numbers within ±{_LARGEST}; "
                f"make the file again with `fadecast train {link}`"
            )
    return tables
