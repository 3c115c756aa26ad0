"""How the symbols of the dpcm link follow each other, for each setting of its source coder."""

from collections.abc import Sequence

import numpy as np

from ..links.dpcm.source import SourceCoder
from ..picture import Picture
from ..tables import Tables


def train(clips: Sequence[Sequence[Picture]], seed: int) -> Tables:
    """Counts over the luma of each clip's first frame. Nothing is random."""
    planes = [clip[0].ycbcr()[0] for clip in clips]
    tables: dict[str, np.ndarray] = {}
    for coder in SourceCoder.every():
        tables |= coder.store(coder.learn(planes))
    return tables
