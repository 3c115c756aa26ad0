"""Registers and tables for pipelines that never stall. Use them outside any `m.If`."""

from collections.abc import Iterable

from amaranth import Array, Cat, Module, Signal, Value


def register(m: Module, value: Value, clocks: int = 1) -> Value:
    """`value` some clocks later. Data needs no reset, because a valid flag goes with it."""
    for _ in range(clocks):
        later = Signal(value.shape(), reset_less=True)
        m.d.sync += later.eq(value)
        value = later
    return value


def delay_flag(m: Module, flag: Value, clocks: int) -> Value:
    """`flag` some clocks later, or 0 if a reset came between."""
    history = Signal(clocks)
    m.d.sync += history.eq(Cat(flag, history))
    return history[-1]


def look_up(table: Iterable[int], index: Value) -> Value:
    """An entry of a constant table."""
    return Value.cast(Array(int(entry) for entry in table)[index])
