"""The options of the `dct` link, and its loop over pictures."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ...channel.base import Channel
from ...options import option
from ...picture import Format, Picture
from ...target import GOLDEN, Target
from ..base import Delivery, Link
from .chain import Cores, DctChain
from .framing import Framing
from .segments import Segments

# Blocks in one call to the target: enough to hide a round trip, few enough to keep memory flat.
_BATCH_BLOCKS = 1024


@dataclass(frozen=True)
class DctLink(Link):
    """Adaptive 16x16 DCT coding behind a convolutional code and QAM, whole in gateware.

    DCT -> classifier, rate control -> quantizer -> encoder -> mapper -> channel ->
    demapper -> Viterbi -> dequantizer -> inverse DCT
    """

    name = "dct"

    bpp: float = option(
        1.0, "source bits a pixel, side information included", low=0.1, high=8, loadable=True
    )
    code: str = option("conv", "channel code; conv is 171/133", choices=("conv", "none"))
    qam: int = option(4, "points of the constellation", choices=(4, 16))
    copies: int | None = option(
        None, "copies of each header; 3 by default, 5 uncoded", choices=(3, 5, 7), loadable=True
    )
    tables: str | None = option(None, "a file from `fadecast train dct`", loadable=True)

    def check(self) -> None:
        Cores(self)

    def _framing(self, segments: Segments) -> Framing:
        share = int(self.bpp * segments.format.pixels / len(segments))
        copies = self.copies or (5 if self.code == "none" else 3)
        return Framing.fitting(segments.blocks, copies, share)

    def notice(self, format: Format) -> str | None:
        segments = Segments(format)
        rate = self._framing(segments).source_bits * len(segments) / format.pixels
        if rate > self.bpp:
            return f"this picture cannot be sent in bpp={self.bpp:g}; it takes {rate:.3g}"
        return None

    def send(
        self, pictures: Iterable[Picture], channel: Channel, target: Target = GOLDEN, seed: int = 0
    ) -> Iterator[Delivery]:
        for number, picture in enumerate(pictures):
            segments = Segments(picture.format)
            framing = self._framing(segments)
            sent = segments.split(picture)
            received = np.empty_like(sent)
            step = _BATCH_BLOCKS // segments.blocks
            for first in range(0, len(segments), step):
                cores = Cores(self, channel, seed, number * len(segments) + first)
                chain = DctChain(self, cores, segments, framing, first)
                blocks = target.carry(chain, sent[first : first + step].reshape(-1, 16, 16))
                received[first : first + step] = blocks.reshape(-1, segments.blocks, 16, 16)
            coded = cores.encoder.coded_length(framing.length) if cores.encoder else framing.length
            yield Delivery(
                picture,
                segments.join(received),
                framing.source_bits * len(segments),
                coded // cores.mapper.bits * len(segments),
            )
