"""The options that a convolutional encoder and its decoder must agree on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from ..core import Core
from ..errors import InputError
from ..options import option
from .convolutional import ConvolutionalCode, convolutional_code, octal

_DEFAULT = (0o171, 0o133)
_PRESETS = {"ccsds": _DEFAULT, "802.11": (0o133, 0o171), "is-54": (0o65, 0o57)}
_SPELLINGS = {"ieee802.11": "802.11", "ieee80211": "802.11", "80211": "802.11", "is54": "is-54"}


def _parse_polys(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part, 8) for part in text.split("/"))
    except ValueError:
        raise ValueError("write octal polynomials with / between them, such as 171/133") from None


def _parse_preset(text: str) -> str:
    return _SPELLINGS.get(text.lower(), text.lower())


@dataclass(frozen=True)
class ConvolutionalCore(Core):
    """Base of `ConvEncoder` and `Viterbi`. A preset is replaced by the options it stands for."""

    polys: tuple[int, ...] | str = option(
        _DEFAULT,
        "2 to 4 octal polynomials of 3 to 9 bits, highest bit on the newest input",
        parse=_parse_polys,
        show=octal,
    )
    puncture: str | None = option(
        None, "a rate (2/3, 3/4, 5/6, 7/8), or a row per polynomial such as 101/110"
    )
    preset: str | None = option(
        None, "a standard's code, in place of polys", choices=tuple(_PRESETS), parse=_parse_preset
    )
    terminated: bool = option(True, "frames end in a tail of zeros; 0 for endless streams")
    invert: int = option(0, "outputs to invert, as a mask: 1 is the first polynomial", low=0)

    @classmethod
    def from_settings(cls, settings: Mapping[str, str]) -> Self:
        if "preset" in settings and "polys" in settings:
            raise InputError(f"{cls.name}: a preset sets the polynomials; drop polys or preset")
        return super().from_settings(settings)

    def check(self) -> None:
        if self.preset:
            self._apply_preset(self.preset)
        try:
            object.__setattr__(self, "polys", tuple(map(int, self.polys)))
            outputs = len(self.code.polys)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except TypeError:
            raise InputError(f"{self.name}: give several polys, such as '171/133'") from None
        if self.invert >> outputs:
            raise InputError(
                f"{self.name}: invert={self.invert} is out of range; use 0 to {2**outputs - 1}"
            )

    def _apply_preset(self, preset: str) -> None:
        if self.polys != _DEFAULT:
            raise InputError(f"{self.name}: a preset sets the polynomials; drop polys or preset")
        object.__setattr__(self, "polys", _PRESETS[preset])
        object.__setattr__(self, "preset", None)
        if preset == "ccsds" and self.puncture is None:
            object.__setattr__(self, "invert", self.invert or 0b10)

    @property
    def code(self) -> ConvolutionalCode:
        return convolutional_code(self.polys, self.puncture)

    @property
    def tail(self) -> int:
        """The steps that follow a frame's last bit."""
        return self.code.memory if self.terminated else 0

    @property
    def lanes(self) -> int:
        """Code bits in an item: those of a whole step, or one if the code is punctured."""
        return 1 if self.code.punctured else len(self.code.polys)

    def coded_length(self, bits: int) -> int:
        """The code bits in a frame of `bits` bits."""
        return self.code.length(bits + self.tail)
