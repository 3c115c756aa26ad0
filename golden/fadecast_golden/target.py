"""A target runs cores on arrays. Links use one without knowing which it is."""

import numpy as np
from numpy.typing import ArrayLike

from .core import Core, Output


class Target:
    """The golden target, and the base of those that run cores in hardware."""

    def run(self, core: Core, frames: ArrayLike) -> Output:
        """The core's answer, with its status values."""
        return core.compute(core.accept(frames))

    def __call__(self, core: Core, frames: ArrayLike) -> np.ndarray:
        return self.run(core, frames).data


GOLDEN = Target()
