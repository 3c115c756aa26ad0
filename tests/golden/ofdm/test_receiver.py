"""The modem's receiver on symbols that are known, and the links behind it."""

import math

import numpy as np
import pytest

from fadecast.media import demo
from fadecast.media.frames import to_array
from fadecast_golden.catalogue import CHANNELS, LINKS
from fadecast_golden.errors import InputError
from fadecast_golden.ofdm.groups import Assembler
from fadecast_golden.ofdm.link import over_modem
from fadecast_golden.ofdm.modem import Ofdm
from fadecast_golden.ofdm.profile import RADIO, VOICE
from fadecast_golden.ofdm.receiver import Receiver
from fadecast_golden.ofdm.resampling import Resampler
from fadecast_golden.ofdm.spreading import despread, spread
from fadecast_golden.ofdm.transmitter import modulate
from fadecast_golden.picture import Format, Picture, psnr

SMALL, LARGE = Format(176, 144, "yuv420"), Format(512, 512, "rgb")
IMPAIRED = "cfo=0.05,ppm=50,dc=0.5,bits=8,gain=-6,phase=70,delay=3000"


def transmit(format, count, profile=RADIO):
    stream, rng = Ofdm(profile.name).stream(LINKS.parse("hda"), format), np.random.default_rng(1)
    frames = rng.laplace(0, 0.5, (count, 2 * stream.symbols)).view(complex)
    return frames, [modulate(profile, stream, n, [each]) for n, each in enumerate(frames)]


def through(channel, frames, groups):
    medium = CHANNELS.parse(channel).open(1)
    return medium.samples(np.concatenate(groups), frames.size, 1000)


def receive(samples, profile=RADIO, block=20_000):
    receiver, assembler, groups = Receiver(profile), Assembler(), []
    for first in range(0, len(samples), block):
        groups += assembler.push(receiver.push(samples[first : first + block]), receiver.position)
    return groups + assembler.push(receiver.push(samples[:0], last=True), math.inf)


def snr_db(frames, groups):
    """That of the AWGN channel on which the linear MMSE estimate would be as good."""
    errors = []
    for group in groups:
        ((symbols, gains, _),) = group.frames()
        errors.append(np.abs(symbols * gains / (1 + gains**2) - frames[group.number]) ** 2)
    return 10 * np.log10(np.mean(np.abs(frames) ** 2) / np.mean(errors) - 1)


@pytest.mark.parametrize("format, count, loss", [(SMALL, 10, 1.5), (LARGE, 1, 0.85)])
@pytest.mark.parametrize("snr, sign, swap", [(4, 1, 0), (19, -1, 1)])
def test_all_impairments_at_once(format, count, loss, snr, sign, swap):
    frames, sent = transmit(format, count)
    offsets = f"cfo={0.05 * sign},ppm={50 * sign},swap={swap}"
    groups = receive(through(f"radio:snr={snr},{offsets},dc=0.5,bits=8,delay=999", frames, sent))
    assert [group.number for group in groups] == list(range(count))
    assert snr - loss < snr_db(frames, groups) < snr
    bursts = [burst for group in groups for burst in group.bursts]
    assert 10 * np.log10(np.mean([each.snr for each in bursts])) == pytest.approx(snr, abs=0.5)
    assert bursts[-1].timing.frequency == pytest.approx(0.05 * sign, abs=1e-5)
    assert bursts[-1].timing.clock == pytest.approx(50e-6 * sign, abs=12e-6)
    assert bursts[-1].timing.swapped == swap


@pytest.mark.parametrize("echoes", ["0.4@8+0.2@3", "0.4j@1.5+-0.2@7.7", "2.5@8"])
def test_echoes_cost_no_more_than_the_channel_itself(echoes):
    frames, sent = transmit(LARGE, 1)
    groups = receive(through(f"radio:snr=19,{IMPAIRED},echoes={echoes}", frames, sent))
    paths = [
        (1, 0),
        *((complex(g), float(d)) for g, d in (e.split("@") for e in echoes.split("+"))),
    ]
    gains = sum(gain * np.exp(-2j * np.pi * RADIO.carriers * delay / 256) for gain, delay in paths)
    snrs = 10**1.9 * np.abs(gains) ** 2 / sum(abs(gain) ** 2 for gain, _ in paths)
    assert snr_db(frames, groups) > 10 * np.log10(1 / np.mean(1 / (1 + snrs)) - 1) - 1.0


