"""A counter whose end flag costs no logic."""

from amaranth import Module, Mux, Signal, Value, signed


def every(m: Module, step: Value, count: int) -> Value:
    """Counts the clocks in which `step` is high; high while the next one is a `count`-th.

    The flag is the sign of a counter that runs down to -1, so it comes from a flip-flop.
    """
    left = Signal(signed(count.bit_length() + 1), init=count - 2)
    with m.If(step):
        m.d.sync += left.eq(Mux(left[-1], count - 2, left - 1))
    return left[-1]
