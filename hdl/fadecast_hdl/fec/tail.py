"""The steps that follow a frame and empty a shift register."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class Tail(wiring.Component):
    """Appends `steps` items of zeros to each frame, and moves `last` to the end. No delay."""

    def __init__(self, layout: Any, steps: int) -> None:
        self._steps = steps
        super().__init__({"i": In(stream.Signature(layout)), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        owed = Signal(self._steps + 1)  # a 1 for each step to come, from the lowest bit up
        with m.If(owed[0]):
            m.d.comb += [self.o.valid.eq(1), self.o.payload.last.eq(~(owed >> 1)[0])]
            with m.If(self.o.ready):
                m.d.sync += owed.eq(owed >> 1)
        with m.Else():
            m.d.comb += [
                Value.cast(self.o.payload).eq(self.i.payload),
                self.o.valid.eq(self.i.valid),
                self.i.ready.eq(self.o.ready),
            ]
            if self._steps:
                m.d.comb += self.o.payload.last.eq(0)
                with m.If(self.i.valid & self.o.ready & self.i.payload.last):
                    m.d.sync += owed.eq((1 << self._steps) - 1)
        return m
