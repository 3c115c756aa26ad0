"""Chooses between 4- and 16-QAM from what the BCH decoders report."""

from collections import deque

from .radio import WORD

_WINDOW = 10  # video frames over which failures are counted
_LEAST_WAIT, _LONGEST_WAIT = 5, 160  # frames of clean 4-QAM before 16-QAM is tried
_CLEAN = 5e-4  # of the bits corrected; 16-QAM stands no chance where 4-QAM has more errors


class ModeSwitch:
    """Starts in 4-QAM, and leaves 16-QAM once more than `limit` of its words fail.

    4-QAM has no failures long before 16-QAM is safe, so the way back up is by trial. Each trial
    that fails doubles the wait for the next.
    """

    def __init__(self, limit: float) -> None:
        self.qam = 4
        self._limit = limit
        self._wait = _LEAST_WAIT
        self._age = 0  # frames in this mode
        self._history: deque[tuple[int, int]] = deque(maxlen=_LONGEST_WAIT)

    def report(self, words: int, failed: int, corrected: int) -> None:
        """Takes the first attempts of one video frame."""
        self._history.append((failed, corrected))
        self._age += 1
        span = _WINDOW if self.qam == 16 else self._wait
        failed, corrected = map(sum, zip(*list(self._history)[-span:], strict=True))
        if self.qam == 16:
            if failed > self._limit * words * span:
                held = self._age > 3 * _WINDOW
                self._wait = _LEAST_WAIT if held else min(2 * self._wait, _LONGEST_WAIT)
                self._change(4)
        elif self._age >= span and not failed and corrected <= _CLEAN * WORD * words * span:
            self._change(16)

    def _change(self, qam: int) -> None:
        self.qam, self._age = qam, 0
        self._history.clear()
