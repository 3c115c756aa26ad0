"""A core: parameters that compute the exact integer answer, and from which hardware is built."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import model_checks as checks
from .errors import InputError
from .items import Field, Item
from .options import Options


class Output(NamedTuple):
    """A core's answer.

    Attributes:
        data: An array with one frame a row.
        status: A value for each frame, if the core has a `status`.
    """

    data: np.ndarray
    status: np.ndarray | None = None


@dataclass(frozen=True)
class Core(Options, ABC):
    """The model of a stream core: the base of a frozen dataclass with a `name`.

    Arrays hold one frame a row. Calling a model on an array gives its answer. For the hardware, a
    call means: load `table()`, then send the rows back to back, with `last` ending each.

    Attributes:
        spec: The shortest SPEC that gives this model.
        check: `check()` raises InputError for options that do not go together.
        takes: The `Item` of the input stream.
        gives: The `Item` of the output stream.
        status: The `Field` of a value that comes with each output frame, or None.
        output_shape: `output_shape(frame)` gives the shape of the frame that an input frame of this
            shape gives. It raises InputError for a wrong one.
        compute: `compute(frames)` gives the exact answer, as an `Output`.
        stimulus: `stimulus(rng)` gives a few small inputs for the bench: typical, shortest and
            extreme.
        table: `table()` gives the 32-bit words for the `load` port, if the core has one.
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

    @property
    def sized_by_values(self) -> bool:
        """Whether a frame's values, and not only their number, set the length of its output."""
        return False

    def output_shape_of(self, frames: np.ndarray) -> tuple[int, ...]:
        """The shape of the frame that each of these gives. Override it if `sized_by_values`."""
        return self.output_shape(frames.shape[1:])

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
        return answer(self, self.accept(frames)).data

    def accept(self, frames: ArrayLike) -> np.ndarray:
        """`frames` as integers, once their shape and range are known to be right."""
        if not has_our_class(self):
            checks.check_ports(self)
        try:
            array = np.asarray(frames)
        except ValueError:
            raise InputError(f"{self.name} takes one frame per row, all of one shape") from None
        if array.dtype.kind not in "biuf":
            raise InputError(f"{self.name} takes whole numbers, not values of type {array.dtype}")
        if array.ndim < 2 or array.size == 0:
            raise InputError(
                f"{self.name} takes one frame per row, and at least one; got shape {array.shape}"
            )
        if has_our_class(self) and array[0].size % len(self.takes.lanes) == 0:
            self.output_shape(array.shape[1:])  # refuses wrong frames; tests check what it returns
        else:
            checks.checked_output_shape(self, array.shape[1:])
        self.check_values(array)
        return array if array.dtype.kind in "iu" else array.astype(np.int64)

    def check_values(self, frames: np.ndarray) -> None:
        """Raises InputError, with its position, for the first value that its field cannot hold."""
        if frames.dtype.kind in "iu" and self.takes.holds(frames):
            return
        if reason := checks.bad_value(frames, self.takes):
            raise InputError(f"{self.name}: {reason}")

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
        shape, values = self.output_shape(frame), self.gives.unpack(words).reshape(len(words), -1)
        if self.gives.padded:
            values = values[:, : np.prod(shape)]
        data = values.reshape(len(words), *shape)
        if self.status is None:
            return Output(data)
        return Output(data, Item(self.status).unpack(words[:, -1:] >> self.gives.bits)[:, 0, 0])


def answer(core: Core, frames: np.ndarray) -> Output:
    """`core.compute(frames)`. A user's core has its result checked; ours are checked by tests."""
    return core.compute(frames) if has_our_class(core) else checked_answer(core, frames)


def checked_answer(core: Core, frames: np.ndarray) -> Output:
    """`core.compute(frames)`, once its type, shapes and ranges are known to be as declared."""
    output: Any = core.compute(frames)
    if not (hasattr(output, "data") and hasattr(output, "status")):
        raise checks.fault(
            core, f"compute() returned {checks.kind_of(output)}; return fadecast.Output(data)"
        )
    checks.checked_output_shape(core, frames.shape[1:])
    shape = (len(frames), *map(int, core.output_shape_of(frames)))
    data = checks.checked_values(core, "the data from compute()", output.data, shape, core.gives)
    if core.status is None:
        if output.status is not None:
            raise checks.fault(core, "compute() returned a status; declare its Field as `status`")
        return Output(data)
    what = "the status from compute()"
    return Output(
        data, checks.checked_values(core, what, output.status, shape[:1], Item(core.status))
    )


def has_our_class(model: object) -> bool:
    return type(model).__module__.startswith(f"{__package__}.")
