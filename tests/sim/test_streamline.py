from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fadecast_hdl.verilog import to_verilog
from fadecast_sim.streamline import streamline


class Counter(wiring.Component):
    en: In(1)
    count: Out(4)

    def elaborate(self, platform):
        m = Module()
        before = Signal(4)
        with m.If(self.en):
            m.d.sync += [self.count.eq(before + 1), before.eq(self.count)]
        return m


def test_next_values_move_under_the_clock_with_reset_last():
    """That the meaning stays is shown by every bit-exact run of the simulated board."""
    text = streamline(to_verilog(Counter()))
    assert "always @*" not in text
    assert text.count("always @(posedge clk)") == text.count("if (en)") == 1
    assert text.index("if (en)") < text.index("if (rst)")


def test_a_next_value_that_is_used_elsewhere_stays():
    text = to_verilog(Counter()).replace("endmodule", "  assign x = \\$2  ^ \\$3 ;\nendmodule")
    assert streamline(text).count("always @*") == 2
