"""A link whose symbols cross the channel as the modem's waveform."""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ..channel.base import Channel
from ..channel.basic import Awgn, Perfect
from ..channel.rayleigh import Rayleigh
from ..errors import InputError
from ..links.base import Delivery, Link
from ..links.symbols import Faded, SymbolLink, with_halves
from ..picture import Format, Picture
from ..target import GOLDEN, Target
from .channels import Audio, Radio, WaveformChannel, needs_modem
from .groups import Assembler, lost_frames
from .header import GROUP_NUMBERS
from .modem import Ofdm, scaled
from .profile import HEAD_ROWS
from .receiver import Receiver
from .transmitter import modulate


@dataclass(frozen=True)
class ModemLink(Link):
    """link's transmitter -> modulator -> channel -> modem's receiver -> link's receiver"""

    name = "modem"

    link: SymbolLink
    modem: Ofdm
    # Called with each frame's symbols as they were sent, and as they were equalized.
    on_symbols: Callable[[np.ndarray, np.ndarray], object] | None = field(
        default=None, compare=False
    )

    @property
    def spec(self) -> str:
        return self.link.spec

    def notice(self, format: Format) -> str | None:
        stream = self.modem.stream(self.link, format)
        return "; ".join(self.modem.notes(self.link, format, stream)) or None

    def send(
        self, pictures: Iterable[Picture], channel: Channel, target: Target = GOLDEN, seed: int = 0
    ) -> Iterator[Delivery]:
        rest, profile = iter(pictures), self.modem.waveform
        if (first := next(rest, None)) is None:
            return
        medium = _for_samples(channel, self.modem).open(seed)
        stream, rest = self.modem.stream(self.link, first.format), itertools.chain([first], rest)
        link, format = stream.link, stream.format
        receiver, assembler = Receiver(profile, getattr(link, "tables", None)), Assembler()
        sent: deque[tuple[Picture, int]] = deque()

        def arrivals() -> Iterator[list[Faded]]:
            for number in itertools.count():
                group = [scaled(each, format) for each in itertools.islice(rest, link.group_frames)]
                if not group:
                    return
                frames = list(link.encode_payload(group, target))
                samples = modulate(profile, stream, number, frames)
                sent.extend((each, len(samples) // len(group)) for each in group)
                # The silence lets the receiver finish this group before the next is coded.
                silence = HEAD_ROWS * profile.period + len(samples) // 400
                arrived = medium.samples(samples, sum(map(len, frames)), silence)
                bursts = receiver.push(arrived, last=True)
                faded = lost_frames(stream, len(group))
                for each in assembler.push(bursts, math.inf):
                    if (each.stream, each.number) == (stream, number % GROUP_NUMBERS):
                        faded = each.frames()
                if self.on_symbols:
                    for symbols, frame in zip(frames, faded, strict=True):
                        self.on_symbols(symbols[frame.gains > 0], frame.equalized())
                yield faded

        for decoded in link.receive_payload(arrivals(), format, target):
            picture, samples = sent.popleft()
            counts = {"samples": samples, "frames_lost": int(decoded.lost == 1)}
            yield Delivery(
                picture, decoded.picture, link.source_bits(format), stream.symbols, counts
            )


def over_modem(link: Link, modem: str | Ofdm | None, channel: Channel) -> Link:
    """The link as it must be to cross `channel`: as it is, or behind the modem."""
    if modem is None:
        if isinstance(channel, WaveformChannel) and not isinstance(link, ModemLink):
            raise needs_modem(channel)
        return link
    modem = Ofdm.parse(modem)
    if isinstance(channel, Audio):
        modem = modem.carrying(True, "the audio channel")
    _for_samples(channel, modem)
    return ModemLink(with_halves(link), modem)


def _for_samples(channel: Channel, modem: Ofdm) -> WaveformChannel:
    """The channels of symbols stand for a radio with no other impairment."""
    if isinstance(channel, WaveformChannel):
        return channel
    if isinstance(channel, Perfect):
        return Radio(snr=100)
    if isinstance(channel, Awgn):
        return Radio(snr=channel.snr)
    if isinstance(channel, Rayleigh):
        baud = modem.sample_rate if channel.baud == Rayleigh.baud else channel.baud
        # Without any Doppler shift, the gain is still one random constant.
        return replace(Radio(snr=channel.snr), doppler=channel.doppler / baud or 1e-30)
    raise InputError(
        f"the modem sends a waveform, which the {channel.name} channel does not carry; "
        "use radio, audio, awgn, rayleigh or none"
    )
