"""Files that an earlier release wrote. They must stay readable, so never write them again."""

import json
import shutil
from pathlib import Path

import pytest

import fadecast
from fadecast import InputError, Picture, SweepResult, demo
from fadecast.sweeps import sweeping

STORED = Path(__file__).parents[1] / "stored"
SWEEP = {
    "code": ["conv:length=256", "bch"],
    "channel": "awgn:ebn0=2,3",
    "errors": 20,
    "target": "golden",
    "workers": 1,
}


def test_trained_tables():
    picture = Picture.from_array(demo.still("camera").planes[0][200:216, 200:264])
    link = f"telemetry:huffman=1,tables={STORED / 'telemetry.npz'}"
    result = fadecast.run([picture], link=link, target="golden")
    assert (result.source_bits, result.psnr_db) == (7444, 100)  # the Huffman code is the file's


def test_a_sweeps_result_is_read_and_still_comes_out_the_same():
    stored = SweepResult.read(STORED / "sweep" / "results.json")
    for then, now in zip(stored.points, fadecast.sweep(**SWEEP).points, strict=True):
        assert (then.spec, then.channel, then.counts) == (now.spec, now.channel, now.counts)
        assert then.measures["ber"] == pytest.approx(now.measures["ber"])
        assert then.theory == pytest.approx(now.theory)


def test_a_sweeps_keys_and_columns_stay(tmp_path):
    fadecast.sweep(**SWEEP, output=tmp_path)
    folders = STORED / "sweep", tmp_path
    then, now = (json.loads((folder / "results.json").read_text()) for folder in folders)
    assert set(then) <= set(now)
    assert set(then["points"][0]) <= set(now["points"][0])
    then, now = ((folder / "results.csv").read_text().splitlines()[0] for folder in folders)
    assert set(then.split(",")) <= set(now.split(","))


def test_a_sweeps_trials_are_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr(sweeping, "model_digest", lambda: "stored")  # a trial would be refused
    shutil.copy(STORED / "sweep" / "trials.jsonl", tmp_path)
    resumed = fadecast.sweep(**SWEEP, output=tmp_path)
    stored = SweepResult.read(STORED / "sweep")
    assert [point.counts for point in resumed.points] == [point.counts for point in stored.points]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "newer fadecast"),
        ("fadecast-sweep", "other", "not a sweep's result"),
        ('"low"', '"lo"', "not a sweep's result"),
        ("}", "", "not a sweep's result"),
    ],
)
def test_other_results_are_refused(tmp_path, old, new, cause):
    text = (STORED / "sweep" / "results.json").read_text()
    (tmp_path / "results.json").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=cause):
        SweepResult.read(tmp_path)
