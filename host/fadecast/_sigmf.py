"""A recording's two files, and the `fadecast` namespace in its SigMF metadata."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, Self, cast

import numpy as np

from fadecast_golden.catalogue import LINKS
from fadecast_golden.errors import InputError
from fadecast_golden.links.base import Link
from fadecast_golden.links.dct.link import DctLink
from fadecast_golden.links.dct.symbols import DctSymbols
from fadecast_golden.links.symbols import SymbolLink
from fadecast_golden.picture import Format, Layout
from fadecast_golden.tables import load_tables

from .media import MAX_SIDE

DATA, META = ".sigmf-data", ".sigmf-meta"
WRITTEN = np.dtype("<c8")

# The first number rises when an older receiver could no longer decode the symbols.
_VERSION = "1.0.0"
_LARGEST_META = 1 << 26
_LEAST_FRACTION = Fraction(1, 1000)  # an MP4 cannot hold frames that are much slower
_REMEDY = f"use the {META} file that `fadecast encode` wrote"


def file_pair(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The data file and the metadata file, from the name of either."""
    path = Path(path)
    if path.suffix not in (DATA, META):
        raise InputError(f"{path} is not the name of a SigMF recording; end it in {DATA}")
    return path.with_suffix(DATA), path.with_suffix(META)


def symbol_link(spec: str | Link) -> SymbolLink:
    """The link, if its halves can run apart."""
    link = LINKS.parse(spec)
    if isinstance(link, SymbolLink):
        return link
    if not isinstance(link, DctLink):
        raise InputError(f"the {link.name} link has no symbol files; use hda or dct")
    return DctSymbols.of(link)


