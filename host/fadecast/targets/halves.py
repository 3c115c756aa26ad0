"""A target for a link's transmitter or receiver alone."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fadecast_firmware.design import Design, Half
from fadecast_golden.chain import Chain
from fadecast_golden.core import Core, Output
from fadecast_golden.errors import BoardError
from fadecast_golden.target import Target

from . import open_target
from .hardware import BoardTarget, SimTarget
from .slots import Slots


class _SimHalf(SimTarget):
    def __init__(self, half: Half) -> None:
        super().__init__()
        self._half = half

    def _obtain(self, design: Design) -> Slots:
        return super()._obtain(replace(design, half=self._half) if design.link else design)


class HalfTarget(Target):
    """Takes chains that hold one half of a link.

    They run in one piece on a bitstream of that half, and otherwise on single cores: a bitstream
    of the whole link lets no symbol in or out.
    """

    def __init__(self, inner: Target, half: Half) -> None:
        self.inner, self._half = inner, half

    def run(self, core: Core, frames: ArrayLike) -> Output:
        return self.inner.run(core, frames)

    def carry(self, chain: Chain, frames: np.ndarray) -> np.ndarray:
        whole = isinstance(self.inner, _SimHalf)
        if isinstance(self.inner, BoardTarget):
            spec, slots = chain.link.structure().spec, self.inner.session.manifest["slots"]
            whole = any(
                (each.get("link"), each.get("half")) == (spec, self._half) for each in slots
            )
            if not whole and not any("core" in each for each in slots):
                raise BoardError(
                    f"the board at {self.inner.name} does not hold the {spec} {self._half} alone; "
                    f"make that with `fadecast build BOARD --link {spec} --half {self._half}`"
                )
        return self.inner.carry(chain, frames) if whole else super().carry(chain, frames)


@contextlib.contextmanager
def open_half(target: str | Target, half: Half) -> Iterator[HalfTarget]:
    """As `open_target`, but the simulated board is built with this half only."""
    with contextlib.closing(_SimHalf(half)) if target == "sim" else open_target(target) as opened:
        yield HalfTarget(opened, half)
