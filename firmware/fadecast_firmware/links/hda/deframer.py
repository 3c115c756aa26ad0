"""Finds the segments among the received values, and parts headers from amplitudes."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from fadecast_golden.links.hda.segment import (
    DIGITAL,
    GRID,
    HEADER,
    MARKER_THRESHOLD,
    MARKER_WORD,
    SOFT_SHIFT,
    SUREST,
)
from fadecast_golden.modem.symbols import IQ
from fadecast_hdl.streams import Lockstep, fires

from .shared import COUNT_BITS, VALUE, Part

ERROR_BITS = 21
_SOFT = signed(4)
# `opens` marks the first value of a group on the grid. At its last, `marker` says whether the
# group looks like one, and `error` how far it lies from it.
_SCANNED = data.StructLayout(
    {"value": IQ.bits, "soft": _SOFT, "opens": 1, "marker": 1, "error": ERROR_BITS, "last": 1}
)


class Scanner(Part):
    """Softens each value, and holds every group on the grid against the marker."""

    def __init__(self) -> None:
        super().__init__({"i": VALUE}, {"o": _SCANNED})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        phase = Signal(range(GRID))
        with m.If(fires(self.i)):
            m.d.sync += phase.eq(Mux(self.i.p.last, 0, phase + 1))
        pipe = Lockstep(m, self.i, self.o)
        minus = Const(MARKER_WORD, GRID)[::-1].bit_select(phase, 1)
        value, flags, minus = pipe.stage(
            self.i.p.value, Cat(phase == 0, phase.all(), self.i.p.last), minus
        )
        soft, miss = (
            value.shift_right(SOFT_SHIFT - 1) + 1 >> 1,
            value + Mux(minus, DIGITAL, -DIGITAL),
        )
        value, flags, minus, soft, miss = pipe.stage(value, flags, minus, soft, miss)
        soft = Mux(soft > SUREST, SUREST, Mux(soft < -SUREST, -SUREST, soft))[:4].as_signed()
        value, flags, minus, soft, miss = pipe.stage(value, flags, minus, soft, abs(miss))
        value, flags, soft, miss, vote = pipe.stage(
            value, flags, soft, miss, Mux(minus, -soft, soft)
        )

        votes, error = Signal(signed(9)), Signal(ERROR_BITS)
        with m.If(pipe.moving & pipe.valid):
            m.d.sync += votes.eq(Mux(flags[0], 0, votes) + vote)
            m.d.sync += error.eq(Mux(flags[0], 0, error) + miss)
        value, flags, soft = pipe.stage(value, flags, soft)
        marker = flags[1] & (votes >= MARKER_THRESHOLD)
        pipe.finish(Cat(value, soft, flags[0], marker, error, flags[2]))
        return m


class Deframer(Part):
    """Hunts for a marker, gives the header's soft values, and is told how many amplitudes follow.

    Past the frame's last value it reads zeros. `over` then says that no more headers will come.
    """

    def __init__(self) -> None:
        super().__init__(
            {"i": _SCANNED, "counts": COUNT_BITS},
            {"o": IQ.bits, "soft": data.StructLayout({"soft": _SOFT, "last": 1}), "over": 0},
            complete=In(1),  # all segments are accounted for
            error=Out(ERROR_BITS),  # of the latest marker
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        item, ended, whole = self.i.payload, Signal(), Signal()
        left, one_left = Signal(COUNT_BITS), Signal()
        with m.If(fires(self.i) & item.last):
            m.d.sync += ended.eq(1)
        m.d.comb += self.o.payload.eq(Mux(ended, 0, item.value))
        m.d.comb += self.soft.payload.eq(Cat(Mux(ended, 0, item.soft)[:4], one_left))

        def pass_on(sink: Any, then: str) -> None:
            m.d.comb += [sink.valid.eq(self.i.valid | ended), self.i.ready.eq(sink.ready & ~ended)]
            with m.If(fires(sink)):
                m.d.sync += [left.eq(left - 1), one_left.eq(left == 2)]
                with m.If(one_left):
                    m.next = then

        with m.FSM():
            with m.State("hunt"):
                m.d.sync += [left.eq(2 * self.settings.header_bits + HEADER.values(0))]
                m.d.sync += [one_left.eq(0), self.error.eq(item.error)]
                m.d.comb += self.i.ready.eq(~ended)
                with m.If(ended):
                    m.next = "over"
                with m.Elif(self.i.valid & item.opens):
                    m.d.sync += whole.eq(1)
                with m.Elif(self.i.valid & item.marker & whole & ~self.complete):
                    m.next = "header"
            with m.State("header"):
                m.d.sync += whole.eq(0)
                pass_on(self.soft, "count")
            with m.State("count"):
                m.d.comb += self.counts.ready.eq(1)
                m.d.sync += left.eq(self.counts.payload)
                with m.If(self.counts.valid):
                    m.next = "any amplitudes"
            with m.State("any amplitudes"):
                m.d.sync += one_left.eq(left == 1)
                m.next = "hunt"
                with m.If(left.any()):
                    m.next = "amplitudes"
            with m.State("amplitudes"):
                pass_on(self.o, "hunt")
            with m.State("over"):
                m.d.comb += self.over.valid.eq(1)
                with m.If(self.over.ready):
                    m.d.sync += [ended.eq(0), whole.eq(0)]
                    m.next = "hunt"
        return m
