"""The 22-bit frame alignment word, and finding it again after bits have slipped."""

import enum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...source.bits import pack

WORD_BITS = 22

_BARKER = 0b11100010010
_NEAR = 4  # errors allowed in a word where one is expected
_EXACT = 1  # and in the two that move the alignment
_PATIENCE = 2  # frames in a row without a word before the hunt begins


class Word(enum.Enum):
    """Two Barker sequences. Any two of these words differ in at least 11 places."""

    PLAIN = _BARKER << 11 | _BARKER ^ 0x7FF
    INVERTED = PLAIN ^ 0x3FFFFF  # the cycle of forced updates begins again
    START = _BARKER << 11 | _BARKER  # a start-up frame

    @property
    def bits(self) -> np.ndarray:
        return pack(self.value, WORD_BITS)


_WORDS = np.stack([word.bits for word in Word])


def _errors(windows: np.ndarray) -> np.ndarray:
    """The distance of each run of 22 bits from each word."""
    return (windows[..., None, :] != _WORDS).sum(axis=-1)


def recognise(frame: np.ndarray) -> Word | None:
    """The word at the head of a frame, if there is one."""
    errors = _errors(frame[:WORD_BITS])
    return list(Word)[errors.argmin()] if errors.min() <= _NEAR else None


class Aligner:
    """Cuts frames from a stream that arrives one frame's worth at a time, at any offset.

    It keeps its offset through damaged words, and leaves it only for another at which a word
    stands in two frames running.
    """

    def __init__(self, length: int) -> None:
        self._length = length
        self._stream = np.zeros((2, 3 * length), np.uint8)  # bits, and whether each is in doubt
        self._start = 2 * length  # of the latest whole frame
        self._misses = 0

    def push(self, bits: np.ndarray, doubtful: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latest whole frame, and which of its bits are in doubt."""
        self._stream = np.hstack([self._stream[:, self._length :], [bits, doubtful]])
        self._misses = 0 if recognise(self._stream[0, self._start :]) else self._misses + 1
        if self._misses >= _PATIENCE:
            self._hunt()
        frame, doubt = self._stream[:, self._start : self._start + self._length]
        return frame, doubt.astype(bool)

    def _hunt(self) -> None:
        windows = sliding_window_view(self._stream[0], WORD_BITS)[1 : 2 * self._length + 1]
        errors = _errors(windows).min(axis=1).reshape(2, -1).max(axis=0)
        if errors.min() <= _EXACT:
            self._start, self._misses = self._length + 1 + int(errors.argmin()), 0
