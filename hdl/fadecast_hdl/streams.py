"""Plumbing for streams: joining them, cutting their timing paths, and buffering."""

from itertools import pairwise
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import fifo, stream, wiring
from amaranth.lib.wiring import In, Out


def fires(port: stream.Interface) -> Value:
    """High in a clock in which an item passes."""
    return port.valid & port.ready


def join(m: Module, source: stream.Interface, sink: stream.Interface) -> None:
    """Connects two streams bit for bit, whatever their fields are called."""
    m.d.comb += [
        Value.cast(sink.payload).eq(source.payload),
        sink.valid.eq(source.valid),
        source.ready.eq(sink.ready),
    ]


def chain(m: Module, *stages: Any) -> None:
    """Joins each component's `o` to the next one's `i`. The two ends may be bare streams."""
    for source, sink in pairwise(stages):
        join(m, getattr(source, "o", source), getattr(sink, "i", sink))


class Skid(wiring.Component):
    """One clock of delay at full rate, with `o` and `i.ready` straight from flip-flops.

    At the end of a pipeline, `i.ready` makes a fast enable for all of its stages.
    """

    def __init__(self, shape: Any) -> None:
        super().__init__({"i": In(stream.Signature(shape)), "o": Out(stream.Signature(shape))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        empty = Signal(init=1)
        spare = Signal.like(self.i.payload, reset_less=True)
        held = Signal.like(self.i.payload, reset_less=True)
        m.d.comb += [self.i.ready.eq(empty), self.o.payload.eq(held)]

        with m.If(empty):
            m.d.sync += spare.eq(self.i.payload)
        with m.If(self.o.ready | ~self.o.valid):
            m.d.sync += [self.o.valid.eq(self.i.valid | ~empty), empty.eq(1)]
            with m.If(empty):
                m.d.sync += held.eq(self.i.payload)
            with m.Else():
                m.d.sync += held.eq(spare)
        with m.Elif(self.i.valid):
            m.d.sync += empty.eq(0)
        return m


class Fifo(wiring.Component):
    """A queue of `depth` items that synthesis can put in block RAM."""

    def __init__(self, shape: Any, depth: int) -> None:
        self._depth = depth
        super().__init__({"i": In(stream.Signature(shape)), "o": Out(stream.Signature(shape))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width = len(Value.cast(self.i.payload))
        # The output register holds one item, which leaves the memory at `depth` words.
        m.submodules.queue = queue = fifo.SyncFIFOBuffered(width=width, depth=self._depth + 1)
        join(m, self.i, queue.w_stream)
        join(m, queue.r_stream, self.o)
        return m
