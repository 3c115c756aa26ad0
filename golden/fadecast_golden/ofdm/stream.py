"""What a receiver must know to make pictures of a link's symbols, and the fields that say it."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

from ..errors import InputError
from ..links.dct.link import DctLink
from ..links.hda.link import Hda
from ..links.symbols import SymbolLink
from ..picture import Format
from ..picture import Layout as Colours
from .layout import Layout
from .profile import Profile

VERSION = 2
MAX_BURSTS = 1024

_LAYOUTS: tuple[Colours, ...] = ("grey", "rgb", "yuv420")
_COPIES = (None, 3, 5, 7)
_NTSC = Fraction(1000, 1001)


class StreamFields(NamedTuple):
    """The part of a header that is the same in every burst, as unsigned integers."""

    version: int
    link: int
    settings: int
    tables: int
    width: int
    height: int
    layout: int
    rate_numerator: int
    rate_denominator: int
    ntsc: int
    aspect_width: int
    aspect_height: int


STREAM_WIDTHS = StreamFields(3, 2, 21, 6, 13, 13, 2, 10, 7, 1, 8, 8)


@dataclass(frozen=True)
class Stream:
    """A link with its settings, and the format of its pictures."""

    link: SymbolLink
    format: Format
    aspect: Fraction = Fraction(1)  # of one pixel
    version: int = VERSION

    @property
    def spreads(self) -> bool:
        """Whether the symbols are spread over the cells."""
        return self.link.needs_even_noise and self.version > 1

    def layout(self, profile: Profile, frames: int) -> Layout:
        """Of a group of so many frames."""
        layout = Layout(profile, frames * self.symbols)
        if layout.bursts > MAX_BURSTS:
            raise InputError(
                f"{self} takes {layout.bursts:,} bursts, and the modem sends at most "
                f"{MAX_BURSTS:,} together; use a smaller picture or fewer symbols"
            )
        return layout

    @cached_property
    def symbols(self) -> int:
        """In each frame."""
        return self.link.payload_symbols(self.format)

    def __str__(self) -> str:
        format = self.format
        return f"a {format.width}x{format.height} {format.layout} picture of link {self.link.spec}"

    @cached_property
    def fields(self) -> StreamFields:
        """Fractions are rounded to fit."""
        format = self.format
        if max(format.width, format.height) > 1 << STREAM_WIDTHS.width:
            raise InputError(f"{self} is too large for the modem; scale it down")
        return StreamFields(
            self.version,
            *_link_fields(self.link),
            _tables_field(self.link),
            format.width - 1,
            format.height - 1,
            _LAYOUTS.index(format.layout),
            *_rate_fields(format.rate),
            *_nearest(self.aspect, 255, 255).as_integer_ratio(),
        )

    def as_received(self) -> "Stream":
        """The stream as its header states it, which is how the transmitter must code it."""
        return Stream.from_fields(self.fields, getattr(self.link, "tables", None))

    @classmethod
    @lru_cache(maxsize=4)
    def from_fields(cls, fields: StreamFields, tables: str | None = None) -> Self:
        """Raises InputError for fields that make no sense. `tables` is the receiver's file."""
        if not 1 <= fields.version <= VERSION:
            raise InputError(
                f"it has version {fields.version} of the waveform, and this fadecast reads "
                f"1 to {VERSION}; decode it with the release that sent it"
            )
        link = _link_from(fields.link, fields.settings, tables)
        if fields.tables != _tables_field(link):
            raise InputError(
                f"it was encoded with other tables than {tables or 'the shipped'}; "
                "give the transmitter's with --tables"
            )
        if fields.layout >= len(_LAYOUTS):
            raise InputError(f"there is no colour layout {fields.layout}")
        if not (fields.rate_denominator and fields.aspect_width and fields.aspect_height):
            raise InputError("its frame rate or pixel aspect ratio is not a number")
        rate = Fraction(fields.rate_numerator, fields.rate_denominator) * _NTSC**fields.ntsc
        format = Format(fields.width + 1, fields.height + 1, _LAYOUTS[fields.layout], rate or None)
        aspect = Fraction(fields.aspect_width, fields.aspect_height)
        return cls(link, format, aspect, fields.version)


def _link_fields(link: SymbolLink) -> tuple[int, int]:
    """The link's number and its settings. `pilots` is left out, as the modem has its own."""
    if isinstance(link, Hda):
        top, bottom = _nearest(link.ratio, 127, 1023).as_integer_ratio()
        return 0, top << 14 | bottom << 4 | link.gop - 1 << 1 | link.filter
    if isinstance(link, DctLink):
        coded, copies = link.code == "conv", _COPIES.index(link.copies)
        return 1, round(1000 * link.bpp) << 8 | coded << 7 | (link.qam == 16) << 6 | copies << 4
    raise InputError(f"the modem's header has no number for the {link.name} link; use hda or dct")


def _link_from(number: int, settings: int, tables: str | None) -> SymbolLink:
    link: SymbolLink
    if number == 0:
        ratio = Fraction(settings >> 14, settings >> 4 & 1023 or 1)
        link = Hda(ratio=ratio, gop=(settings >> 1 & 7) + 1, filter=bool(settings & 1))
    elif number == 1:
        code, qam = "conv" if settings >> 7 & 1 else "none", 16 if settings >> 6 & 1 else 4
        copies = _COPIES[settings >> 4 & 3]
        link = DctLink(bpp=(settings >> 8) / 1000, code=code, qam=qam, copies=copies)
    else:
        raise InputError(f"there is no link number {number}; it may be from a later release")
    return replace(link, tables=tables) if tables else link


def _tables_field(link: SymbolLink) -> int:
    return link.tables_digest()[0] >> 8 - STREAM_WIDTHS.tables


def _rate_fields(rate: Fraction | None) -> tuple[int, int, int]:
    if rate is None:
        return 0, 1, 0
    plain, ntsc = _nearest(rate, 1023, 127), _nearest(rate / _NTSC, 1023, 127)
    if abs(ntsc * _NTSC - rate) < abs(plain - rate):
        return *ntsc.as_integer_ratio(), 1
    return *plain.as_integer_ratio(), 0


def _nearest(value: Fraction, top: int, bottom: int) -> Fraction:
    """A close fraction above 0, whose numerator and denominator are at most `top` and `bottom`."""
    value = min(max(value, Fraction(1, bottom)), Fraction(top))
    if value * bottom > top:
        return 1 / (1 / value).limit_denominator(top)
    return value.limit_denominator(bottom)
