"""Spreads each of a link's symbols over many cells, with a Walsh-Hadamard transform.

An amplitude or an uncoded bit that falls in a notch or a fade is lost. Once the symbols are spread,
all get a little more noise instead. On a flat channel nothing changes.
"""

import numpy as np
from scipy.linalg import hadamard

from ..links.parts.blas import single_threaded_blas

_CHIPS = 64  # of a word, which holds as many symbols
_WALSH = (hadamard(_CHIPS) / _CHIPS**0.5).astype(np.float32)


def spread(symbols: np.ndarray) -> np.ndarray:
    """A word takes its symbols from all over the group, so the words have about the same power."""
    whole = len(symbols) // _CHIPS * _CHIPS
    words = _transformed(symbols[:whole].reshape(_CHIPS, -1))
    return np.concatenate([words.T.ravel(), symbols[whole:]])


def despread(chips: np.ndarray, gains: np.ndarray, power: float) -> tuple[np.ndarray, np.ndarray]:
    """The linear MMSE equalizer, for symbols of mean energy `power`.

    A chip is its gain times what was sent, plus noise of variance 1. The same holds for the symbols
    and gains that are returned; their noise includes what leaks from the others in the word.
    """
    whole = len(chips) // _CHIPS * _CHIPS
    words, word_gains = (each[:whole].reshape(-1, _CHIPS) for each in (chips, gains))
    snrs = power * np.square(word_gains)
    errors = 1 / (1 + snrs)  # of each chip's estimate, as a share of `power`
    error, rest = (each.mean(axis=1, keepdims=True) for each in (errors, errors * snrs))
    weights = word_gains * errors * np.sqrt(power / (error * rest + 1e-20))
    symbols = _transformed(np.ascontiguousarray((words * weights).T)).ravel()
    symbol_gains = np.tile(np.sqrt(rest / (error * power)).ravel(), _CHIPS)
    return np.append(symbols, chips[whole:]), np.append(symbol_gains, gains[whole:])


@single_threaded_blas()
def _transformed(words: np.ndarray) -> np.ndarray:
    """Of each column. The transform is its own inverse."""
    return (_WALSH @ words.view(np.float32)).view(np.complex64)
