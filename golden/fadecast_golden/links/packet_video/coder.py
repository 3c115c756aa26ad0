"""The differential coder: progressive passes over what the reference frame fails to predict."""

from dataclasses import dataclass

import numpy as np

from ...quantize.lloyd_max import lloyd_max
from ...target import Target
from ..mbc import quadtree
from ..mbc.quantizer import BlockQuantizer
from ..mbc.transform import analyse, synthesise
from .concealment import conceal
from .tiling import Tiling

CODEBOOK_SHAPE = (512, 3)
GAIN_BITS = 5
WORD_BITS = (17, 14, 14, 14)

_LEVELS = len(quadtree.SIZES)
_MOST_GAIN = (1 << GAIN_BITS) - 1
_GAINS_PER_OCTAVE = 3

# The scales of a pass's DC and AC quantizers, as its packets carry them.
Gains = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Run:
    """Words of one pass, for the blocks at these addresses."""

    level: int
    gains: Gains
    addresses: np.ndarray
    words: np.ndarray


@dataclass(frozen=True, eq=False)
class Arrival:
    """What a receiver has of one frame."""

    runs: list[Run]
    missing: list[np.ndarray]  # for each pass, the addresses of blocks that did not come


def measure_gains(level: int, coefficients: np.ndarray) -> Gains:
    """Fits the quantizers to a pass: differences between frames vary too much for fixed ones."""
    if not len(coefficients):
        return 0, 0
    dc, ac = coefficients[..., 0], coefficients[..., 1:]
    return _gain(dc) if level else min(int(abs(dc).max()) // 128, _MOST_GAIN), _gain(ac)


def scale(gain: int) -> float:
    return 2 ** (gain / _GAINS_PER_OCTAVE)


def quantizer(level: int, gains: Gains, codebook: np.ndarray) -> BlockQuantizer:
    """Uniform DC of 8 bits in the first pass and Laplacian of 5 after; AC as one vector."""
    if level:
        dc = lloyd_max("laplacian", 5).levels * scale(gains[0])
    else:
        dc = np.arange(-128, 128) * (gains[0] + 1)
    return BlockQuantizer.of(dc, codebook * scale(gains[1]))


def tidied(reference: np.ndarray, predict: int, target: Target) -> np.ndarray:
    """The reference, within range and with little detail that its own passes could not correct.

    Three passes reach only four of each 4x4 block's sixteen coefficients. Rounding errors would
    pile up in the other twelve, frame after frame, and pass 4 would have to pay for them.
    One level of such detail is kept, since some of it is the true curve of the larger blocks.
    """
    if predict < _LEVELS:
        blocks = reference.reshape(-1, 4, 4, 4, 4).swapaxes(2, 3).reshape(-1, 16, 4, 4)
        blocks = synthesise(analyse(blocks, target), 4, target)
        smooth = blocks.reshape(-1, 4, 4, 4, 4).swapaxes(2, 3).reshape(reference.shape)
        reference = smooth + (reference - smooth).clip(-1, 1)
    return reference.clip(-128, 127)


class Encoder:
    """Predicts each frame from the first `predict` passes of the one before."""

    def __init__(self, tiling: Tiling, codebook: np.ndarray, predict: int, target: Target) -> None:
        self._tiling = tiling
        self._codebook = codebook
        self._predict = predict
        self._target = target
        self._reference = tiling.blank()

    def encode(self, frame: np.ndarray, threshold: float, intra: bool) -> list[Run]:
        """One run for each pass."""
        gains: list[Gains] = []

        def design(level: int, coefficients: np.ndarray) -> BlockQuantizer:
            gains.append(measure_gains(level, coefficients))
            return quantizer(level, gains[-1], self._codebook)

        reference = self._tiling.blank() if intra else self._reference
        thresholds = [threshold] * (_LEVELS - 1)
        passes = quadtree.encode(frame - reference, design, thresholds, True, self._target)
        for coded in passes[: self._predict]:
            quadtree.add(reference, coded.addresses, coded.decoded)
        self._reference = tidied(reference, self._predict, self._target)
        return [Run(n, gains[n], each.addresses, each.words) for n, each in enumerate(passes)]


class Decoder:
    """Keeps the encoder's reference, as nearly as losses allow."""

    def __init__(
        self, tiling: Tiling, codebook: np.ndarray, predict: int, motion: bool, target: Target
    ) -> None:
        self._tiling = tiling
        self._codebook = codebook
        self._predict = predict
        self._motion = motion
        self._target = target
        self._reference = tiling.blank()
        self._shown: np.ndarray | None = None

    def decode(self, arrival: Arrival, intra: bool) -> np.ndarray:
        if not arrival.runs and self._shown is not None:
            return self._shown
        reference = self._tiling.blank() if intra else self._reference
        detail = self._tiling.blank()  # the passes that are shown, but not predicted from

        def add(level: int, addresses: np.ndarray, blocks: np.ndarray) -> None:
            quadtree.add(reference if level < self._predict else detail, addresses, blocks)

        for run in arrival.runs:
            coefficients = quantizer(run.level, run.gains, self._codebook).decode(run.words)
            blocks = synthesise(coefficients, quadtree.SIZES[run.level], self._target)
            add(run.level, run.addresses, blocks)
        # Without motion, a lost difference is taken as zero: the previous frame stays in place.
        if self._motion or intra:
            partial = reference + detail
            for patch in conceal(
                self._tiling, partial, arrival.missing, self._shown, self._motion, self._target
            ):
                add(*patch)
        self._shown = (reference + detail).clip(-128, 127)
        self._reference = tidied(reference, self._predict, self._target)
        return self._shown


def _gain(values: np.ndarray) -> int:
    power = max(1.0, float(np.square(values).mean()))
    return min(round(_GAINS_PER_OCTAVE * np.log2(power) / 2), _MOST_GAIN)
