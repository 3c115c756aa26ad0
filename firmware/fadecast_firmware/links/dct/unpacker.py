"""Reads a segment's plans and indices from its bits, whatever the channel has done to them."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from fadecast_golden.links.dct.framing import FINE_BITS
from fadecast_golden.quantize.block import INDEX, KIND
from fadecast_hdl.quantize.block import allotted
from fadecast_hdl.streams import Fifo, fires, join

from .framing import BITS, FRAMING, PLANS, BlockCounter, block_level


class HeaderReader(wiring.Component):
    """Takes the headers off each segment, votes on them, and gives a plan for each block."""

    framing: In(FRAMING)
    i: In(BITS)
    o: Out(BITS)
    plans: Out(PLANS)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # The votes for each bit go round this queue, once for each copy.
        m.submodules.votes = votes = Fifo(3, 256)
        copies, length = self.framing.copies, Signal(8)
        m.d.sync += length.eq(FINE_BITS + KIND.bits * self.framing.blocks)
        position, copy, tally = Signal(8), Signal.like(copies), Signal(3)
        field, wanted = Signal(FINE_BITS), Signal(range(FINE_BITS + 1))
        fine, block = Signal(FINE_BITS), Signal(3)

        with m.FSM():
            with m.State("begin"):
                m.d.sync += [position.eq(0), copy.eq(1), wanted.eq(FINE_BITS), block.eq(0)]
                m.next = "count"
            with m.State("count"):
                m.d.comb += [self.i.ready.eq(1), votes.o.ready.eq(self.i.valid & (copy != 1))]
                m.d.sync += tally.eq(Mux(copy == 1, 0, votes.o.payload) + self.i.p.bit)
                with m.If(self.i.valid):
                    m.d.sync += position.eq(position + 1)
                    m.next = "keep"
                    with m.If(copy == copies):
                        m.next = "decide"
            with m.State("keep"):
                m.d.comb += [votes.i.valid.eq(1), votes.i.payload.eq(tally)]
                with m.If(position == length):
                    m.d.sync += [position.eq(0), copy.eq(copy + 1)]
                m.next = "count"
            with m.State("decide"):
                m.d.sync += [field.eq(Cat(tally > copies[1:], field)), wanted.eq(wanted - 1)]
                m.next = "count"
                with m.If(wanted == 1):
                    m.d.sync += wanted.eq(KIND.bits)
                    m.next = "plan"
                    with m.If(position == FINE_BITS):
                        m.next = "level"
            with m.State("level"):
                m.d.sync += fine.eq(field)
                m.next = "count"
            with m.State("plan"):
                m.d.comb += self.plans.valid.eq(1)
                with m.If(self.plans.ready):
                    m.d.sync += block.eq(block + 1)
                    m.next = "count"
                    with m.If(position == length):
                        m.next = "body"
            with m.State("body"):
                join(m, self.i, self.o)
                with m.If(fires(self.i) & self.i.p.last):
                    m.next = "begin"
        m.d.comb += self.plans.p.kind.eq(field)
        m.d.sync += self.plans.p.level.eq(block_level(fine, block))
        return m


class IndexReader(wiring.Component):
    """Fills in each item's index from `bits`, taking a clock for each bit and at least one.

    Past a segment's last bit it reads zeros. It skips any bits left over before it gives the
    segment's last index, so a wrong header cannot reach into the next segment.
    """

    framing: In(FRAMING)
    bits: In(BITS)
    i: In(stream.Signature(allotted(0)))
    o: Out(stream.Signature(allotted(INDEX.bits)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        item = Signal(allotted(INDEX.bits), reset_less=True)
        holding, ends_segment = Signal(), Signal()
        needs, needs_more, left = Signal(), Signal(), Signal(4)
        exhausted = Signal()
        counter = BlockCounter(m, self.framing.blocks, fires(self.i) & self.i.p.last)

        offered = self.bits.valid | exhausted
        shifted = Cat(self.bits.p.bit & ~exhausted, item.value)
        # The last item of a segment waits for all its bits, and then for the segment's end.
        complete = Mux(ends_segment, ~needs & exhausted, ~needs | (~needs_more & offered))
        m.d.comb += [
            self.o.payload.eq(item),
            self.o.p.value.eq(Mux(needs, shifted, item.value)),
            self.o.valid.eq(holding & complete),
            self.i.ready.eq(self.o.ready & (~holding | complete)),
            self.bits.ready.eq(self.o.ready & holding & ~exhausted & (needs | ends_segment)),
        ]
        with m.If(fires(self.bits) & self.bits.p.last):
            m.d.sync += exhausted.eq(1)
        with m.Elif(fires(self.o) & ends_segment):
            m.d.sync += exhausted.eq(0)

        with m.If(self.i.ready):
            m.d.sync += [
                item.eq(Cat(Const(0, INDEX.bits), self.i.payload)),
                holding.eq(self.i.valid),
                ends_segment.eq(self.i.p.last & counter.final),
                left.eq(self.i.p.bits),
                needs.eq(self.i.p.bits.any()),
                needs_more.eq(self.i.p.bits[1:].any()),
            ]
        with m.Elif(self.o.ready & needs & offered):
            m.d.sync += [item.value.eq(shifted), left.eq(left - 1)]
            m.d.sync += [needs.eq(needs_more), needs_more.eq(left > 2)]
        return m
