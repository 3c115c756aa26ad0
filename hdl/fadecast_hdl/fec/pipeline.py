"""Registers and memory reads for the trellis decoders' pipelines, which never stall."""

from collections.abc import Iterable
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib.memory import Memory


def delayed(m: Module, value: Value, clocks: int = 1, *, reset: bool = False) -> Value:
    """`value` as it was `clocks` clocks ago. Only what says "valid" needs `reset`."""
    for _ in range(clocks):
        register = Signal(value.shape(), reset_less=not reset, name="delayed")
        m.d.sync += register.eq(value)
        value = register
    return value


class Ram:
    """A memory in which no word is read and used in the clock in which it is written.

    Telling synthesis so saves the logic that would settle such a clash, a multiplexer per bit.
    """

    def __init__(self, m: Module, shape: Any, depth: int, init: Iterable[int] = ()) -> None:
        self._m = m
        self._memory = Memory(shape=shape, depth=depth, init=init, attrs={"no_rw_check": 1})
        m.submodules += self._memory

    def write(self, address: Value, value: Value, enable: Value) -> None:
        port = self._memory.write_port()
        self._m.d.comb += [port.addr.eq(address), port.data.eq(value), port.en.eq(enable)]

    def read(self, address: Value, enable: Value | int = 1) -> Signal:
        """The word at `address`, one clock later."""
        port = self._memory.read_port(domain="comb")
        word = Signal.like(port.data, reset_less=True)
        self._m.d.comb += port.addr.eq(address)
        with self._m.If(enable):
            self._m.d.sync += word.eq(port.data)
        return word
