import pytest

from fadecast import reproduce


def tables(name, **options):
    [study] = reproduce(name, quick=True, **options).to_json()["studies"]
    return {each["title"]: each["rows"] for each in study["findings"] if each["kind"] == "table"}


def test_mbc_runs_on_the_shipped_pictures():
    rows = tables("mbc")["Table 3: grey, single-pass"]
    assert sum(row[2]["ours"] for row in rows) == pytest.approx(100)


def test_mbc_is_near_the_papers_tables(data):
    for title, rows in tables("mbc", data=data).items():
        if title.startswith("Table "):
            *_, quality, rate = rows[-1]
            assert quality["ours"] == pytest.approx(quality["paper"], abs=0.5)
            assert rate["ours"] == pytest.approx(rate["paper"], rel=0.05)


def test_packet_video_shows_which_loss_propagates():
    assert tables("packet-video")["Does loss in pass 4 propagate?"] == [[3, 2, 0], [4, 2, 2]]
