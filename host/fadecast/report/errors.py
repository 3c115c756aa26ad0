"""Counts bit errors on the channel, and before and after each decoder."""

from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from fadecast_golden.core import Core, Output
from fadecast_golden.fec.bch_decoder import BchDecoder
from fadecast_golden.fec.bch_encoder import BchEncoder
from fadecast_golden.fec.conv_encoder import ConvEncoder
from fadecast_golden.fec.map_decoder import MapDecoder
from fadecast_golden.fec.nonbinary_encoder import NonbinaryEncoder
from fadecast_golden.fec.viterbi import Viterbi
from fadecast_golden.modem.qam_demapper import QamDemapper
from fadecast_golden.modem.qam_mapper import QamMapper

_MOST_WAITING = 16  # a link need not decode with a core all that it encodes with one


@dataclass
class Count:
    errors: int = 0
    total: int = 0

    def add(self, sent: np.ndarray, received: np.ndarray, bits: int = 1) -> None:
        """Counts values of `bits` bits each."""
        self.errors += int(
            np.bitwise_count(sent.astype(np.uint8) ^ received.astype(np.uint8)).sum()
        )
        self.total += sent.size * bits


class ErrorCounter:
    """Pairs each call of a decoder or demapper with the call that made its input.

    Links send, and then receive in the same order. A decoder's call that has no such partner,
    as for a repeated packet, is not counted.
    """

    def __init__(self) -> None:
        self.channel = Count()
        self.before: dict[str, Count] = defaultdict(Count)  # by decoder
        self.after: dict[str, Count] = defaultdict(Count)
        self._waiting: deque[tuple[object, np.ndarray, np.ndarray]] = deque(maxlen=_MOST_WAITING)
        self._decoding = False

    def crossed(self, sent: np.ndarray, received: np.ndarray) -> None:
        """Bits that went over the channel without a modem core."""
        self._sending()
        self.channel.add(sent, received)

    def see(self, core: Core, frames: np.ndarray, output: Output) -> None:
        if isinstance(core, QamMapper):
            self._sent(("qam", frames.size), frames, frames)
        elif isinstance(core, BchEncoder | ConvEncoder):
            self._sent((core.name, frames.shape, output.data.shape), frames, output.data)
        elif isinstance(core, NonbinaryEncoder):
            coded = output.data[..., None] >> np.arange(core.word_bits)[::-1] & 1
            self._sent((core.name, output.data.shape), frames, coded.reshape(len(frames), -1))
        elif isinstance(core, QamDemapper):
            if found := self._partner(("qam", output.data.size)):
                self.channel.add(found[0].ravel(), _decisions(output.data, core.soft).ravel())
        elif isinstance(core, BchDecoder):
            self._decoded(core, (BchEncoder.name, output.data.shape, frames.shape), frames, output)
        elif isinstance(core, Viterbi):
            key = (ConvEncoder.name, output.data.shape, frames.shape)
            self._decoded(core, key, _decisions(frames, core.soft), output)
        elif isinstance(core, MapDecoder) and core.soft > 1:
            words = (len(frames), frames.shape[1] // core.word_bits)
            key = (NonbinaryEncoder.name, words)  # type: ignore[assignment]
            self._decoded(core, key, frames < 0, output, core.symbol_bits)

    def _sending(self) -> None:
        if self._decoding:
            self._waiting.clear()
        self._decoding = False

    def _sent(self, key: object, message: np.ndarray, coded: np.ndarray) -> None:
        self._sending()
        self._waiting.append((key, message.astype(np.uint8), coded.astype(np.uint8)))

    def _partner(self, key: object) -> tuple[np.ndarray, np.ndarray] | None:
        for place, (other, message, coded) in enumerate(self._waiting):
            if other == key:
                del self._waiting[place]
                return message, coded
        return None

    def _decoded(
        self, core: Core, key: object, heard: np.ndarray, output: Output, bits: int = 1
    ) -> None:
        self._decoding = True
        if found := self._partner(key):
            message, coded = found
            name = f"BCH({core.n}, {core.k})" if isinstance(core, BchDecoder) else core.name
            self.before[name].add(coded, heard)
            self.after[name].add(message, output.data[:, : message.shape[1]], bits)


def _decisions(values: np.ndarray, soft: int) -> np.ndarray:
    """An erasure is taken for a 0, and so is wrong half the time."""
    return values if soft == 1 else values < 0
