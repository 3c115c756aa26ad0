"""A core: parameters that compute the exact integer answer, and from which hardware is built."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .items import Field, Item
from .options import Options


class Output(NamedTuple):
    """A core's answer: one frame per row, and for some cores one status value per frame."""

    data: np.ndarray
    status: np.ndarray | None = None


@dataclass(frozen=True)
class Core(Options, ABC):
    """The model of a stream core. Arrays hold one frame per row; `last` ends each row.

    A call stands for: load `table()`, then send the rows back to back.
    """

    @property
    @abstractmethod
    def takes(self) -> Item:
        """One item of the input stream."""

    @property
    @abstractmethod
    def gives(self) -> Item:
        """One item of the output stream."""

    @property
    def status(self) -> Field | None:
        """A value per frame, sent above the data bits. It is zero except on the last item."""
        return None

    @abstractmethod
    def output_shape(self, frame: tuple[int, ...]) -> tuple[int, ...]:
        """The shape of the frame that an input frame gives. Raises InputError if none does."""

    @abstractmethod
    def compute(self, frames: np.ndarray) -> Output:
        """The model itself, on frames that `accept` has passed."""

    @abstractmethod
    def stimulus(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """A few small inputs for benches and self-tests: typical, shortest and extreme."""

    def table(self) -> np.ndarray:
        """The 32-bit words for the load port, from address 0. Empty if there is no such port."""
        return np.zeros(0, np.uint32)

    def __call__(self, frames: ArrayLike) -> np.ndarray:
        return self.compute(self.accept(frames)).data

    def accept(self, frames: ArrayLike) -> np.ndarray:
        """`frames` as integers, once their shape and range are known to be right."""
        array = np.asarray(frames)
        if array.dtype.kind not in "biuf":
            raise InputError(f"{self.name} takes whole numbers, not values of type {array.dtype}")
        if array.ndim < 2 or array.size == 0:
            raise InputError(
                f"{self.name} takes one frame per row, and at least one; got shape {array.shape}"
            )
        self.output_shape(array.shape[1:])
        if array.dtype.kind == "f":
            self._refuse(array, array != np.rint(array), "is not a whole number")
        self.check_values(array)
        return array if array.dtype.kind in "iu" else array.astype(np.int64)

    def check_values(self, frames: np.ndarray) -> None:
        """Raises InputError, with its position, for the first value outside its field."""
        fields = self.takes.fields
        lanes = self.takes.lanes if len(fields) > 1 else fields
        values = frames.reshape(-1, len(lanes))
        for lane, field in enumerate(lanes):
            column = values[:, lane]
            if column.min() < field.low or column.max() > field.high:
                wrong = np.zeros(values.shape, bool)
                wrong[:, lane] = (column < field.low) | (column > field.high)
                reason = f"is outside {field.low}..{field.high}"
                self._refuse(frames, wrong.reshape(frames.shape), reason)

    def _refuse(self, frames: np.ndarray, wrong: np.ndarray, reason: str) -> None:
        if wrong.any():
            where = [int(index) for index in np.unravel_index(wrong.argmax(), wrong.shape)]
            raise InputError(f"{self.name}: the value {frames[tuple(where)]} at {where} {reason}")

    def input_words(self, frames: np.ndarray) -> np.ndarray:
        """The input stream as words of shape (frames, items), without `last`."""
        return self.takes.pack(frames)

    def output_words(self, output: Output) -> np.ndarray:
        """The output stream as words of shape (frames, items), without `last`."""
        words = self.gives.pack(output.data)
        if self.status and output.status is not None:
            words[:, -1] |= Item(self.status).pack(output.status[:, None])[:, 0] << self.gives.bits
        return words

    def read_output(self, words: np.ndarray, frame: tuple[int, ...]) -> Output:
        """Undoes `output_words`, for input frames of shape `frame`."""
        data = self.gives.unpack(words).reshape(len(words), *self.output_shape(frame))
        if self.status is None:
            return Output(data)
        return Output(data, Item(self.status).unpack(words[:, -1:] >> self.gives.bits)[:, 0, 0])
