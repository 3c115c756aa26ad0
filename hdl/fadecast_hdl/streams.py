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


class Lockstep:
    """Builds a pipeline from `source` to `sink` whose stages all move or all wait."""

    def __init__(self, m: Module, source: stream.Interface, sink: stream.Interface) -> None:
        self._m = m
        self._end = Skid(sink.payload.shape())
        m.submodules += self._end
        join(m, self._end.o, sink)
        self.moving = self._end.i.ready
        self.valid = source.valid  # of the latest stage
        m.d.comb += source.ready.eq(self.moving)

    def stage(self, *values: Any) -> list[Signal]:
        """Adds a clock of delay, and returns the registers that hold `values` after it."""
        registers = [Signal(Value.cast(value).shape(), reset_less=True) for value in values]
        valid = Signal()
        with self._m.If(self.moving):
            self._m.d.sync += valid.eq(self.valid)
            self._m.d.sync += [held.eq(new) for held, new in zip(registers, values, strict=True)]
        self.valid = valid
        return registers

    def finish(self, payload: Any) -> None:
        """Ends the pipeline, with one more clock of delay."""
        self._m.d.comb += [self._end.i.valid.eq(self.valid), self._end.i.payload.eq(payload)]


def through(m: Module, source: stream.Interface, component: Any) -> stream.Interface:
    """Adds a component, feeds it from `source`, and returns its output."""
    m.submodules += component
    join(m, source, component.i)
    return component.o


def cut(m: Module, source: stream.Interface) -> stream.Interface:
    """`source` with every timing path cut, forward and back."""
    return through(m, source, Skid(source.payload.shape()))


def queue(m: Module, source: stream.Interface, bits: int, depth: int) -> stream.Interface:
    """The low `bits` of `source`, through a queue whose slow output is cut."""
    return cut(m, through(m, source, Fifo(bits, depth)))


def fork(m: Module, source: stream.Interface) -> tuple[stream.Interface, stream.Interface]:
    """Two streams that each get every item of `source`."""
    a, b = (Skid(source.payload.shape()) for _ in range(2))
    m.submodules += [a, b]
    m.d.comb += source.ready.eq(a.i.ready & b.i.ready)
    for branch in (a, b):
        m.d.comb += [branch.i.valid.eq(fires(source)), branch.i.payload.eq(source.payload)]
    return a.o, b.o
