"""Links whose two halves can run apart, with any carrier of complex symbols between them."""

import hashlib
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..errors import InputError
from ..picture import Format, Picture
from ..tables import load_tables
from ..target import GOLDEN, Target
from .base import Link
from .parts.concealment import stand_in
from .sync.base import Synchronizer


class Decoded(NamedTuple):
    """One picture from a receiver, and what the receiver knows of its quality."""

    picture: Picture
    snr: float | None  # estimated Es/N0 as a ratio of powers; None if no signal was found
    lost: float  # the share of the picture that is concealed, or too noisy to be of use


class Faded(NamedTuple):
    """A frame's payload from a modem: each symbol times its gain, plus noise of variance 1."""

    symbols: np.ndarray
    gains: np.ndarray  # real, as the modem has removed the phase; 0 where a symbol is lost
    arrived: float  # the share of the signal

    @property
    def snr(self) -> float | None:
        """The mean of the symbols that arrived, as a ratio of powers."""
        count = np.count_nonzero(self.gains)
        return float(np.square(self.gains).sum() / count) if count else None

    def equalized(self) -> np.ndarray:
        """The symbols that arrived, each divided by its gain."""
        arrived = self.gains > 0
        return self.symbols[arrived] / self.gains[arrived]


@dataclass(frozen=True)
class SymbolLink(Link):
    """A link with a transmitter and a receiver that share only its options and the format."""

    # The trained tables that shape the symbols, and that both ends must therefore have alike.
    shared_tables: ClassVar[tuple[str, ...]] = ()
    analog: ClassVar[bool] = False  # whether symbols take any amplitude, not only a constellation's

    def check_halves(self) -> None:
        """Raises InputError if, with these options, the halves cannot run apart."""

    def tables_digest(self) -> bytes:
        """The SHA-256 of the shared tables."""
        digest = hashlib.sha256()
        for name in self.shared_tables:
            table = load_tables(self.name, getattr(self, "tables", None))[name]
            digest.update(table.astype("<f8").tobytes())
        return digest.digest()

    @property
    def needs_even_noise(self) -> bool:
        """Whether the receiver gains more from equal noise on all symbols than from their gains."""
        return True

    @property
    def group_frames(self) -> int:
        """The frames that are coded together."""
        return 1

    @property
    @abstractmethod
    def min_snr_db(self) -> float:
        """Roughly the Es/N0 below which errors damage the picture."""

    @abstractmethod
    def symbols_per_frame(self, format: Format) -> int:
        """The length of each array that `encode` gives, whatever the picture shows."""

    @abstractmethod
    def synchronizer(self, format: Format) -> Synchronizer:
        """What finds this link's frames in a recording."""

    @abstractmethod
    def encode(self, pictures: Iterable[Picture], target: Target = GOLDEN) -> Iterator[np.ndarray]:
        """A flat array of complex symbols for each picture. Their mean energy is at most 1."""

    @abstractmethod
    def receive(
        self, frames: Iterable[np.ndarray], format: Format, target: Target = GOLDEN
    ) -> Iterator[Decoded]:
        """A result for each array of finite symbols, which may be cut short.

        The receiver estimates gain, phase and noise itself.
        """

    def payload_symbols(self, format: Format) -> int:
        """The length of each array that `encode_payload` gives."""
        return self.symbols_per_frame(format)

    def source_bits(self, format: Format) -> int:
        """The bits that every frame has, whatever the picture shows."""
        return 0

    def encode_payload(
        self, pictures: Iterable[Picture], target: Target = GOLDEN
    ) -> Iterator[np.ndarray]:
        """As `encode`, for a modem that has its own pilots and interleaver."""
        return self.encode(pictures, target)

    def receive_payload(
        self, groups: Iterable[Sequence[Faded]], format: Format, target: Target = GOLDEN
    ) -> Iterator[Decoded]:
        """A result for each frame of each group, from a modem that has estimated the channel."""
        raise InputError(f"the {self.name} link cannot take a modem's symbols; use hda or dct")

    def decode(
        self, frames: Iterable[np.ndarray], format: Format, target: Target = GOLDEN
    ) -> Iterator[Picture]:
        """The pictures of `receive`. Raises InputError if no frame holds a signal."""
        blank, found = 0, False
        for decoded in self.receive(frames, format, target):
            found = found or decoded.snr is not None
            if not found:
                blank += 1  # held back, as there may be no signal at all
                continue
            yield from [stand_in(format, None)] * blank if blank else ()
            yield decoded.picture
            blank = 0
        if blank:
            raise InputError(
                f"found no {self.spec} signal in these symbols, only noise; check that they start "
                "where the transmitter's did, with one sample for each"
            )


def with_halves(link: Link) -> SymbolLink:
    """The link itself. Raises InputError unless its halves can run apart."""
    if not isinstance(link, SymbolLink):
        raise InputError(f"the {link.name} link has no symbol files and no modem; use dct or hda")
    link.check_halves()
    return link
