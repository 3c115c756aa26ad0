"""Changes the width of a stream's items. The low part always goes first."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .streams import fires


class Gather(wiring.Component):
    """Joins each `count` items into one. With `framed`, the top bit of both is `last`."""

    def __init__(self, bits: int, count: int, framed: bool = False) -> None:
        self._bits, self._count, self._framed = bits, count, framed
        narrow, wide = stream.Signature(bits + framed), stream.Signature(bits * count + framed)
        super().__init__({"i": In(narrow), "o": Out(wide)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        held = Signal(self._bits * self._count + self._framed, reset_less=True)
        turn = Signal(self._count, init=1)  # one-hot
        m.d.comb += [self.i.ready.eq(self.o.ready | ~self.o.valid), self.o.payload.eq(held)]
        with m.If(self.i.ready):
            m.d.sync += self.o.valid.eq(self.i.valid & turn[-1])
        with m.If(fires(self.i)):
            kept = held[self._bits : self._bits * self._count]
            m.d.sync += [held.eq(Cat(kept, self.i.payload)), turn.eq(turn.rotate_left(1))]
        return m


class Scatter(wiring.Component):
    """Splits each item into `count`. With `framed`, the top bit of both is `last`."""

    def __init__(self, bits: int, count: int, framed: bool = False) -> None:
        self._bits, self._count, self._framed = bits, count, framed
        narrow, wide = stream.Signature(bits + framed), stream.Signature(bits * count + framed)
        super().__init__({"i": In(wide), "o": Out(narrow)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        held = Signal(self._bits * self._count, reset_less=True)
        last = Signal(int(self._framed), reset_less=True)
        left = Signal(self._count)  # a one for each part still held
        final = ~left[1:].any() if self._count == 1 else ~left[1]
        m.d.comb += [
            self.o.valid.eq(left[0]),
            self.o.payload.eq(Cat(held[: self._bits], last & final)),
            self.i.ready.eq(~left[0] | (final & self.o.ready)),
        ]
        with m.If(self.i.ready):
            m.d.sync += [Cat(held, last).eq(self.i.p), left.eq(self.i.valid.replicate(self._count))]
        with m.Elif(self.o.ready):
            m.d.sync += [held.eq(held >> self._bits), left.eq(left >> 1)]
        return m
