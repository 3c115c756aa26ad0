"""From the syndromes of a word to its error locator."""

from itertools import pairwise
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fadecast_golden.fec.galois_field import GaloisField

from .galois_field import linear, square, times_power, xor_all


class Solver(wiring.Component):
    """`done` follows `start` after `latency` clocks; starts are `period` or more clocks apart.

    `syndromes` holds S1, S3, ... from one start to the next. With `done` come the locator, lowest
    degree first, and the number of errors that it stands for, which may be more than `t`.
    """

    latency: int
    period: int

    def __init__(self, field: GaloisField, t: int) -> None:
        super().__init__(
            {
                "start": In(1),
                "syndromes": In(data.ArrayLayout(field.m, t)),
                "done": Out(1),
                "locator": Out(data.ArrayLayout(field.m, t + 1)),
                "errors": Out(range(2 * t)),
            }
        )
        self._field, self._t = field, t


class SingleError(Solver):
    """For Hamming codes, whose locator is 1 + S1 x."""

    latency, period = 0, 1

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.comb += [
            self.done.eq(self.start),
            self.locator[0].eq(1),
            self.locator[1].eq(self.syndromes[0]),
            self.errors.eq(self.syndromes[0].any()),
        ]
        return m


class BerlekampMassey(Solver):
    """The binary algorithm without division, on all coefficients at once and one bit at a time.

    It takes t + 1 turns of m + 2 clocks. Turn 0 sets the locator σ to 1, the helper B to x and
    the scale γ to 1. Each later turn does

        σ ← γσ + δB        B ← x²σ and γ ← δ if σ's degree must grow, otherwise B ← x²B

    The new σ appears top bit first, and the next discrepancy δ is summed from those bits as they
    come. A polynomial is held as m planes; a plane has one bit of every coefficient.
    """

    def __init__(self, field: GaloisField, t: int) -> None:
        super().__init__(field, t)
        self.period = (t + 1) * (field.m + 2)
        self.latency = self.period + 1
        self._turn = Signal(t + 1)  # one-hot, and zero when idle
        self._phase = Signal(field.m + 2)  # likewise, within the turn

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        field, t, turn, phase = self._field, self._t, self._turn, self._phase
        closing = phase[-1]
        m.d.sync += [
            phase.eq(Cat(self.start | closing & ~turn[-1], phase)),
            self.done.eq(closing & turn[-1]),
        ]
        with m.If(self.start | closing):
            m.d.sync += turn.eq(Cat(self.start, turn))

        # New planes run down a delay line one turn long; a whole polynomial is copied from it.
        sigma_line, helper_line = (self._planes(name, len(phase)) for name in ("new_s", "new_b"))
        sigma, helper = self._planes("sigma", field.m), self._planes("helper", field.m)
        for line, held in (sigma_line, sigma), (helper_line, helper):
            m.d.sync += [later.eq(plane) for plane, later in pairwise(line)]
            with m.If(closing):
                m.d.sync += [plane.eq(new) for plane, new in zip(held, line[1:], strict=False)]

        next_delta, delta, gamma = (
            Signal(field.m, name=name, reset_less=True) for name in ("next_delta", "delta", "gamma")
        )
        grows = Signal()
        rows = Cat(self._rows(m, gamma, gamma), self._rows(m, next_delta, delta))
        with m.If(turn[0]):
            one = phase[field.m - 1]
            m.d.sync += [sigma_line[0].eq(one), helper_line[0].eq(one << 1), gamma.eq(1)]
        with m.Else():
            terms = (Mux(row, plane, 0) for row, plane in zip(rows, sigma + helper, strict=True))
            m.d.sync += [
                sigma_line[0].eq(xor_all(terms)),
                helper_line[0].eq(Mux(grows, sigma_line[-1], helper_line[-1]) << 2),
            ]
            with m.If(phase[-2] & grows):
                m.d.sync += gamma.eq(delta)

        share = Cat((sigma_line[0] & plane).xor() for plane in self._window(m))
        m.d.sync += next_delta.eq(Mux(phase[0], 0, times_power(field, next_delta, 1) ^ share))

        slack = Signal(range(-t, t + 1))  # the number of the turn, less the errors found
        with m.If(phase[0]):
            m.d.sync += slack.eq(Mux(turn[0], 0, Mux(grows, ~slack, slack) + 1))
        with m.If(closing):
            m.d.sync += [delta.eq(next_delta), grows.eq(next_delta.any() & ~slack[-1])]

        m.d.sync += self.errors.eq(t - slack)
        for degree in range(t + 1):
            m.d.comb += self.locator[degree].eq(Cat(plane[degree] for plane in sigma))
        return m

    def _planes(self, name: str, count: int) -> list[Signal]:
        return [Signal(self._t + 1, name=f"{name}{i}", reset_less=True) for i in range(count)]

    def _rows(self, m: Module, coming: Value, held: Value) -> Signal:
        """The rows, top one first, of the matrix that multiplies by a factor: one in each phase.

        The factor is `coming` as a turn closes and `held` during the next. Row 0 is the top bit of
        the factor times each power of α; Horner's rule on the field's polynomial gives the others.
        """
        field = self._field

        def top_row(factor: int) -> int:
            products = (field.multiply(factor, 1 << bit) for bit in range(field.m))
            return sum(product >> field.m - 1 << bit for bit, product in enumerate(products))

        row = Signal(field.m, reset_less=True)
        times_alpha = Cat(row[1:], (row & field.polynomial).xor())
        taps = Const(field.polynomial, field.m)[:0:-1]
        added = Mux((self._phase & taps).any(), linear(top_row, held), 0)
        m.d.sync += row.eq(Mux(self._phase[-1], linear(top_row, coming), times_alpha ^ added))
        return row

    def _window(self, m: Module) -> list[Signal]:
        """Planes with S(2 turn + 1 - i) in place i. Places before S1 meet only zeros of σ."""
        field, turn = self._field, self._turn
        window = self._planes("window", field.m)
        odd, root = Signal(field.m, reset_less=True), Signal(field.m, reset_less=True)
        due = Cat(self.start, turn)
        m.d.sync += [
            odd.eq(xor_all(Mux(due[j], self.syndromes[j], 0) for j in range(self._t))),
            # S(2j) is S(j) squared, and S(j) is still in the window.
            root.eq(Cat((plane & turn[: self._t - 1]).any() for plane in window)),
        ]
        with m.If(self._phase[0]):
            even = square(field, root)
            m.d.sync += [plane.eq(Cat(odd[b], even[b], plane)) for b, plane in enumerate(window)]
        return window