def test_fading_is_followed_and_a_faded_preamble_loses_no_burst():
    frames, sent = transmit(LARGE, 2)
    samples = np.concatenate(sent)
    second = len(sent[0]) // 3  # where the second burst starts
    gains = np.sin(np.pi * (np.arange(len(samples)) - second - 400) / 15_000) * 2**0.5
    groups = receive(through(f"radio:snr=12,{IMPAIRED}", frames, [samples * gains.astype("c8")]))
    assert [len(group.bursts) for group in groups] == [3, 3]
    assert (
        snr_db(frames, groups) > 10 * np.log10(1 / np.mean(1 / (1 + 10**1.2 * gains**2)) - 1) - 1.2
    )


@pytest.mark.parametrize("dropped", [1, 5, 268, 1000])
@pytest.mark.parametrize("place", [100, 500, 2000])
def test_dropped_samples_damage_only_their_own_frame(dropped, place):
    frames, sent = transmit(SMALL, 4)
    sent[1] = np.delete(sent[1], slice(place, place + dropped))
    groups = receive(through("radio:snr=15,cfo=0.01", frames, sent))
    others = [group for group in groups if group.number != 1]
    assert [group.number for group in others] == [0, 2, 3] and snr_db(frames, others) > 13.4
    # What is wrong in that frame is marked so, and does no more harm than silence.
    for group in (group for group in groups if group.number == 1):
        ((symbols, gains, _),) = group.frames()
        assert np.mean(np.abs(symbols * gains / (1 + gains**2) - frames[1]) ** 2) < 1.05


@pytest.mark.parametrize("block", [97, 20_000])
@pytest.mark.parametrize("snr, dropped", [(4, 300), (15, 3), (15, 268), (15, 1000)])
def test_the_rows_after_a_drop_are_recovered(snr, dropped, block):
    frames, sent = transmit(LARGE, 1)
    samples = through(f"radio:snr={snr},{IMPAIRED},echoes=0.4@3+0.2@8", frames, sent)
    damaged = np.delete(samples, slice(9000, 9000 + dropped))
    assert snr_db(frames, receive(damaged, block=block)) > snr_db(frames, receive(samples)) - 2


@pytest.mark.parametrize("snr", [4, 15])
def test_the_rows_of_the_next_burst_are_not_taken_for_those_after_a_drop(snr):
    frames, sent = transmit(SMALL, 4)
    samples = through(f"radio:snr={snr}", frames, sent)
    (first, *others) = receive(np.delete(samples, slice(1800, 1800 + len(sent[0]) + 300)))
    assert [group.number for group in others] == [2, 3]
    assert first.bursts[0].gains[:4].all() and not first.bursts[0].gains[8:].any()


def test_the_blocks_of_the_input_do_not_matter():
    frames, sent = transmit(SMALL, 3)
    samples = through("radio:snr=10,delay=500", frames, sent)
    whole, pieces = (receive(samples, block=block) for block in (10**6, 97))
    assert len(whole) == len(pieces) == 3
    assert snr_db(frames, whole) == pytest.approx(snr_db(frames, pieces), abs=0.02)


