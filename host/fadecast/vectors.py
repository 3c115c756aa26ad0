"""Files of test vectors."""

import contextlib
import tokenize
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from fadecast_golden.errors import InputError
from fadecast_golden.files import replacing


def read_vectors(path: Path) -> np.ndarray:
    """The array in a `.npy` file."""
    remedy = "give an array of numbers saved by numpy.save"
    try:
        with path.open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; {remedy}") from None
    except (ValueError, MemoryError, SyntaxError, tokenize.TokenError):
        raise InputError(f"{path} is not a whole .npy file; {remedy}") from None


@contextlib.contextmanager
def writing_vectors(path: Path | None, source: Path) -> Iterator[Callable[[np.ndarray], None]]:
    """Yields a function that saves an array. A path that will not do is refused first."""
    if path is None:
        yield lambda array: None
        return
    if path.suffix.lower() != ".npy":
        raise InputError(f"cannot tell how to write {path}; end its name in .npy")
    if path.resolve() == source.resolve():
        raise InputError(f"{path} would be overwritten; give each file a name of its own")
    # One type for all cores and targets, in which a user's arithmetic does not wrap.
    with replacing(path) as scratch, scratch.open("wb") as file:
        yield lambda array: np.save(file, array.astype(np.int64))
