"""Bits to constellation points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core import Core, Output
from ..items import Field, Item
from .constellation import Constellation
from .symbols import SYMBOL, count_items


@dataclass(frozen=True)
class QamMapper(Constellation, Core):
    """Maps bits to Gray-labelled BPSK or QAM symbols.

    >>> QamMapper(qam=16)([[0, 0, 0, 0, 1, 0, 1, 0]]).tolist()
    [[[648, 648], [-1944, 648]]]
    """

    name = "qam-mapper"

    @property
    def takes(self) -> Item:
        return Item(Field("bits", 1, count=self.bits))

    @property
    def gives(self) -> Item:
        return SYMBOL

    def output_shape(self, frame: tuple[int, ...]) -> tuple[int, ...]:
        return count_items(self.spec, frame, self.bits), 2

    def compute(self, frames: np.ndarray) -> Output:
        bits = frames.astype(np.uint8, copy=False).reshape(len(frames), -1, self.bits)
        labels = bits[..., 0].copy()
        for place in range(1, self.bits):
            labels |= bits[..., place] << place
        return Output(self.points.take(labels, axis=0))

    def stimulus(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        labels = rng.permutation(max(self.qam, 16)) % self.qam
        yield (labels[:, None] >> np.arange(self.bits) & 1).reshape(2, -1)
        yield np.repeat([[0], [1], [1]], self.bits, axis=1)
