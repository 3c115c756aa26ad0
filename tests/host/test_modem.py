"""`encode`, `decode`, `run` and `sweep` with the modem, as a user runs them."""

import json
import os
import queue
import shutil
import subprocess
import sys
import threading
import time
import urllib.request
import wave
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import sigmf
from scipy import signal

import fadecast
from browser import browser  # noqa: F401
from fadecast.media import demo, read_pictures, write_pictures
from fadecast.media.frames import to_array
from fadecast_golden.catalogue import LINKS
from fadecast_golden.ofdm import transmitter
from fadecast_golden.ofdm.header import Header
from fadecast_golden.ofdm.profile import RADIO
from fadecast_golden.ofdm.stream import Stream
from fadecast_golden.picture import Format, Picture, psnr
from fadecast_golden.tables import load_tables, save_tables

GOLDEN = ("--target", "golden")
STORED = Path(__file__).parents[1] / "stored"
FRAME = 4020  # samples
CLIP = list(demo.clip(6))
PHOTO = Picture.from_array(to_array(demo.still())[60:156, 170:298])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    path = tmp_path_factory.mktemp("air") / "air.cf32"
    fadecast.encode(CLIP, path, target="golden")
    return np.fromfile(path, np.complex64)


def decode(source, output=None, **options):
    """The result, and the pictures."""
    if isinstance(source, np.ndarray):
        source.astype(np.complex64).tofile(source := "rx.cf32")
    pictures = []
    return fadecast.decode(
        source, output, target="golden", on_frame=pictures.append, **options
    ), pictures


def worst(pictures, sent=CLIP):
    return min(psnr(a, b) for a, b in zip(sent, pictures, strict=True))


def write_wav(path, channels, rate):
    with wave.open(path, "wb") as file:
        file.setparams((len(channels), 2, rate, 0, "NONE", ""))
        file.writeframes(np.rint(np.column_stack(channels) * 32767).astype("<i2").tobytes())


def read_wav(path):
    with wave.open(path) as file:
        return np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32767, file.getframerate()


@pytest.mark.parametrize(
    "suffix, kind, zero, scale",
    [("cs16", "<i2", 0, 32767), ("CS8", "i1", 0, 127), ("cu8", "u1", 127.5, 127.5)],
)
def test_raw_types(cli, air, suffix, kind, zero, scale):
    fadecast.encode(CLIP[:2], f"tx.{suffix}", target="golden")
    values = (np.fromfile(f"tx.{suffix}", kind) - zero) / scale
    assert np.abs(values - air[: 2 * FRAME].view(np.float32)).max() <= 0.51 / scale
    done = cli("decode", f"tx.{suffix}", "-o", "out.y4m", "--json", *GOLDEN)
    assert (done.json["frames"], done.json["frames_lost"], done.json["notes"]) == (2, 0, [])
    pictures = list(read_pictures("out.y4m"))
    assert pictures[0].format == CLIP[0].format and worst(pictures, CLIP[:2]) > 28


