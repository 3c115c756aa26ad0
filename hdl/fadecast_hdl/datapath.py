"""Feed-forward pipelines that take one item a clock and balance their own delays."""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Fragment, Module, Signal, Value
from amaranth.lib import memory, stream

from .core import StreamCore
from .streams import Skid, join

_LONG_DELAY = 12  # stages, from which a small memory is cheaper than flip-flops


@dataclass(frozen=True, eq=False)
class Staged:
    """A value that belongs to the item which came in `stage` steps ago."""

    value: Value
    stage: int = 0

    def map(self, wiring: Callable[[Value], Value]) -> "Staged":
        """A function of the value in the same stage: for slices and other free logic."""
        return Staged(wiring(self.value), self.stage)


class Pipeline:
    """The registers between two streams. All of them step together, unless the output stalls.

    `pipe(function, a, b)` delays whichever of the staged values is earlier, and registers
    `function(a, b)`. Arguments that are not staged, such as settings, are passed as they are.
    """

    def __init__(self, m: Module, i: stream.Interface, o: stream.Interface) -> None:
        self._m, self._i = m, i
        m.submodules.skid = self._skid = Skid(o.payload.shape())
        join(m, self._skid.o, o)
        self._step = self._skid.i.ready
        m.d.comb += i.ready.eq(self._step)

    def __call__(self, function: Callable[..., Value], *arguments: Any, name: str = "") -> Staged:
        stage = max(each.stage for each in arguments if isinstance(each, Staged))
        values = (self._at(each, stage) if isinstance(each, Staged) else each for each in arguments)
        return Staged(self._register(function(*values), name or f"stage{stage + 1}"), stage + 1)

    def sum(self, terms: Sequence[Staged]) -> Staged:
        """A tree of adders, one level a stage."""
        if len(terms) == 1:
            return terms[0]
        half = len(terms) // 2
        return self(operator.add, self.sum(terms[:half]), self.sum(terms[half:]), name="sum")

    def product(self, a: Staged, b: Staged | Value) -> Staged:
        """Two stages. The first does nothing, so that it can be placed beside the multiplier."""
        left = self(lambda a, _: a, a, b, name="operand")
        right = self(lambda _, b: b, a, b, name="operand")
        return self(operator.mul, left, right, name="product")

    def look_up(self, table: Sequence[int], width: int, address: Staged) -> Staged:
        """A read-only memory. It takes two stages, as block RAM leaves no time for logic."""
        self._m.submodules += (rom := memory.Memory(shape=width, depth=len(table), init=table))
        port = rom.read_port()
        self._m.d.comb += [port.addr.eq(address.value), port.en.eq(self._step)]
        return Staged(self._register(port.data, "entry"), address.stage + 2)

    def deliver(self, *fields: Staged) -> int:
        """Ends the pipeline with the output's fields, lowest first. Returns its latency."""
        stage = max(field.stage for field in fields)
        valid = Signal(stage)
        with self._m.If(self._step):
            self._m.d.sync += valid.eq(Cat(self._i.valid, valid))
        payload = Cat(self._at(each, stage) for each in (*fields, Staged(self._i.payload.last)))
        self._m.d.comb += [
            self._skid.i.valid.eq(Cat(self._i.valid, valid)[-1]),
            self._skid.i.payload.eq(payload),
        ]
        return stage + 1

    def _register(self, value: Value, name: str) -> Signal:
        register = Signal(value.shape(), name=name, reset_less=True)
        with self._m.If(self._step):
            self._m.d.sync += register.eq(value)
        return register

    def _at(self, staged: Staged, stage: int) -> Value:
        value, delay = staged.value, stage - staged.stage
        if delay >= _LONG_DELAY and len(value) >= 8:
            value, delay = self._ring(value, delay - 1), 1
        for _ in range(delay):
            value = self._register(value, "delayed")
        return value

    def _ring(self, value: Value, delay: int) -> Value:
        m, depth = self._m, 1 << delay.bit_length()
        m.submodules += (ring := memory.Memory(shape=value.shape(), depth=depth, init=[]))
        write, read = ring.write_port(), ring.read_port(domain="comb")
        head, tail = Signal(range(depth), init=delay), Signal(range(depth))
        m.d.comb += [write.addr.eq(head), write.data.eq(value), write.en.eq(1), read.addr.eq(tail)]
        with m.If(self._step):
            m.d.sync += [head.eq(head + 1), tail.eq(tail + 1)]
        return read.data


class PipelinedCore(StreamCore):
    """A core that gives one item for each that it takes. Subclasses write only `datapath`."""

    def datapath(self, m: Module, pipe: Pipeline) -> Sequence[Staged]:
        """The fields of an output item, lowest first."""
        raise NotImplementedError

    @property
    def latency(self) -> int:
        if not hasattr(self, "_latency"):
            Fragment.get(self, None)
        return self._latency

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe = Pipeline(m, self.i, self.o)
        self._latency: int = pipe.deliver(*self.datapath(m, pipe))
        return m
