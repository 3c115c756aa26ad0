"""Spectra in `.npy` and CSV files. Each is a picture of one line, in the layout `counts`."""

import csv
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from fadecast_golden.errors import InputError
from fadecast_golden.files import replacing
from fadecast_golden.picture import Format, Picture

_MOST = 2**31 - 1


def read_spectra(path: str | os.PathLike[str]) -> Iterator[Picture]:
    """The spectra in a file, one to a row.

    A 1-D array or a lone column is one spectrum. So are two columns of a CSV file if the first
    rises all the way, as channel numbers or energies do. Headings and `#` comments are skipped.
    """
    path = Path(path)
    try:
        rows = _read_npy(path) if _is_npy(path) else _read_csv(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the name") from None
    if rows.size == 0:
        raise InputError(f"{path} holds no counts; give at least one spectrum")
    if rows.dtype.kind == "f":
        rows = rows.astype(float)  # narrower floats cannot hold the limit exactly
    wrong = (rows < 0) | (rows > _MOST) | (rows != np.rint(rows))
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        raise InputError(
            f"{path}: spectrum {row + 1} has {rows[row, column]:g} in bin {column}; "
            f"counts are whole numbers from 0 to {_MOST}"
        )
    format = Format(rows.shape[1], 1, "counts")
    return (Picture(format, (row[None].astype(np.int64),)) for row in rows)


def write_spectra(path: str | os.PathLike[str], pictures: Iterable[Picture]) -> None:
    """Writes one spectrum to a row. In `.npy`, a lone spectrum is a 1-D array."""
    path = Path(path)
    npy = _is_npy(path)
    with replacing(path) as scratch, scratch.open("wb") as file:
        rows = [row for picture in pictures for plane in picture.planes for row in plane]
        if len({row.size for row in rows}) != 1:
            raise InputError(f"cannot write {path}: give one or more spectra of equal length")
        if npy:
            np.save(file, rows[0] if len(rows) == 1 else np.array(rows))
        else:
            np.savetxt(file, rows, fmt="%d", delimiter=",")


def _is_npy(path: Path) -> bool:
    if path.suffix.lower() not in (".npy", ".csv"):
        raise InputError(f"{path} cannot hold spectra; use a name that ends in .npy or .csv")
    return path.suffix.lower() == ".npy"


def _read_npy(path: Path) -> np.ndarray:
    try:
        # Mapping the file refuses a header that promises more than is there.
        array = np.array(np.lib.format.open_memmap(path, mode="r"))
    except (ValueError, EOFError):
        raise InputError(
            f"{path} is not a whole array of numbers; write it with numpy.save"
        ) from None
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2):
        raise InputError(
            f"{path} holds {array.dtype} of shape {array.shape}; "
            "give counts of shape (bins,) or (spectra, bins)"
        )
    return array.reshape(1, -1) if array.ndim == 1 or array.shape[1] == 1 else array


def _read_csv(path: Path) -> np.ndarray:
    rows: list[np.ndarray] = []
    for number, cells in _records(path):
        try:
            rows.append(np.array(cells, float))
        except ValueError:
            is_heading = not rows and not any(map(_is_number, cells))
            if not is_heading:
                cell = next(cell for cell in cells if not _is_number(cell))
                raise InputError(
                    f"{path}, line {number}: '{cell[:20]}' is not a number; correct it"
                ) from None
            continue
        if rows[-1].size != rows[0].size:
            raise InputError(
                f"{path}, line {number}: {rows[-1].size} values where the first row has "
                f"{rows[0].size}; make all spectra the same length"
            )
    table = np.array(rows, ndmin=2)
    labelled = table.shape[1] == 2 and len(table) > 2 and (np.diff(table[:, 0]) > 0).all()
    return table[None, :, -1] if labelled or table.shape[1] == 1 else table


def _records(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line that has any, parted by commas, semicolons or spaces."""
    try:
        lines = path.read_text("utf-8-sig", errors="replace").splitlines()
        for number, line in enumerate(lines, 1):
            if text := line.partition("#")[0].strip().rstrip(",;"):
                mark = next((mark for mark in ";," if mark in text), None)
                yield number, next(csv.reader([text], delimiter=mark)) if mark else text.split()
    except csv.Error:
        raise InputError(f"{path} is not a CSV file; give rows of counts, as text") from None


def _is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return False
    return True