def test_sigmf_at_another_rate_and_from_another_program(cli, air):
    assert (
        cli("encode", "--frames", 6, "--modem", "ofdm", "-o", "a.sigmf-data", *GOLDEN).status == 0
    )
    sigmf.sigmffile.fromfile("a.sigmf-meta").validate()
    assert np.array_equal(np.fromfile("a.sigmf-data", np.complex64), air)
    assert worst(decode("a.sigmf-meta")[1]) > 28

    def foreign(samples, rate):
        samples.astype(np.complex64).tofile("b.sigmf-data")
        captures = [{"core:sample_start": 0}, {"core:sample_start": 9, "core:global_index": 99}]
        fields = {"core:datatype": "cf32_le", "core:sample_rate": rate}
        Path("b.sigmf-meta").write_text(json.dumps({"global": fields, "captures": captures}))
        return decode("b.sigmf-data")

    for rate in (2_048_000, 10_000_000):
        result, pictures = foreign(signal.resample(air, len(air) * rate // 2_400_000), rate)
        assert worst(pictures) > 28 and "resampled" in result.notes[0]
    # Both radios ran at this rate.
    result, pictures = foreign(air * np.exp(0.02j * np.pi * np.arange(len(air))), 3e6)
    assert worst(pictures) > 28 and result.carrier_offset_hz == pytest.approx(30_000, abs=5)


def test_encoding_at_another_rate():
    result = fadecast.encode(CLIP[:2], "tx.cf32", sample_rate=9.6e6, target="golden")
    assert result.samples == 8 * FRAME and np.abs(np.fromfile("tx.cf32", np.complex64)).max() < 1
    assert worst(decode("tx.cf32", sample_rate=9.6e6)[1], CLIP[:2]) > 28


def test_padding_keeps_to_the_frame_rate():
    result = fadecast.encode(CLIP[:3], "tx.cs8", modem="ofdm:rate=1e5,pad=1", target="golden")
    assert result.samples == 3 * 1e5 / 15 and not result.notes
    assert worst(decode("tx.cs8")[1], CLIP[:3]) > 28


def test_joining_dropping_and_restarting(air):
    result, pictures = decode(air[FRAME + 700 :])
    assert worst(pictures, CLIP[2:]) > 28 and "joined" in result.notes[0]

    result, pictures = decode(np.delete(air, slice(2 * FRAME + 50, 2 * FRAME + 3000)))
    assert (result.frames, result.frames_lost) == (6, 1) and psnr(pictures[1], pictures[2]) == 100
    assert worst(pictures[3:], CLIP[3:]) > 28

    result, pictures = decode(np.concatenate([air[: 2 * FRAME], air[: 2 * FRAME]]))
    assert worst(pictures, 2 * CLIP[:2]) > 28 and "started again" in result.notes[0]


@pytest.mark.parametrize("before, after", [(1, 1), (10, 300), (300, 10), (900, 900), (1500, 2000)])
def test_a_drop_across_two_frames_loses_one_at_most(air, before, after):
    result, pictures = decode(np.delete(air, slice(2 * FRAME - before, 2 * FRAME + after)))
    assert result.frames == 6 and result.frames_lost <= 1
    assert psnr(pictures[1], CLIP[1]) > 22 and worst(pictures[3:], CLIP[3:]) > 28


def test_other_settings_are_followed_and_another_format_is_left_out(air):
    parts = [air[:FRAME]]
    for pictures, link in ((CLIP[1:2], "dct"), ([PHOTO], "hda")):
        fadecast.encode(pictures, "tx.cf32", link=link, target="golden")
        parts.append(np.fromfile("tx.cf32", np.complex64))
    result, pictures = decode(np.concatenate(parts))
    assert worst(pictures, CLIP[:2]) > 28 and "another picture format" in result.notes[-1]


def test_own_tables_must_be_given(cli):
    tables = dict(load_tables("hda", None))
    save_tables("own.npz", "hda", tables | {"shapes": tables["shapes"][::-1]})
    fadecast.encode(PHOTO, "tx.cs8", link="hda:tables=own.npz", target="golden")
    assert "--tables" in cli("decode", "tx.cs8", "-o", "out.png", *GOLDEN).err
    assert worst(decode("tx.cs8", tables="own.npz")[1], [PHOTO]) > 31


def test_dct_rides_through_a_short_loss(cli):
    fadecast.encode(CLIP[:2], "tx.cf32", link="dct", target="golden")
    samples = np.fromfile("tx.cf32", np.complex64)
    np.delete(samples, slice(len(samples) // 2 - 3000, len(samples) // 2 - 2500)).tofile("rx.cf32")
    done = cli("decode", "rx.cf32", "-o", "out.y4m", "--json", *GOLDEN)
    assert done.json["frames_lost"] == 0 < done.json["lost_fraction"] < 0.1
    assert worst(read_pictures("out.y4m"), CLIP[:2]) > 31


def test_damaged_values_and_swapped_i_and_q(air):
    samples = 1j * air.conj()
    samples[[5000, 9000, 14500]] = np.nan, np.inf, 1e25
    result, pictures = decode(samples, frames=4)
    assert result.iq_swapped and worst(pictures, CLIP[:4]) > 27


def test_a_repeated_photograph_gives_one_png():
    fadecast.encode([PHOTO] * 3, "tx.cs16", link="dct", target="golden")
    result, _ = decode("tx.cs16", "out.png")
    assert psnr(PHOTO, next(read_pictures("out.png"))) > 27 and "best of 3" in result.notes[0]


def test_a_large_photograph_takes_ten_seconds_in_the_voice_band(cli):
    write_pictures("photo.png", [Picture.from_array(to_array(demo.still())[:400, :500])])
    assert (
        "scaled down from 500x400 to 320x256"
        in cli("encode", "photo.png", "-o", "tx.wav", *GOLDEN).err
    )
    audio, rate = read_wav("tx.wav")
    powers, hertz = np.abs(np.fft.rfft(audio)) ** 2, np.fft.rfftfreq(len(audio), 1 / rate)
    assert len(audio) <= 10 * rate and powers[abs(hertz - 1500) > 1200].sum() < 2e-3 * powers.sum()
    assert cli("decode", "tx.wav", "-o", "out.png", *GOLDEN).status == 0
    assert next(read_pictures("out.png")).format == Format(320, 256, "rgb")
    whole = fadecast.encode(
        "photo.png", "tx.wav", modem="ofdm:fit=none", sample_rate=8000, target="golden"
    )
    assert whole.channel_symbols == 500 * 400 * 3 // 16 and not whole.notes


@pytest.mark.parametrize("rate, other", [(8000, None), (11025, "inverted"), (44100, "noise")])
def test_audio_of_any_rate_and_with_a_bad_channel(rate, other, rng):
    fadecast.encode(PHOTO, "tx.wav", target="golden")
    audio = signal.resample_poly(read_wav("tx.wav")[0], rate, 48000) / 2
    bad = {None: [], "inverted": [-audio], "noise": [rng.uniform(-0.9, 0.9, len(audio))]}[other]
    write_wav("rx.wav", [*bad, audio], rate)
    assert decode("rx.wav")[0].snr_db > 35


def absurd(monkeypatch, **changes):
    """A burst that is sound but for its header."""
    stream = Stream(LINKS.parse("hda"), Format(1024, 357, "grey"))

    def header(fields, *rest):
        return Header(fields._replace(**changes), *rest)

    monkeypatch.setattr(transmitter, "Header", header)
    return transmitter.modulate(RADIO, stream, 0, [np.ones(stream.symbols)])


@pytest.mark.parametrize(
    "name, words",
    [
        ("noise.cf32", "only noise"),
        ("noise.wav", "only noise"),
        ("zeros.cf32", "only silence"),
        ("zeros.wav", "only silence"),
        ("empty.cu8", "no samples"),
        ("text.mp3", "not audio"),
        ("out.png", "no sound"),
        ("absent.cu8", "cannot read"),
        ("huge.cf32", "8192x8192 grey picture of link hda, in 184 bursts, but only 1 arrived"),
        ("absurd.cf32", "at most 1,024"),
        ("future.cf32", "version 5"),
    ],
)
def test_no_picture_gets_one_clear_line(cli, monkeypatch, rng, name, words):
    contents = {
        "noise.cf32": lambda: rng.standard_normal(100_000, np.float32).tofile(name),
        "noise.wav": lambda: write_wav(name, [rng.uniform(-0.3, 0.3, 40_000)], 8000),
        "zeros.cf32": lambda: np.zeros(10_000).tofile(name),
        "zeros.wav": lambda: write_wav(name, [np.zeros(40_000)], 8000),
        "empty.cu8": lambda: Path(name).touch(),
        "text.mp3": lambda: Path(name).write_text("no audio here\n" * 100),
        "out.png": lambda: write_pictures(name, [PHOTO]),
        "absent.cu8": lambda: None,
        "huge.cf32": lambda: absurd(monkeypatch, width=8191, height=8191).tofile(name),
        "absurd.cf32": lambda: absurd(monkeypatch, width=8191, height=8191, settings=16416).tofile(
            name
        ),
        "future.cf32": lambda: absurd(monkeypatch, version=5).tofile(name),
    }
    contents[name]()
    before = set(Path().iterdir())
    done = cli("decode", name, "-o", "x.mp4", "--report", "x.html", *GOLDEN)
    assert done.status == 2 and words in done.err and done.err.count("\n") == 1
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    "arguments, words",
    [
        ("encode -o -", "--datatype"),
        ("encode -o x.cu8 --datatype s24", "no datatype"),
        ("encode -o x.mp3", ".wav"),
        ("encode -o x.sigmf-data --datatype cu8", "add --modem"),
        ("encode -o x.wav --modem ofdm:profile=radio", "is for audio"),
        ("encode -o x.wav --sample-rate 4000", "6000"),
        ("encode -o x.cu8 --sample-rate 1e6", "ofdm:rate=N"),
        ("encode -o x.cu8 --sample-rate nan", "do not suit"),
        ("decode x.cu8", "add -o"),
        ("decode x.cu8 -o x.png --sample-rate -1", "cannot be -1"),
        ("run --channel radio", "add --modem ofdm"),
        ("sweep --code conv --modem ofdm", "drop one"),
    ],
)
def test_bad_arguments(cli, arguments, words):
    done = cli(*arguments.split(), *GOLDEN)
    assert done.status == 2 and words in done.err and not list(Path().iterdir())


def test_the_report_of_a_reception(cli, air):
    (air * np.exp(0.02j * np.pi * np.arange(len(air)))).astype("c8").tofile("<b>.cf32")
    done = cli("decode", "<b>.cf32", "--report", "rx.html", *GOLDEN)
    assert "carrier offset +24,000.0 Hz" in done.out and "0 frames lost" in done.out
    page = Path("rx.html").read_text()
    assert "<b>" not in page and "+24,000.0 Hz" in page
    for title in ("Spectrum", "Channel response", "Constellation", "SNR per frame", "frame 5"):
        assert f'alt="{title}"' in page


def test_the_report_of_bare_symbols():
    decode(STORED / "hda.sigmf-data", report="rx.html")
    assert "estimated SNR" in Path("rx.html").read_text()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_the_live_page_follows_a_pipe_and_can_stop_it(air, browser):  # noqa: F811
    os.mkfifo("pipe.cf32")
    urls, stop = queue.Queue(), threading.Event()
    with ThreadPoolExecutor() as pool:
        running = pool.submit(decode, "pipe.cf32", "out.y4m", live=urls.put, stop=stop)
        try:
            with open("pipe.cf32", "wb", 0) as pipe:
                url = urls.get(timeout=100)
                pipe.write(np.pad(air, (0, 2000)).tobytes())
                browser.get(url)
                deadline = time.monotonic() + 200
                while browser.find_element("id", "frames").text != "6":
                    assert time.monotonic() < deadline
                    time.sleep(0.1)
                with urllib.request.urlopen(url + "state") as reply:
                    state = json.load(reply)
                browser.find_element("id", "stop").click()
                assert running.result(100)[0].frames == 6  # though the pipe is still open
        finally:
            stop.set()
    hertz, levels = np.array(state["spectrum"])
    assert levels[abs(hertz) < 8e5].mean() > levels[abs(hertz) > 1.1e6].mean() + 15
    assert np.abs(state["response"][1]).max() < 0.5 and state["picture"].startswith("data:image")


def test_run_and_sweep(cli):
    path = ("--modem", "ofdm", "--frames", 2, "--json", *GOLDEN)
    done = cli("run", "--channel", "radio:snr=10,cfo=0.03", "--report", "run.html", *path)
    assert done.json["modem"] == "ofdm" and done.json["counts"]["samples"] == 2 * FRAME
    page = Path("run.html").read_text()
    assert "--modem ofdm" in page and 'alt="Constellation"' in page
    sweep = ("--channel", "radio:snr=10,cfo=0.03,0.2", "--trials", 1, "--workers", 1)
    near, far = (
        each["measures"]["psnr_db"]["value"] for each in cli("sweep", *sweep, *path).json["points"]
    )
    assert near == pytest.approx(done.json["psnr_db"]) and far < 15


@pytest.mark.parametrize(
    "name, link, sent, least",
    [
        ("ofdm-hda.cs8", "hda:gop=2", CLIP[:2], 32.2),
        ("ofdm-dct.cu8", "dct:bpp=0.5", [PHOTO], 27.3),
        ("ofdm-voice.wav", "hda", [PHOTO], 31.5),
        ("ofdm-2-hda.cs8", "hda:gop=2", CLIP[:2], 32.2),
        ("ofdm-2-voice.wav", "hda", [PHOTO], 31.5),
    ],
)
def test_stored_recordings(name, link, sent, least):
    """Versions 1 and 2 of the waveform. These must stay readable, so never write them again."""
    result, pictures = decode(STORED / name)
    assert (result.link, result.lost_fraction) == (link, 0) and worst(pictures, sent) > least


@pytest.mark.slow
@pytest.mark.parametrize("datatype", ["cu8", "wav"])
def test_pipes(datatype):
    program, options = f"{sys.executable} -m fadecast", f"--datatype {datatype} --target golden"
    line = f"{program} encode --frames 3 -o - {options} | {program} decode - -o - {options} >o.y4m"
    subprocess.run(line, shell=True, check=True)
    assert worst(read_pictures("o.y4m"), CLIP[:3]) > 28


@pytest.mark.slow
def test_the_halves_in_gateware():
    settings = {"link": "dct", "modem": "ofdm", "channel": "radio:snr=4,cfo=0.02"}
    model, board = (fadecast.run(PHOTO, target=each, **settings) for each in ("golden", "sim"))
    assert board.psnr_db == model.psnr_db
    assert board.comparison.stages and not board.comparison.mismatches


@pytest.mark.parametrize(
    "line, least",
    [
        ("sox -R tx.wav -r 22050 -c 2 rx.flac gain -9 speed 1.0002 sinc 300-2700", 30),
        ("sox -R tx.wav rx.wav gain -9 echo 1 0.6 10 0.4 pad 1 1", 30),
        ("sox -R tx.wav rx.wav gain -9 reverb 25 50 50", 12),
        ("sox -R tx.wav -r 8000 -e mu-law rx.wav gain -3", 30),
        ("ffmpeg -v error -i tx.wav -b:a 64k rx.mp3", 20),
        ("ffmpeg -v error -i tx.wav -b:a 32k rx.opus", 12),
    ],
)
def test_through_other_programs(line, least):
    words = line.split()
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    fadecast.encode(PHOTO, "tx.wav", target="golden")
    subprocess.run(words, check=True, capture_output=True)
    result, pictures = decode(next(word for word in words if word.startswith("rx.")))
    ideal = fadecast.run(PHOTO, channel=f"awgn:snr={least}", target="golden").psnr_db
    assert result.snr_db > least and psnr(PHOTO, pictures[0]) > ideal - 1
