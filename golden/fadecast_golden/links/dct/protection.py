"""Which bits of a block go through the channel code."""

import re
from dataclasses import dataclass

import numpy as np

from ...errors import InputError

PATTERNS = "all, square-N, triangle-N, lines-N or top-N"


@dataclass(frozen=True)
class Protection:
    """All bits; those of the lowest coefficients; or the `size` top bits of every coefficient.

    The lowest are a square or a triangle of side `size`, or the first `size` rows and columns.
    """

    shape: str = "all"
    size: int = 16

    @classmethod
    def parse(cls, text: str) -> "Protection":
        """From text such as `all` or `square-6`."""
        if text == "all":
            return cls()
        found = re.fullmatch(r"(square|triangle|lines|top)-([0-9]{1,2})", text)
        if not found or not 1 <= int(found[2]) <= 16:
            raise InputError(
                f"dct: cannot read protect={text}; use {PATTERNS}, with N from 1 to 16"
            )
        return cls(found[1], int(found[2]))

    def covered(self, bits: np.ndarray) -> np.ndarray:
        """How many top bits of each coefficient are protected, for bit counts (..., 16, 16).

        >>> Protection.parse("triangle-2").covered(np.full((16, 16), 5))[:2, :3].tolist()
        [[5, 5, 0], [5, 0, 0]]
        """
        if self.shape in ("all", "top"):
            return np.minimum(bits, self.size)
        u, v = np.indices((16, 16))
        reach = {"square": np.maximum(u, v), "triangle": u + v, "lines": np.minimum(u, v)}
        return bits * (reach[self.shape] < self.size)

    def mask(self, bits: np.ndarray) -> np.ndarray:
        """Whether each bit of a block is protected, with each coefficient's top bit first."""
        covered = self.covered(bits).ravel()
        runs = np.column_stack([covered, bits.ravel() - covered]).ravel()
        return np.resize([True, False], runs.size).repeat(runs)
