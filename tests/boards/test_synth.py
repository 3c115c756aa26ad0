import pytest
from amaranth import Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from fadecast_boards import costs, tools
from fadecast_boards.report import Clock
from fadecast_boards.synth import Cost, synth
from fadecast_golden.catalogue import CORES
from fadecast_golden.errors import ToolError


class Probe(wiring.Component):
    a: In(16)
    b: In(16)
    o: Out(32)

    def __init__(self, body):
        self.body = body
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.o.eq(self.body(m, self.a, self.b))
        return m


def product(m, a, b):
    return a * b


def stored(m, a, b):
    m.submodules.ram = ram = memory.Memory(shape=16, depth=1024, init=[])
    write = ram.write_port()
    read = ram.read_port()
    m.d.comb += [write.addr.eq(a), write.data.eq(b), write.en.eq(a[-1]), read.addr.eq(b)]
    return read.data


def registered(m, a, b):
    held = Signal(16, reset_less=True)
    m.d.sync += held.eq(a)
    return held


def test_a_multiplier_between_two_ports_is_timed():
    cost = synth(Probe(product))
    assert (cost.dsp, cost.ff) == (1, 0)
    assert sum(hop.logic_ns for hop in cost.clocks["sync"].path) > 3.9
    assert cost.fmax_mhz < 200


def test_a_block_ram_is_timed_and_its_path_adds_up():
    cost = synth(Probe(stored))
    path = cost.clocks["sync"].path
    assert cost.bram == 1 and path[0].logic_ns > 5
    delay = sum(hop.logic_ns + hop.wire_ns for hop in path)
    assert 1000 / delay == pytest.approx(cost.fmax_mhz, rel=0.01)


def test_only_the_designs_own_flip_flops_count_and_results_are_kept(monkeypatch):
    first = synth(Probe(registered))
    assert first.ff == 16
    monkeypatch.setattr(tools, "run", lambda *_, **__: pytest.fail("measured twice"))
    assert synth(Probe(registered)) == first


def test_a_failing_tool_gives_its_reason_and_its_log(tmp_path):
    with pytest.raises(ToolError, match=r"yosys failed: No such command: polish.*yosys\.log"):
        tools.run("yosys", tmp_path, "-p", "polish")


def test_the_command_reports_area_and_the_critical_path(cli):
    result = cli("synth", "conv-encoder", "--json")
    assert result.json["bram"] == result.json["dsp"] == 0
    assert result.json["lut4"] > 0 and result.json["ff"] >= 6 and result.json["fmax_mhz"] > 0
    assert "Critical path" in cli("synth", "conv-encoder").out


@pytest.mark.parametrize("arguments", [(), ("viterbo",), ("viterbi", "--table", "x.md")])
def test_the_command_refuses_bad_input(cli, arguments):
    result = cli("synth", *arguments)
    assert result.status == 2 and result.err.count("\n") == 1


def test_the_table_has_every_core_and_marks_what_is_missed(cli, monkeypatch, tmp_path):
    def measured(spec):
        CORES.parse(spec)
        return Cost(900, 1, 0, 0, {"sync": Clock("sync", 150, 162.0, ())}, tmp_path)

    monkeypatch.setattr(costs, "synth", measured)
    assert cli("synth", "--table", tmp_path / "cost.md").status == 0
    page = (tmp_path / "cost.md").read_text()
    assert all(f"| `{name}` | 162.0 | 900 |" in page for name in CORES)
    assert "165 MHz (**missed**), 750 LUT4 (**missed**)" in page
    assert "| 160 MHz, 980 LUT4 |" in page
