"""The block interleaver."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, memory, stream

from ..core import StreamCore
from ..counters import every
from ..datapath import Pipeline, Staged
from ..streams import fires


class Interleaver(StreamCore):
    """Items of `width` bits in and out, one a clock, blocks back to back.

    One memory of two blocks, which take turns; no multipliers. Items are counted, and `last` is
    read only at the end of a block.

        i -> write in order -> bank 0, bank 1 -> read in strides of a row -> o
    """

    @property
    def latency(self) -> int:
        return self.model.block + 3

    def elaborate(self, platform: Any) -> Module:
        m, block = Module(), self.model.block
        rows, columns = self.model.grid
        # The bank being written is never the one being read, so synthesis need not settle a clash.
        m.submodules.banks = banks = memory.Memory(
            shape=self.model.width, depth=2 * block, init=[], attrs={"no_rw_check": 1}
        )
        ends_frame = Signal(2)  # for each bank

        write, write_bank, write_place = banks.write_port(), Signal(), Signal(range(block))
        filling = every(m, fires(self.i), block)
        m.d.comb += [
            write.addr.eq(Cat(write_bank, write_place)),
            write.data.eq(self.i.payload.value),
            write.en.eq(self.i.ready),  # with no item, the next one overwrites what this leaves
        ]
        with m.If(fires(self.i)):
            m.d.sync += write_place.eq(Mux(filling, 0, write_place + 1))
            with m.If(filling):
                m.d.sync += write_bank.eq(~write_bank)
                m.d.sync += ends_frame.bit_select(write_bank, 1).eq(self.i.payload.last)

        reads = stream.Signature(data.StructLayout({"last": 1})).create()
        read, read_bank, read_place = banks.read_port(domain="comb"), Signal(), Signal(range(block))
        at_bottom, emptying = every(m, fires(reads), rows), every(m, fires(reads), block)
        m.d.comb += [
            read.addr.eq(Cat(read_bank, read_place)),
            reads.payload.last.eq(emptying & ends_frame.bit_select(read_bank, 1)),
        ]
        with m.If(fires(reads)):
            stride = Mux(at_bottom, 1 - (rows - 1) * columns, columns)
            m.d.sync += read_place.eq(Mux(emptying, 0, read_place + stride))
            m.d.sync += read_bank.eq(read_bank ^ emptying)

        full = Signal(2)  # a 1 for each full bank, from the lowest bit up
        filled, emptied = fires(self.i) & filling, fires(reads) & emptying
        with m.If(filled != emptied):
            m.d.sync += full.eq(Mux(filled, Cat(1, full), full >> 1))
        m.d.comb += [reads.valid.eq(full[0]), self.i.ready.eq(~full[1])]

        # The first register becomes the block RAM's own, which leaves no time for logic.
        pipe = Pipeline(m, reads, self.o)
        pipe.deliver(pipe(Value.cast, pipe(Value.cast, Staged(read.data))))
        return m
