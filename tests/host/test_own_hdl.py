"""The examples in Verilog and VHDL, through each command and the pytest plug-in."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fadecast
from benches import QUICKEST
from fadecast.targets.hardware import BoardTarget
from fadecast.targets.transports import SimTransport
from fadecast_firmware.design import Design
from fadecast_golden.catalogue import CORES
from fadecast_sim.board import PacketBoard

EXAMPLES = Path(__file__).parents[2] / "examples" / "hdl"
FIR, SCRAMBLER = "hdl/model.py:Fir:taps=4", "hdl/model.py:Scrambler"
needs_ghdl = pytest.mark.skipif(not shutil.which("ghdl"), reason="GHDL is not installed")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return shutil.copytree(EXAMPLES, tmp_path / "hdl")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def run_pytest(*arguments):
    command = [sys.executable, "-m", "pytest", "-p", "fadecast.pytest_plugin", "-v", *arguments]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "COLUMNS": "300"}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("spec", "signal"), [(FIR, "sum"), pytest.param(SCRAMBLER, "state", marks=needs_ghdl)]
)
def test_the_bench_passes_and_shows_the_user_s_names(cli, spec, signal):
    (core,) = cli("verify", spec, "--simulator", QUICKEST, "--waves", "--json").json["cores"]
    assert (core["passed"], core["latency"]) == (True, 1)
    assert signal in Path(core["view"]).read_text()


@needs_ghdl
def test_verilator_counts_the_adapter_s_signed_credit_upward(cli):
    """Verilator 5.048 miscompiles that counter unless `verilator_workarounds` is used."""
    assert cli("verify", SCRAMBLER, "--simulator", "verilator").status == 0


@pytest.mark.skipif(QUICKEST != "icarus", reason="Icarus Verilog is not installed")
def test_an_export_passes_its_own_bench(cli):
    assert cli("export", FIR, "-o", "mine.v", "--vectors").status == 0
    subprocess.run(["iverilog", "-o", "check", "mine.v", "mine_tb.v"], check=True)
    assert "PASS" in subprocess.run(["vvp", "check"], capture_output=True, text=True).stdout


def test_a_fault_in_the_model_gets_one_line(cli, folder):
    edit(folder / "model.py", "np.convolve", "convolve")
    done = cli("verify", FIR)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert "model.py:30: NameError" in done.err
    assert "taps=8" in cli("list", "hdl/model.py:Fir").out


def test_the_plug_in_imports_nothing_until_it_is_used():
    Path("test_light.py").write_text(
        "import sys\ndef test():\n"
        "    assert not {'numpy', 'amaranth', 'fadecast_golden'} & set(sys.modules)\n"
    )
    assert run_pytest("test_light.py").returncode == 0


def test_the_plug_in_runs_a_test_on_each_target():
    done = run_pytest("hdl", "--fadecast-target", "golden", "--fadecast-target", "nowhere")
    assert "test_the_impulse_response[golden] PASSED" in done.stdout
    assert "there is no target 'nowhere'" in done.stdout


@pytest.mark.slow
def test_a_mismatch_on_the_board_is_replayed_and_fails_a_test(cli, folder):
    assert "[sim] PASSED" in run_pytest("hdl").stdout
    rare = "assign m_axis_tdata  = sum[0] ^ (sum[0] == 103 && m_axis_tlast);"
    edit(folder / "fir.sv", "assign m_axis_tdata  = sum[0];", rare)
    assert cli("verify", FIR, "--simulator", QUICKEST).status == 0

    np.save("in.npy", [[1, 0, 0, 0]])
    done = cli("core", FIR, "in.npy", "--json")
    found = done.json["first_mismatch"]
    assert (done.status, found["expected"], found["received"]) == (1, 103, 102)
    assert shlex.split(found["replay"])[2] == FIR
    (again,) = cli(*shlex.split(found["replay"])[1:], "--json").json["cores"]
    assert "position 3: expected (filtered=103" in again["error"]
    assert Path(again["waves"]).stat().st_size

    Path("test_silent.py").write_text(
        "import fadecast\ndef test(fadecast_target):\n"
        f"    fadecast.run_core({FIR!r}, [[1, 0, 0, 0]], target=fadecast_target)\n"
    )
    said = run_pytest("test_silent.py").stdout
    assert "1 failed" in said and f"replay it with: fadecast verify {FIR}" in said


@pytest.mark.slow
@needs_ghdl
def test_selftest_checks_a_user_s_core_only_if_it_is_named():
    cores = tuple(map(CORES.parse, (FIR, SCRAMBLER)))
    board = BoardTarget(SimTransport(PacketBoard(Design(cores=cores))))
    assert [each.compared for each in fadecast.selftest(board).values()] == [0, 0]
    results = fadecast.selftest(board, cores=[FIR, SCRAMBLER])
    assert [(each.compared, each.mismatches) for each in results.values()] == [(341, 0), (452, 0)]
    with pytest.raises(fadecast.BoardError, match=r"--core hdl/model\.py:Fir:taps=5"):
        fadecast.selftest(board, cores=["hdl/model.py:Fir:taps=5"])


def test_a_later_core_of_a_cascade_may_have_a_space_in_its_path(folder):
    folder.rename("my cores (new)")
    cascade = CORES.parse("width-adapter:width=12,signed=1+my cores (new)/model.py:Fir:taps=4")
    assert cascade.cores[1].taps == 4


def test_a_manifest_cannot_name_code():
    Path("marks.py").write_text("open('ran', 'w').close()")
    board = BoardTarget.__new__(BoardTarget)
    board.comparison = fadecast.targets.comparison.Comparison()
    slots = [{"core": spec} for spec in ("marks.py:Fir", "marks:Fir", "viterbi+marks.py:Fir")]
    board.session = type("Session", (), {"manifest": {"slots": slots}})
    assert not any(each.compared for each in fadecast.selftest(board).values())
    assert not Path("ran").exists()
