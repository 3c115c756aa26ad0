"""From the blocks that the receiver's gateware gives to the picture that is shown."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...picture import Picture
from .concealment import conceal
from .plan import GAIN_FRACTION, Plan, deviations
from .polish import Network, polish
from .tiling import from_planes, to_planes

_MOST_EARLIER = 0.8  # of a sample, from the frame before
_NOISE_LEFT = 0.7  # after polishing


class ReceivedPlane(NamedTuple):
    """Samples, and what the receiver knows of each block."""

    samples: np.ndarray
    found: np.ndarray
    doubts: np.ndarray  # RMS error of a sample: in what was sent, and from what was not
    flicker: np.ndarray  # the variance of that part of the error which is new in each frame


class Received(NamedTuple):
    """A frame as the gateware leaves it, with the deviation of the channel's noise."""

    plan: Plan
    noise: float
    blocks: np.ndarray

    @property
    def segments_found(self) -> int:
        return int(self.blocks[:: len(self.plan.tiling.planes), 0, 0, 2].sum())

    def planes(self) -> Iterator[ReceivedPlane]:
        plan, tiling = self.plan, self.plan.tiling
        variances, sent = deviations(plan.spectra) ** 2, plan.levels != 0
        signal = variances * (plan.gains[plan.levels] / 2**GAIN_FRACTION) ** 2 * sent
        kept = signal / (signal + self.noise**2 + 1)
        errors = variances * (1 - kept)
        parts = np.stack([(errors * part).mean(axis=2) for part in (sent, ~sent)], axis=-1)
        doubts, flicker = np.sqrt(parts + 0.1).astype(np.float32), (errors * kept).mean(axis=2)

        blocks = self.blocks.reshape(tiling.segments, -1, 16, 16, 3)
        notes = tiling.arrange(blocks[:, :, 0, 0])
        for n, (samples, note) in enumerate(zip(tiling.join(blocks[..., 0]), notes, strict=True)):
            kinds = note[..., 1]
            yield ReceivedPlane(samples, note[..., 2] != 0, doubts[n, kinds], flicker[n, kinds])

    def picture(self, earlier: Picture | None, network: Network | None) -> Picture:
        """Conceals what was lost and, with a `network`, filters the rest."""
        angles, format = self.plan.angles, self.plan.tiling.format
        before = to_planes(earlier, angles) if earlier else [None] * len(format.shapes)
        shown = []
        for plane, previous in zip(self.planes(), before, strict=True):
            found = _by_sample(plane.found, plane.samples)
            samples = conceal(plane.samples, found, previous)
            if network:
                samples = np.where(found, polish(samples, plane.doubts, network), samples)
                if previous is not None and format.rate:
                    samples = _steadied(samples, previous, _by_sample(plane.flicker, samples))
            shown.append(samples)
        return from_planes(shown, angles, format)


def _by_sample(values: np.ndarray, plane: np.ndarray) -> np.ndarray:
    return values.repeat(16, axis=0).repeat(16, axis=1)[: len(plane), : plane.shape[1]]


def _steadied(plane: np.ndarray, previous: np.ndarray, flicker: np.ndarray) -> np.ndarray:
    """Leans on the frame before, as far as noise explains the change from it.

    The transmitter predicts nothing, so an error cannot spread: a frame that differs is ignored.
    """
    from scipy.ndimage import uniform_filter

    change = previous - plane
    explained = _NOISE_LEFT * uniform_filter(flicker, 9) / (uniform_filter(change**2, 15) + 0.1)
    return plane + np.minimum(explained, _MOST_EARLIER) * change