@dataclass(frozen=True)
class Metadata:
    """All that a receiver is told. None of it depends on what the pictures show."""

    link: SymbolLink
    format: Format
    frames: int
    aspect: Fraction  # of one pixel
    datatype: str = "cf32_le"

    def text(self) -> str:
        import sigmf  # type: ignore[import-untyped]

        link, format = self.link, self.format
        symbols = link.symbols_per_frame(format)
        fields: dict[str, Any] = {
            "core:datatype": self.datatype,
            "core:description": f"Symbols of the {link.name} link, one sample for each",
            "core:recorder": "fadecast",
            "core:extensions": [{"name": "fadecast", "version": _VERSION, "optional": True}],
            "fadecast:link": link.name,
            # Defaults too, so that a later change of default leaves this recording readable.
            "fadecast:settings": {
                key: field.metadata["option"].text(value)
                for key, field in link.options().items()
                if (value := getattr(link, field.name)) is not None
            },
            "fadecast:tables_sha256": _digest(link),
            "fadecast:width": format.width,
            "fadecast:height": format.height,
            "fadecast:layout": format.layout,
            "fadecast:pixel_aspect": str(self.aspect),
            "fadecast:frames": self.frames,
            "fadecast:symbols_per_frame": symbols,
        }
        if format.rate:
            fields["fadecast:frame_rate"] = str(format.rate)
            fields["core:sample_rate"] = float(symbols * format.rate)
        # There is no core:sha512: it would depend on the content, and fail after any channel.
        recording = sigmf.SigMFFile(global_info=fields)
        recording.add_capture(0)
        return recording.dumps() + "\n"

    @classmethod
    def read(cls, path: Path, tables: str | os.PathLike[str] | None = None) -> Self:
        """`tables` replaces the file of tables that the metadata names."""
        fields = _Fields(path)
        fields.check_version()
        if fields.found.get("core:num_channels", 1) != 1:
            raise InputError(f"{path} describes several channels; record one alone")
        datatype = fields.text("core:datatype", r"c(f32|f64|[iu]16|[iu]32)_[lb]e|c[iu]8")
        width, height = (fields.count(f"fadecast:{side}", MAX_SIDE) for side in ("width", "height"))
        layout = cast(Layout, fields.text("fadecast:layout", "grey|rgb|yuv420"))
        format = Format(width, height, layout, fields.fraction("fadecast:frame_rate"))
        aspect = fields.fraction("fadecast:pixel_aspect") or Fraction(1)

        name, settings = fields.text("fadecast:link", "hda|dct"), fields.settings()
        if tables:
            settings["tables"] = os.fspath(tables)
        elif "tables" in settings and not os.path.isfile(settings["tables"]):
            raise InputError(
                f"{path} needs the tables {settings['tables']}; say where they are with --tables"
            )
        link = symbol_link(LINKS[name].from_settings(settings))
        if fields.text("fadecast:tables_sha256", "[0-9a-f]{64}") != _digest(link):
            raise InputError(
                f"{path} was encoded with other tables than {settings.get('tables', 'the shipped')}"
                "; give the transmitter's with --tables"
            )
        if fields.count("fadecast:symbols_per_frame", 1 << 40) != link.symbols_per_frame(format):
            raise fields.refusal("fadecast:symbols_per_frame")
        return cls(link, format, fields.count("fadecast:frames", 1 << 40), aspect, datatype)

    @property
    def _component(self) -> np.dtype:
        """The type of I, and of Q."""
        kind, _, order = self.datatype[1:].partition("_")
        return np.dtype(f"{'>' if order == 'be' else '<'}{kind[0]}{int(kind[1:]) // 8}")

    @property
    def sample_bytes(self) -> int:
        return 2 * self._component.itemsize

    def samples(self, file: BinaryIO, frames: int) -> Iterator[np.ndarray]:
        """The symbols of each frame, as far as the file goes."""
        component, count = self._component, self.link.symbols_per_frame(self.format)
        for _ in range(frames):
            data = file.read(count * self.sample_bytes)
            if not (whole := len(data) // self.sample_bytes):
                return
            with np.errstate(invalid="ignore"):  # a signalling NaN
                values = np.frombuffer(data, component, 2 * whole).astype(float)
            if component.kind == "u":
                values -= np.iinfo(component).max / 2
            yield values.view(complex)


class _Fields:
    """The `global` object of a metadata file, which may hold anything."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                self.found = dict(json.loads(file.read(_LARGEST_META))["global"])
        except OSError as error:
            raise InputError(
                f"cannot read {path}: {error.strerror}; "
                f"copy the {META} file that `fadecast encode` wrote to that name"
            ) from None
        except (ValueError, TypeError, KeyError, RecursionError):
            raise InputError(f"{path} is not SigMF metadata; {_REMEDY}") from None

    def refusal(self, key: str) -> InputError:
        if key not in self.found:
            return InputError(f"{self.path} lacks {key}; {_REMEDY}")
        return InputError(f"{self.path}: {key} cannot be {self.found[key]!r:.40}; {_REMEDY}")

    def check_version(self) -> None:
        listed = self.found.get("core:extensions")
        for each in listed if isinstance(listed, list) else ():
            if isinstance(each, dict) and each.get("name") == "fadecast":
                version = str(each.get("version"))
                if version.split(".")[0] == _VERSION.split(".")[0]:
                    return
                raise InputError(
                    f"{self.path} has recording format {version:.20}, and this fadecast reads "
                    f"{_VERSION}; decode it with the release that wrote it"
                )
        raise InputError(f"{self.path} does not describe a fadecast recording; {_REMEDY}")

    def text(self, key: str, pattern: str) -> str:
        if isinstance(value := self.found.get(key), str) and re.fullmatch(pattern, value):
            return value
        raise self.refusal(key)

    def count(self, key: str, most: int) -> int:
        if type(value := self.found.get(key)) is int and 1 <= value <= most:
            return value
        raise self.refusal(key)

    def fraction(self, key: str) -> Fraction | None:
        if key not in self.found:
            return None
        value = Fraction(self.text(key, "[1-9][0-9]{0,8}(/[1-9][0-9]{0,8})?"))
        if value < _LEAST_FRACTION:
            raise self.refusal(key)
        return value

    def settings(self) -> dict[str, str]:
        if isinstance(value := self.found.get("fadecast:settings"), dict):
            return {key: str(text) for key, text in value.items()}
        raise self.refusal("fadecast:settings")


def _digest(link: SymbolLink) -> str:
    digest = hashlib.sha256()
    for name, array in sorted(load_tables(link.name, getattr(link, "tables", None)).items()):
        digest.update(name.encode() + array.tobytes())
    return digest.hexdigest()
