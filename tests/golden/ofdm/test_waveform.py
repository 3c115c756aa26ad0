"""The transmitter against docs/waveform.md, and the limits that the signal keeps to."""

import binascii
from fractions import Fraction
from math import ceil, gcd

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fadecast.media import demo
from fadecast_golden.catalogue import LINKS
from fadecast_golden.errors import InputError
from fadecast_golden.ofdm.header import BITS, Header, decode_header
from fadecast_golden.ofdm.layout import Layout
from fadecast_golden.ofdm.modem import Ofdm
from fadecast_golden.ofdm.profile import RADIO, VOICE
from fadecast_golden.ofdm.stream import STREAM_WIDTHS, Stream, StreamFields
from fadecast_golden.ofdm.transmitter import modulate
from fadecast_golden.picture import Format, Picture

QCIF = Format(176, 144, "yuv420", Fraction(30000, 1001))
HEADER = Header(Stream(LINKS.parse("hda"), QCIF).fields, 5, 1, 0, 4)


def as_documented(dimensions, fields, group, symbols):
    """Follows the page step by step, and shares no code with the modem."""
    N, G, K, P, most = dimensions
    D, n = K - K // P, len(symbols)
    B = ceil(n / (most * D - 144))
    R = max(ceil((ceil(n / B) + 144) / D), 2)
    carriers = [k for k in range(-K // 2, K // 2 + 1) if k]
    first = [int(f"{r % P:0{P.bit_length() - 1}b}"[::-1], 2) for r in range(R)]
    slots = [[c for c in range(K) if c % P != first[r]] for r in range(R)]
    places = [(m % 2, m // 2 * D // 72) for m in (89 * i % 144 for i in range(144))]

    def stride(count):
        return next(s for s in range(round(count * 0.6180339887), 2 * count) if gcd(s, count) == 1)

    power = np.mean(np.abs(symbols) ** 2)
    scale = round(4 - 4 * np.log2(power))
    W = n // 64
    signs = np.array([[(-1) ** (i & m).bit_count() for m in range(64)] for i in range(64)])
    chips = [signs[i] @ symbols[w : 64 * W : W] / 8 for w in range(W) for i in range(64)]
    symbols = np.append(chips, symbols[64 * W :])
    boost, T, u, v = 2 if R >= 32 else 1, B * R, stride(D), stride(B * R)
    cells, rest = np.zeros((B, 1 + R, K), complex), list(symbols[::-1] * 2 ** ((scale - 4) / 8))
    for q in range(T):
        for p in range(D):
            (burst, row), slot = divmod((q + p * v) % T, R), p * u % D
            if rest and not (row < 2 and (row, slot) in places):
                cells[burst, 1 + row, slots[row][slot]] = rest.pop()

    prbs = [0x1ACFFC1D >> i & 1 for i in range(31)]
    while len(prbs) < 2 * R * K:
        prbs.append(prbs[-28] ^ prbs[-31])
    turns = 1j ** (np.reshape(prbs, (R, K, 2)) @ [2, 1])
    chirp = np.exp(2j * np.pi * K * (np.arange(N // 2) - (N // 2 - 1) / 2) ** 2 / N**2)
    preamble = np.fft.fft(np.append(chirp, chirp.conj()))[carriers]
    widths = [3, 2, 21, 6, 13, 13, 2, 10, 7, 1, 8, 8, 10, 3, 10, 5]
    for burst in range(B):
        values = [*fields, group, 0, burst, scale]
        text = "".join(f"{value:0{width}b}" for value, width in zip(values, widths, strict=True))
        crc = binascii.crc_hqx(int(text + "000000", 2).to_bytes(16), 0xFFFF)
        state, coded = 0, []
        for bit in f"{text}{crc:016b}000000":
            state = state >> 1 | int(bit) << 6
            coded.append([1 - 2 * ((state & poly).bit_count() % 2) for poly in (0o171, 0o133)])
        for (row, slot), (i, q) in zip(places, coded, strict=True):
            cells[burst, 1 + row, slots[row][slot]] = boost**0.5 * (i + 1j * q)
        for row in range(R):
            cells[burst, 1 + row, first[row] :: P] = 1
        cells[burst, 1:] *= turns
        cells[burst, 0] = preamble * (boost / np.mean(np.abs(preamble) ** 2)) ** 0.5
    samples = (cells @ np.exp(2j * np.pi * np.outer(carriers, np.arange(-G, N)) / N)).ravel()
    samples *= 0.2926 / np.mean(np.abs(samples) ** 2) ** 0.5
    return samples * np.minimum(1, 0.98 / np.abs(samples))


@pytest.mark.parametrize(
    "profile, dimensions, width, height",
    [
        (RADIO, (256, 12, 192, 16, 128), 176, 144),
        (RADIO, (256, 12, 192, 16, 128), 640, 400),
        (VOICE, (512, 64, 360, 8, 64), 320, 256),
    ],
)
def test_the_document_defines_the_signal(profile, dimensions, width, height, rng):
    link = LINKS.parse("hda")
    stream = Stream(link, Format(width, height, "yuv420", Fraction(30000, 1001)), Fraction(12, 11))
    symbols = rng.laplace(0, 0.4, 2 * stream.symbols).view(complex)
    settings, tables = 1 << 14 | 16 << 4 | 1, link.tables_digest()[0] >> 2
    fields = [2, 0, settings, tables, width - 1, height - 1, 2, 30, 1, 1, 12, 11]
    expected = as_documented(dimensions, fields, 7, symbols)
    assert np.abs(modulate(profile, stream, 1031, [symbols]) - expected).max() < 1e-3


@pytest.mark.parametrize("spec", ["hda", "hda:gop=4", "hda:ratio=1/2", "dct", "dct:qam=16"])
def test_levels_and_length(spec):
    """A flat frame has a small part of the usual energy, and 16-QAM's depends on the bits."""
    clip = list(demo.clip(4))
    flat = Picture(clip[0].format, tuple(np.full_like(plane, 90) for plane in clip[0].planes))
    stream = Ofdm().stream(LINKS.parse(spec), flat.format)
    frames, size = list(stream.link.encode_payload([*clip, flat])), stream.link.group_frames
    groups = [frames[first : first + size] for first in range(0, len(frames), size)]
    powers = np.abs(np.concatenate([modulate(RADIO, stream, 0, each) for each in groups])) ** 2
    assert powers.max() < 1 and powers.max() < 10**1.1 * powers.mean()
    assert len(powers) <= 1.7 * sum(map(len, frames))


def test_a_frame_of_3550_symbols_or_more_takes_at_most_1_7_samples_for_each():
    assert all(Layout(RADIO, n).samples <= 1.7 * n for n in range(3550, 100_000))


@pytest.mark.parametrize("symbols", [1, 216, 217, 2376, 22896, 22897, 70000])
def test_every_symbol_has_a_cell_of_its_own(symbols):
    layout = Layout(RADIO, symbols)
    known = RADIO.known_cells(layout.rows, HEADER.symbols())[1:].ravel()
    assert len(np.unique(layout.cells)) == symbols and not known[layout.cells % known.size].any()


@pytest.mark.parametrize(
    "spec", ["hda:ratio=3/10,gop=8,filter=0", "dct:bpp=0.125,code=none,qam=16,copies=7", "dct"]
)
@pytest.mark.parametrize("rate", [None, Fraction(24000, 1001), Fraction(25, 2), Fraction(1, 60)])
def test_the_header_carries_the_stream(spec, rate):
    stream = Stream(LINKS.parse(spec), Format(8192, 1, "rgb", rate), Fraction(128, 117))
    header = Header(stream.fields, 1023, 1, 0, 31)
    assert decode_header(header.symbols()[None])[0] == header
    assert header.parse(RADIO)[0] == stream


def test_what_the_header_cannot_state_is_rounded_before_coding_and_noted():
    link, format = (
        LINKS.parse("hda:ratio=1000/3001,pilots=8"),
        Format(64, 64, "grey", Fraction(2000)),
    )
    stream = Ofdm().stream(link, format)
    assert stream.link.spec == "hda:ratio=1/3"
    notes = " ".join(Ofdm().notes(link, format, stream))
    assert "as hda:ratio=1/3" in notes and "frame rate to 1023" in notes


def parses_or_is_refused(header):
    try:
        stream, layout = header.parse(RADIO)
    except InputError as error:
        assert "\n" not in str(error)
        return False
    assert header.burst < layout.bursts <= 1024 and header.frames <= stream.link.group_frames
    assert stream.as_received().link == stream.link and stream.format.pixels > 0
    return True


@given(st.binary(min_size=16, max_size=16))
def test_any_bits(data):
    bits = np.unpackbits(np.frombuffer(data, np.uint8))[:BITS]
    assert np.array_equal(Header.from_bits(bits).bits(), bits)
    parses_or_is_refused(Header.from_bits(bits))


@settings(max_examples=300)
@given(st.sampled_from(["hda", "dct"]), st.data())
def test_any_fields_of_a_sound_header(link, data):
    """Random bits seldom pass the first checks, so this changes a few fields at a time."""
    fields = Stream(LINKS.parse(link), QCIF).fields
    for name in data.draw(st.lists(st.sampled_from(StreamFields._fields), max_size=4)):
        top = (1 << getattr(STREAM_WIDTHS, name)) - 1
        fields = fields._replace(**{name: data.draw(st.integers(0, top))})
    frames, burst = data.draw(st.integers(1, 8)), data.draw(st.sampled_from([0, 1, 1023]))
    parses_or_is_refused(HEADER._replace(stream=fields, frames=frames, burst=burst))


@pytest.mark.parametrize(
    "changes, words",
    [
        ({"version": 0}, "version 0 of the waveform"),
        ({"version": 3}, "version 3 of the waveform"),
        ({"link": 3}, "no link number 3"),
        ({"settings": 0}, "ratio=0 is out of range"),
        ({"tables": HEADER.stream.tables ^ 1}, "--tables"),
        ({"layout": 3}, "colour layout"),
        ({"rate_denominator": 0}, "not a number"),
        ({"width": 8191, "height": 8191, "settings": 1 << 14 | 2 << 4}, "8192x8192.*at most 1,024"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        HEADER._replace(stream=HEADER.stream._replace(**changes)).parse(RADIO)
