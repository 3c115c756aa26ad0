"""The encoder of Sayood's non-binary convolutional codes."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal

from ..core import StreamCore
from ..streams import Skid, chain
from .pipeline import Ram


class NonbinaryEncoder(StreamCore):
    """Takes a symbol a clock, and gives a codeword for each; at rate 2/3, for each pair.

        i -> shift register -> letter -> table of codewords -> o

    No multipliers; one memory with a word for each letter.
    """

    @property
    def latency(self) -> int:
        return 3 + self.model.stride

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        model, item = self.model, self.i.payload
        m.submodules.skid = skid = Skid(self.o.payload.shape())
        chain(m, skid, self.o)
        advance = skid.i.ready
        m.d.comb += self.i.ready.eq(advance)

        previous = Signal(model.symbol_bits)
        before = Signal(model.symbol_bits)
        complete = Signal(init=model.stride == 1)  # the next symbol completes a letter
        with m.If(self.i.valid & advance):
            m.d.sync += Cat(previous, before).eq(Mux(item.last, 0, Cat(item.symbol, previous)))
            if model.stride == 2:
                m.d.sync += complete.eq(~complete & ~item.last)

        letter = Signal(model.word_bits, reset_less=True)
        if model.stride == 1:
            newest = Cat(item.symbol, previous, before)
        else:
            newest = Mux(complete, Cat(before, previous, item.symbol), Cat(previous, item.symbol))
        table = Ram(m, model.word_bits, len(model.assignment), model.assignment.tolist())
        table.write(self.load.addr, self.load.data, self.load.en)
        found = table.read(letter, advance)

        word = Signal.like(found, reset_less=True)
        valid, last = Signal(3), Signal(3)  # beside `letter`, `found` and `word`
        with m.If(advance):
            m.d.sync += [
                letter.eq(newest),
                word.eq(found),
                valid.eq(Cat(self.i.valid & (complete | item.last), valid)),
                last.eq(Cat(item.last, last)),
            ]
        m.d.comb += [skid.i.payload.eq(Cat(word, last[-1])), skid.i.valid.eq(valid[-1])]
        return m
