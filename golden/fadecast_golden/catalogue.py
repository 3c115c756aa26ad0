"""Everything that a SPEC can name. Entries are imported when they are first used."""

import importlib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Generic, TypeVar

from .errors import InputError
from .options import Options, split_spec, suggest

if TYPE_CHECKING:
    from .channel.base import Channel
    from .core import Core
    from .links.base import Link

_T = TypeVar("_T", bound=Options)
# A + between two SPECs. One within a value, as in 1e+3, is followed by no name or reference.
_JOINT = re.compile(r"\+(?=\s*(?:[a-z][\w-]*\s*(?:\+|$)|[^+:=,]+:))")


class Catalogue(Mapping[str, type[_T]], Generic[_T]):
    """Classes by name, each given as `module:Class` within this package."""

    def __init__(self, kind: str, entries: dict[str, str]) -> None:
        self.kind = kind
        self._entries = entries

    def __getitem__(self, name: str) -> type[_T]:
        module, _, attribute = self._entries[name].partition(":")
        return getattr(importlib.import_module(f".{module}", __package__), attribute)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def parse(self, spec: str | _T) -> _T:
        """The object that a SPEC describes. An object is passed through."""
        if not isinstance(spec, str):
            return spec
        return self.parse_built_in(spec)

    def parse_built_in(self, spec: str) -> _T:
        """For a SPEC from a board or a file: it never loads a user's code."""
        name, settings = split_spec(spec)
        if name not in self:
            raise InputError(f"there is no {self.kind} '{name}'; {suggest(name, self)}")
        return self[name].from_settings(settings)


class _Cores(Catalogue["Core"]):
    """Several cores, in a list or with + between their SPECs, make a cascade.

    `parse` also takes `file.py:Class` and `package.module:Class`, and runs that code.
    """

    def parse(self, spec: "str | Core | Sequence[str | Core]") -> "Core":
        if not isinstance(spec, str):
            return _connected(list(map(self.parse, spec))) if isinstance(spec, Sequence) else spec
        return _connected(list(map(self._parse_one, _split_cascade(spec))))

    def parse_built_in(self, spec: str) -> "Core":
        return _connected(list(map(super().parse_built_in, _split_cascade(spec))))

    def _parse_one(self, spec: str) -> "Core":
        if spec.partition(":")[0].strip() in self:
            return self.parse_built_in(spec)
        from .own_cores import load_core

        return load_core(spec, self) or self.parse_built_in(spec)


def _split_cascade(spec: str) -> list[str]:
    source = spec.partition(":")[0]
    start = len(source) if os.path.isfile(source) else 0  # a path may hold a +
    first, *rest = _JOINT.split(spec[start:])
    return [spec[:start] + first, *map(str.strip, rest)]


def _connected(cores: "list[Core]") -> "Core":
    if len(cores) == 1:
        return cores[0]
    from .cascade import Cascade

    return Cascade(cores)


CORES = _Cores(
    "core",
    {
        "dct16": "transform.dct16:Dct16",
        "idct16": "transform.dct16:Idct16",
        "classifier": "quantize.classifier:Classifier",
        "quantizer": "quantize.block:Quantizer",
        "dequantizer": "quantize.block:Dequantizer",
        "dpcm-encoder": "source.dpcm_coder:DpcmEncoder",
        "dpcm-decoder": "source.dpcm_coder:DpcmDecoder",
        "vq-search": "search.vq:VqSearch",
        "motion-search": "search.motion:MotionSearch",
        "conv-encoder": "fec.conv_encoder:ConvEncoder",
        "viterbi": "fec.viterbi:Viterbi",
        "nonbinary-encoder": "fec.nonbinary_encoder:NonbinaryEncoder",
        "map-decoder": "fec.map_decoder:MapDecoder",
        "bch-encoder": "fec.bch_encoder:BchEncoder",
        "bch-decoder": "fec.bch_decoder:BchDecoder",
        "interleaver": "fec.interleaver:Interleaver",
        "qam-mapper": "modem.qam_mapper:QamMapper",
        "qam-demapper": "modem.qam_demapper:QamDemapper",
        "width-adapter": "width_adapter:WidthAdapter",
        "channel": "channel.emulator:ChannelEmulator",
        "ber-tester": "channel.ber_tester:BerTester",
        "loopback": "loopback:Loopback",
    },
)

LINKS: "Catalogue[Link]" = Catalogue(
    "link",
    {
        "dct": "links.dct.link:DctLink",
        "hda": "links.hda.link:Hda",
        "softcast": "links.baselines.softcast:SoftCast",
        "jpeg": "links.baselines.separate:Jpeg",
        "avif": "links.baselines.separate:Avif",
        "line-adaptive": "links.line_adaptive:LineAdaptive",
        "dpcm": "links.dpcm.link:Dpcm",
        "edge-dpcm": "links.edge_dpcm:EdgeDpcm",
        "telemetry": "links.telemetry:Telemetry",
        "mbc": "links.mbc.link:Mbc",
        "lattice-vq": "links.lattice_vq:LatticeVq",
        "videophone": "links.videophone.link:Videophone",
        "packet-video": "links.packet_video.link:PacketVideo",
        "pyramid-vq": "links.pyramid_vq.link:PyramidVq",
    },
)

CHANNELS: "Catalogue[Channel]" = Catalogue(
    "channel",
    {
        "none": "channel.basic:Perfect",
        "bsc": "channel.basic:Bsc",
        "awgn": "channel.basic:Awgn",
        "rayleigh": "channel.rayleigh:Rayleigh",
        "two-ray": "channel.two_ray:TwoRay",
        "packet-loss": "channel.packets:PacketLoss",
        "network": "channel.network:Network",
        "radio": "ofdm.channels:Radio",
        "audio": "ofdm.channels:Audio",
    },
)
