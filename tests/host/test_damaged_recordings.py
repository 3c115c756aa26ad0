"""`decode` on recordings that a radio has damaged, and on those that only have noise."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import sigmf

from fadecast.api.decode import decode
from fadecast.api.encode import encode
from fadecast.media import demo
from fadecast_golden.catalogue import CHANNELS
from fadecast_golden.errors import InputError
from fadecast_golden.picture import Picture, psnr

SOURCES = {
    "still": [Picture.from_array(np.dstack(demo.still().planes)[60:188, 160:288])],
    "clip": list(demo.clip(3)),
}
SLOW = pytest.mark.slow
KINDS = [
    ("hda", "still"),
    ("dct", "still"),
    pytest.param(("hda", "clip"), marks=SLOW),
    pytest.param(("dct", "clip"), marks=SLOW),
    pytest.param(("hda:pilots=16", "still"), marks=SLOW),
    pytest.param(("hda:pilots=32,ratio=1/6", "clip"), marks=SLOW),
    pytest.param(("hda:gop=3,ratio=1/6", "clip"), marks=SLOW),
    pytest.param(("dct:qam=16", "still"), marks=SLOW),
]
EACH_KIND = pytest.mark.parametrize("radio", KINDS, indirect=True, ids="-".join)
CAUSES = ("shift", "frequency offset", "DC", "swapped", "clipping", "data type", "fading")


class Radio:
    """A recording, which can be decoded after any change."""

    def __init__(self, folder, link, source):
        self.link, self.sent, self.data = link, SOURCES[source], folder / "x.sigmf-data"
        encode(self.sent, self.data, link=link, target="golden")
        self.clean = np.fromfile(self.data, "<c8").astype(complex)
        self._meta = self.data.with_suffix(".sigmf-meta").read_text()

    def noise(self, count, snr, seed=0):
        std = np.sqrt(10 ** (-snr / 10) / 2)
        return np.random.default_rng(seed).normal(0, std, 2 * count).view(complex)

    def noisy(self, snr=14, seed=0):
        return (self.clean + self.noise(len(self.clean), snr, seed)) * np.exp(0.7j)

    def write(self, samples, datatype="cf32_le"):
        (samples.astype("<c8") if samples.dtype.kind == "c" else samples).tofile(self.data)
        self.data.with_suffix(".sigmf-meta").write_text(self._meta.replace("cf32_le", datatype))

    def decode(self, samples, datatype="cf32_le"):
        """The mean PSNR, the result, and the causes that its notes name."""
        self.write(samples, datatype)
        pictures = []
        result = decode(self.data, target="golden", on_frame=pictures.append)
        quality = np.mean([psnr(*pair) for pair in zip(self.sent, pictures, strict=True)])
        return quality, result, [c for c in CAUSES if any(c in note for note in result.notes)]

    @functools.cached_property
    def undamaged(self):
        return self.decode(self.noisy())[0]


@pytest.fixture(scope="module")
def radio(request, tmp_path_factory):
    return Radio(tmp_path_factory.mktemp("radio"), *request.param)


def turned(x, frequency):
    return x * np.exp(2j * np.pi * frequency * np.arange(len(x)))


def at(x, share):
    return int(share * len(x))


# Each with the causes that must be named, and the PSNR that it may cost.
DAMAGE = {
    "first sample lost": (lambda x: x[1:], ["shift"], 0.1),
    "nine samples lost": (lambda x: x[9:], ["shift"], 0.4),
    "three samples early": (lambda x: np.append(np.zeros(3), x), ["shift"], 0.1),
    "long lead-in": (lambda x: np.append(np.resize(abs(x), 70_001) - 0.8, x), ["shift"], 0.1),
    "one lost early": (lambda x: np.delete(x, at(x, 0.27)), ["shift"], 1.5),
    "one lost midway": (lambda x: np.delete(x, at(x, 0.55)), ["shift"], 1.5),
    "one lost late": (lambda x: np.delete(x, at(x, 0.8)), ["shift"], 1.5),
    "five added": (lambda x: np.insert(x, at(x, 0.55), x[:5]), ["shift"], 1.5),
    "sixteen lost": (lambda x: np.delete(x, at(x, 0.3) + np.arange(16)), ["shift"], 3),
    "offset": (lambda x: turned(x, 7e-4), ["frequency offset"], 0.2),
    "large offset": (lambda x: turned(x, -0.02), ["frequency offset"], 0.2),
    "dc": (lambda x: x + 0.2 - 0.1j, ["DC"], 0.2),
    "large dc": (lambda x: x + 4j, ["DC"], 0.2),
    "swapped": (lambda x: x.imag + 1j * x.real, ["swapped"], 0.01),
    "conjugated": (np.conj, ["swapped"], 0.1),
    "everything": (
        lambda x: turned(np.append(np.zeros(40), x), 2e-3).conj() + 0.5,
        ["shift", "frequency offset", "DC", "swapped"],
        0.3,
    ),
}


@EACH_KIND
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_named_and_undone(radio, damage):
    change, causes, cost = DAMAGE[damage]
    if ("pilots" in radio.link or "qam=16" in radio.link) and cost > 1:
        cost *= 2  # pilots place a slip only to within their spacing; QPSK corrects that
    quality, _, named = radio.decode(change(radio.noisy()))
    assert named == causes
    assert quality > radio.undamaged - cost


@pytest.mark.parametrize("radio", [("hda:gop=3,ratio=1/6", "clip")], indirect=True, ids="-".join)
@pytest.mark.parametrize(
    "frame, symbol, lost",
    [(0, 5702, 16), (1, 421, 5), (1, 725, 32), (2, 665, 8), (2, 1208, 16)],
    ids=["two rows of a block", *["segment from the frame before"] * 2, *["end of a band"] * 2],
)
def test_a_slip_in_a_group_spoils_only_the_blocks_near_it(radio, frame, symbol, lost):
    gone = frame * len(radio.clean) // 3 + symbol + np.arange(lost)
    assert radio.decode(np.delete(radio.noisy(), gone))[0] > radio.undamaged - 1.5


@EACH_KIND
@pytest.mark.parametrize("frequency", [2e-5, 1e-4])
def test_a_small_offset_costs_nothing(radio, frequency):
    assert radio.decode(turned(radio.noisy(), frequency))[0] > radio.undamaged - 0.3


@EACH_KIND
def test_clipping_is_named(radio):
    assert radio.decode(radio.noisy().view(float).clip(-1, 1).view(complex))[2] == ["clipping"]


@EACH_KIND
@pytest.mark.parametrize(
    "true, kind, scale, centre, declared",
    [
        ("ci16_le", "<i2", 1500, 0, "cf32_le"),
        ("cf32_be", ">f4", 1, 0, "cf32_le"),
        ("cf32_le", "<f4", 1, 0, "ci32_le"),
        pytest.param("cf64_le", "<f8", 1, 0, "cf32_le", marks=SLOW),
        pytest.param("ci32_le", "<i4", 1e5, 0, "cf32_le", marks=SLOW),
        pytest.param("ci16_be", ">i2", 1500, 0, "ci16_le", marks=SLOW),
        pytest.param("cf32_le", "<f4", 1, 0, "ci16_le", marks=SLOW),
        pytest.param("cu8", "u1", 7, 127.5, "ci8", marks=SLOW),
        pytest.param("ci8", "i1", 7, 0, "cu8", marks=SLOW),
    ],
)
@pytest.mark.parametrize("noisy", [True, pytest.param(False, marks=SLOW)])
def test_a_wrong_data_type_is_named_and_overruled(
    radio, true, kind, scale, centre, declared, noisy
):
    values = (radio.noisy() if noisy else radio.clean).view(float) * scale + centre
    values = (values if "f" in kind else np.rint(values)).astype(kind)
    expected, _, causes = radio.decode(values, true)
    quality, result, _ = radio.decode(values, declared)
    assert "data type" not in causes
    assert quality == expected and f"are {true}" in result.notes[0]


@EACH_KIND
def test_noise_alone_gets_its_snr_and_no_diagnosis(radio):
    _, result, _ = radio.decode(radio.clean)
    assert (result.notes, result.lost_fraction, result.frames_lost) == ([], 0, 0)
    assert result.snr_db > 50
    for seed, snr in enumerate([10, 15, 30] if "qam=16" in radio.link else [4, 7, 12, 30]):
        _, result, _ = radio.decode(radio.noisy(snr, seed))
        assert (result.notes, result.lost_fraction) == ([], 0)
        assert result.snr_db == pytest.approx(snr, abs=1.2)


@EACH_KIND
def test_fading_is_named_only_where_the_receiver_cannot_follow_it(radio):
    if "pilots" in radio.link or "dct" in radio.link:
        faded = CHANNELS.parse("rayleigh:snr=25").open(1).symbols(radio.clean).symbols
        assert radio.decode(faded)[2] == []
    else:
        swell = 1 + 0.45 * np.sin(np.arange(len(radio.clean)) / 300)
        assert "fading" in radio.decode(radio.noisy() * swell)[2]


@EACH_KIND
def test_what_is_lost_is_counted(radio):
    samples = radio.noisy()
    samples[at(samples, 0.3) : at(samples, 0.45)] = 0
    _, result, causes = radio.decode(samples)
    assert 0.1 < result.lost_fraction < 0.7 and causes == []
    assert "lost or concealed" in result.notes[-1]


@pytest.mark.parametrize("radio", KINDS[:2], indirect=True, ids="-".join)
def test_nothing_usable_is_status_2_and_no_file(radio, cli, tmp_path):
    preamble_only = np.where(np.arange(len(radio.clean)) < 200, radio.clean, 0)
    for samples in (radio.noisy(-4 if radio.link == "hda" else -1), preamble_only):
        radio.write(samples)
        result = cli("decode", radio.data, "-o", tmp_path / "x.png", "--target", "golden")
        assert result.status == 2 and result.err.count("\n") == 1
        assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("radio", KINDS[:1], indirect=True, ids="-".join)
def test_the_summary_gives_snr_and_loss(radio, cli, tmp_path):
    radio.write(radio.noisy(10)[1:])
    command = ("decode", radio.data, "-o", tmp_path / "x.png", "--target", "golden")
    text, data = cli(*command, "--frames", 10**20), cli(*command, "--json").json
    assert f"estimated SNR {data['snr_db']:.1f} dB; 0% lost or concealed" in text.out
    assert "lacks its first 1 sample" in data["notes"][0] and data["notes"][0] in text.err


@pytest.mark.parametrize("radio", KINDS[:1], indirect=True, ids="-".join)
@pytest.mark.parametrize("suffix", sorted(sigmf.keys.SIGMF_ARCHIVE_EXTS))
@pytest.mark.parametrize("wrapped", [False, True])
def test_every_archive_that_the_sigmf_package_writes(radio, tmp_path, suffix, wrapped):
    expected = radio.decode(radio.noisy())[1]
    meta = Path(shutil.copy(radio.data.with_suffix(".sigmf-meta"), tmp_path))
    if wrapped:  # a non-conforming dataset, with a header and a trailer
        (tmp_path / "x.raw").write_bytes(b"h" * 44 + radio.data.read_bytes() + b"t" * 12)
        document = json.loads(meta.read_text())
        document["global"] |= {"core:dataset": "x.raw", "core:trailing_bytes": 12}
        document["captures"][0]["core:header_bytes"] = 44
        meta.write_text(json.dumps(document))
        assert decode(meta, target="golden") == expected
    else:
        shutil.copy(radio.data, tmp_path)
    archive = tmp_path / f"y{suffix}"
    sigmf.fromfile(meta).archive(archive)
    assert decode(archive, target="golden") == expected
    archive.write_bytes(archive.read_bytes()[:9000])
    with pytest.raises(InputError, match="not a whole SigMF archive"):
        decode(archive, target="golden")
