"""Add-compare-select for the trellis of a shift register, for `viterbi` and `map-decoder`.

Branch b leaves state b // radix and enters state b % states, with decision b // states. Metrics
wrap round and are compared by the sign of their difference, so they need no normalising. Ties go
to the lowest decision.
"""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out


def decisions_signature(states: int, symbol_bits: int) -> stream.Signature:
    """One step's decision for every state, the lowest state's first."""
    layout = data.StructLayout({"decisions": states * symbol_bits, "last": 1})
    return stream.Signature(layout, always_ready=True)


def metric_bits(spread: int) -> int:
    """The width of metrics that are compared when at most `spread` apart."""
    return spread.bit_length() + 1


def less(a: Value, b: Value) -> Value:
    return (a - b)[len(a) - 1]


def opening(m: Module, memory: int, step: Value, last: Value) -> Signal:
    """Bit 0 is high for the first `memory` steps of a frame, which shift out no symbol of it."""
    steps = Signal(memory, init=(1 << memory) - 1)
    with m.If(step):
        m.d.sync += steps.eq(Mux(last, steps.init, steps >> 1))
    return steps


class ParallelAcs(wiring.Component):
    """A whole step in each clock in which `valid` is high. Decisions follow one clock later.

    With `from_zero`, a frame's opening steps take decision 0, which leaves only the paths from
    state 0. Without it the frame before must leave all metrics equal, as a free tail does.
    """

    def __init__(
        self, symbol_bits: int, memory: int, width: int, costs: Sequence[Value], from_zero: bool
    ) -> None:
        self._symbol_bits, self._memory, self._width = symbol_bits, memory, width
        self._costs, self._from_zero = costs, from_zero
        decisions = decisions_signature(1 << symbol_bits * memory, symbol_bits)
        super().__init__({"valid": In(1), "last": In(1), "o": Out(decisions)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        states = len(self._costs) >> self._symbol_bits
        opens = opening(m, self._memory, self.valid, self.last)[0]
        free = ~opens if self._from_zero else Const(1)

        metrics = [
            Signal(self._width, name=f"metric{state}", reset_less=self._from_zero)
            for state in range(states)
        ]
        offers = [
            (metrics[branch >> self._symbol_bits] + cost)[: self._width]
            for branch, cost in enumerate(self._costs)
        ]
        winners = [_select(offers[state::states], free) for state in range(states)]
        with m.If(self.valid):
            m.d.sync += [
                metric.eq(best) for metric, (best, _) in zip(metrics, winners, strict=True)
            ]

        decisions = Signal(states * self._symbol_bits, reset_less=True)
        m.d.sync += [
            decisions.eq(Cat(decision for _, decision in winners)),
            self.o.payload.last.eq(self.last),
            self.o.valid.eq(self.valid & ~opens),
        ]
        m.d.comb += self.o.payload.decisions.eq(decisions)
        return m


def _select(offers: Sequence[Value], free: Value) -> tuple[Value, Value]:
    """The least offer and its index, or the first unless `free`.

    It is a knockout, but all pairs are compared at once, so no round waits for a carry chain.
    """

    def winner(first: int, count: int) -> tuple[Value, Value]:
        if count == 1:
            return offers[first], Cat()
        half = count // 2
        (low, low_index), (high, high_index) = winner(first, half), winner(first + half, half)
        upsets = Cat(
            less(offers[first + half + j], offers[first + i])
            for j in range(half)
            for i in range(half)
        )
        upset = upsets.bit_select(Cat(low_index, high_index), 1) & free
        return Mux(upset, high, low), Cat(Mux(upset, high_index, low_index), upset)

    return winner(0, len(offers))