def test_bursts_that_follow_each_other_do_not_pile_up():
    """Every block ends inside a burst."""
    _, sent = transmit(LARGE, 4)
    samples, length = np.concatenate(sent), len(sent[0]) // 3
    receiver, bursts = Receiver(RADIO), 0
    for block in np.split(samples, range(length // 2, len(samples), length))[:-1]:
        bursts += len(receiver.push(block))
        assert len(receiver._samples) < length
    assert bursts == 11


@pytest.mark.parametrize("gain", [1e-25, 1e25])
def test_any_gain(gain):
    frames, sent = transmit(SMALL, 1)
    assert snr_db(frames, receive(sent[0] * np.float32(gain))) > 35


def test_noise_silence_and_tones_give_nothing(rng):
    noise = rng.standard_normal(600_000, np.float32).view(np.complex64)
    tone = np.exp(0.3j * np.arange(20_000))
    receiver = Receiver(RADIO)
    for samples in (noise, np.zeros(20_000), tone, np.ones(20_000)):
        assert not receiver.push(samples)
    assert not receiver.push(noise[:0], last=True) and not receiver.unread


@pytest.mark.parametrize("step", [1 / 1.00005, 2.048 / 2.4, 4.1])
def test_resampler(step):
    tone, resampler = np.exp(0.5j * np.arange(5000)), Resampler(step)
    pieces = [resampler.push(piece) for piece in np.array_split(tone, 37)]
    result = np.concatenate([*pieces, resampler.push(tone[:0], last=True)])
    assert len(result) == math.ceil(5000 / step)
    assert np.abs(result - np.exp(0.5j * step * np.arange(len(result))))[60:-60].max() < 3e-3


def mean_psnr(pictures, link, channel, modem=None):
    channel = CHANNELS.parse(channel)
    deliveries = over_modem(LINKS.parse(link), modem, channel).send(pictures, channel, seed=1)
    return np.mean([psnr(each.sent, each.received) for each in deliveries])


@pytest.mark.parametrize("link, snr", [("hda", 4), ("hda:gop=4", 4), ("hda", 19), ("dct", 5)])
def test_the_picture_is_near_that_of_bare_symbols(link, snr):
    clip, radio = list(demo.clip(6)), f"radio:snr={snr},{IMPAIRED}"
    bare = mean_psnr(clip, link, f"awgn:snr={snr}")
    assert mean_psnr(clip, link, radio, "ofdm") > bare - 1.2
    assert mean_psnr(clip, link, f"{radio},echoes=0.4@3+0.2@8", "ofdm") > bare - 2


def test_16_qam_is_spread_and_so_stands_a_notch():
    clip, radio = list(demo.clip(2)), "radio:snr=14,echoes=-0.4@1+-0.2@2"
    assert mean_psnr(clip, "dct:qam=16", radio, "ofdm") == mean_psnr(clip, "dct:qam=16", "none")


@pytest.mark.parametrize("count", [10, 64, 6400 + 17])
def test_spread_symbols_come_back_with_their_gain_and_unit_noise(count, rng):
    """A quarter of the chips is lost, and the rest fade."""
    sent = rng.laplace(0, 0.35, (200, 2 * count)).astype("f4").view("c8")
    gains = (rng.rayleigh(2, count) * (np.arange(count) % 4 > 0)).astype("f4")
    noise = rng.normal(0, 0.5**0.5, (200, 2 * count)).astype("f4").view("c8")
    results = [
        despread(spread(x) * gains + n, gains, 0.49) for x, n in zip(sent, noise, strict=True)
    ]
    symbols, gains = map(np.array, zip(*results, strict=True))
    assert np.mean(np.abs(symbols - gains * sent) ** 2) == pytest.approx(1, abs=0.06)
    assert np.vdot(gains * sent, symbols).real / np.vdot(
        gains * sent, gains * sent
    ).real == pytest.approx(1, abs=0.02)
    assert gains[:, : count // 64 * 64].all()


def test_the_voice_profile_at_15_db():
    photo = [Picture.from_array(to_array(demo.still())[:256, 100:420])]
    audio = "audio:snr=15,ppm=-200,offset=50,echoes=0.4@4+0.2@10"
    assert mean_psnr(photo, "hda", audio, "ofdm") > mean_psnr(photo, "hda", "awgn:snr=15") - 1.5
    assert Ofdm("voice").stream(LINKS.parse("hda"), photo[0].format).layout(VOICE, 1).rows == 50


@pytest.mark.parametrize(
    "link, modem, channel, words",
    [
        ("hda", None, "radio", "add --modem ofdm"),
        ("mbc", "ofdm", "awgn", "use dct or hda"),
        ("dct", "ofdm", "bsc", "does not carry"),
        ("hda", "voice", "none", "use ofdm:profile=voice"),
        ("hda", "ofdm:profile=radio", "audio", "is for audio"),
        ("hda", "ofdm:fit=3", "none", "not a size"),
        ("hda", "ofdm", "radio:echoes=0.4", "GAIN@DELAY"),
        ("hda", "ofdm", "radio:echoes=nan@1", "GAIN@DELAY"),
        ("hda", "ofdm", "audio:echoes=1j@1", "real"),
    ],
)
def test_refusals(link, modem, channel, words):
    with pytest.raises(InputError, match=words):
        over_modem(LINKS.parse(link), modem, CHANNELS.parse(channel))


def test_a_spur_costs_only_the_carriers_near_it():
    frames, sent = transmit(LARGE, 1)
    samples = through("radio:snr=19", frames, sent)
    samples += 0.15 * np.exp(0.7j * np.arange(len(samples)))  # 6 dB below the signal
    assert snr_db(frames, receive(samples)) > 12.5


def test_a_room_with_no_direct_path():
    frames, (sent,) = transmit(Format(160, 128, "rgb"), 1, VOICE)
    for seed in range(4):
        decay = 10 ** (-3 * np.arange(1000) / VOICE.rate / 0.3)  # 60 dB in 0.3 s
        room = np.random.default_rng(seed).normal(size=2000).view(complex) * decay
        samples = np.pad(np.convolve(sent, room), 1000)
        assert snr_db(frames, receive(samples, VOICE)) > 3
