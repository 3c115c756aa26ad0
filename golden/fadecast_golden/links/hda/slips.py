"""Places a slip among a segment's amplitudes.

The header gives each amplitude's variance, and the samples fit those only where they are in step.
A slip by whole rows of a block hardly changes the variances. So among the places that fit, the one
is taken whose blocks join best.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from ...modem.symbols import ONE
from ..sync.base import take
from .parameters import GAIN_FRACTION, FrameParameters

_PLAUSIBLE = 15.0  # how far a place's log-likelihood may lie below the best
_TRIALS = 32
_ROW = 8  # the symbols of a row of coefficients, in which one place is tried
_SEAM_WEIGHT = 3.0  # half of the independent samples along a seam
_SMOOTH = 4.0  # the variance of a step that is too small to tell anything


@dataclass(frozen=True)
class Amplitudes:
    """What a header says of the amplitudes that follow it."""

    band: FrameParameters
    segment: int
    kinds: np.ndarray
    noise: float  # the variance of a symbol's

    @property
    def symbols(self) -> int:
        return -(-len(self._stds) // 2)

    def place_slip(self, before: np.ndarray, after: np.ndarray, lost: int) -> tuple[int, float]:
        """The likeliest index of a slip, and the log-likelihood ratio of a slip against none.

        `before` is in step up to the slip, and `after` from there on. Both have a gain of 1, and
        zeros for the symbols that are not known.
        """
        early = np.append(0, np.cumsum(self._fit(before)))
        late = np.append(np.cumsum(self._fit(after)[::-1])[::-1], 0)
        gap = max(lost, 0)
        scores = early + take(late, np.arange(len(late)) + gap)
        if not after.any():
            return int(scores.argmax()), 0.0

        ranked = np.argsort(-scores, kind="stable")
        ranked = ranked[scores[ranked] > scores.max() - _PLAUSIBLE]
        places = ranked[np.sort(np.unique(ranked // _ROW, return_index=True)[1])][:_TRIALS]
        indices = np.arange(len(before))
        costs = [
            self._seams(before * (indices < place) + after * (indices >= place + gap))
            for place in places
        ]
        return int(places[(scores[places] - costs).argmax()]), float(scores.max() - early[-1])

    @cached_property
    def _log_stds(self) -> np.ndarray:
        """As (blocks, 256), with zeros for the coefficients that are not sent."""
        return self.band.log_stds[self.band.tiling.planes, self.kinds]

    @cached_property
    def _stds(self) -> np.ndarray:
        """Of each amplitude on the channel."""
        return 2 ** (self.band.amplitude_log_stds[self._log_stds[self._log_stds != 0]] / 8) / ONE

    def _fit(self, symbols: np.ndarray) -> np.ndarray:
        """Each symbol's log-likelihood under a Laplacian law, over that of equal variances."""
        variances = np.add.reduceat(self._stds**2, np.arange(0, len(self._stds), 2)) + self.noise
        sizes = np.abs(symbols)
        flat = 1.5 * sizes.sum() ** 2 / max(int(np.count_nonzero(sizes)), 1) ** 2 + 1e-9
        ratios = np.log(flat / variances) + 6**0.5 * sizes * (flat**-0.5 - variances**-0.5)
        return np.where(sizes != 0, ratios, 0)

    def _seams(self, symbols: np.ndarray) -> float:
        """How unlikely the steps between neighbouring blocks are, apart from their means."""
        sent, powers = self._log_stds != 0, self._stds**2
        gains = self.band.gains[self._log_stds[sent]] / 2**GAIN_FRACTION / ONE
        blocks = np.zeros(sent.shape)
        blocks[sent] = (
            symbols.view(float)[: len(gains)] * powers / (powers + self.noise / 2) / gains
        )
        blocks = fft.idctn(blocks.reshape(-1, 16, 16), axes=(1, 2), norm="ortho")
        cost = 0.0
        for segments, indices in self.band.tiling.indices:
            grid = np.where(segments == self.segment, indices, -1)
            for places, samples in ((grid, blocks), (grid.T, blocks.swapaxes(1, 2))):
                both = (places[:-1] >= 0) & (places[1:] >= 0)
                steps = samples[places[:-1][both], -1] - samples[places[1:][both], 0]
                cost += np.log(steps.var(axis=1) + _SMOOTH).sum()
        return _SEAM_WEIGHT * cost
