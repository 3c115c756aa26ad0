"""The encoder of Sayood's non-binary convolutional codes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core import Output
from ..items import Field, Item
from .nonbinary import NonbinaryCore
from .rows import row_length


@dataclass(frozen=True)
class NonbinaryEncoder(NonbinaryCore):
    """Non-binary convolutional encoder of rate 1/2, 1/3 or 2/3, with loadable codewords.

    A frame starts from zeros and has no tail. At rate 2/3 a zero completes one of odd length.

    >>> NonbinaryEncoder(codewords=range(16))([[0, 1, 3, 0, 2]]).tolist()
    [[0, 1, 7, 12, 2]]
    """

    name = "nonbinary-encoder"

    @property
    def takes(self) -> Item:
        return Item(Field("symbol", self.symbol_bits))

    @property
    def gives(self) -> Item:
        return Item(Field("word", self.word_bits))

    def output_shape(self, frame: tuple[int, ...]) -> tuple[int, ...]:
        return (-(-row_length(self.name, frame) // self.stride),)

    def table(self) -> np.ndarray:
        """The codeword of each letter."""
        return self.assignment.astype(np.uint32)

    def compute(self, frames: np.ndarray) -> Output:
        span = self.letter_symbols
        padded = np.pad(
            frames.astype(np.int64), ((0, 0), (span - 1, frames.shape[1] % self.stride))
        )
        runs = np.lib.stride_tricks.sliding_window_view(padded, span, axis=1)
        branches = runs[:, self.stride - 1 :: self.stride] @ self.alphabet ** np.arange(span)[::-1]
        return Output(self.branch_words(span)[branches])

    def stimulus(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        yield rng.integers(0, self.alphabet, (3, 60))
        yield rng.integers(0, self.alphabet, (4, 1))
        yield np.repeat([[self.alphabet - 1], [0]], 7, axis=1)
