"""The PLLs that make the `sync` clock from a board's oscillator."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from amaranth import ClockSignal, Instance, Module, Signal
from amaranth.lib import io

from fadecast_golden.errors import InputError

_SLOWEST_MHZ, _FASTEST_MHZ = 16, 200


class Pll(NamedTuple):
    """A PLL's setting: the oscillator is divided, multiplied, and divided again."""

    input_mhz: float
    before: int
    multiply: int
    after: int

    @property
    def vco_mhz(self) -> float:
        return self.input_mhz * self.multiply / self.before

    @property
    def mhz(self) -> float:
        return self.vco_mhz / self.after


def choose_pll(input_mhz: float, mhz: float, *, ice40: bool) -> Pll:
    """The setting that comes closest to `mhz` without exceeding it."""
    if not _SLOWEST_MHZ <= mhz <= _FASTEST_MHZ:
        raise InputError(f"a clock of {mhz:g} MHz is out of range; use 16 to 200")
    lowest, highest = (533, 1066) if ice40 else (400, 800)

    def settings() -> Iterator[Pll]:
        for before in range(1, int(input_mhz // 10) + 1):  # both compare phases at 10 MHz or more
            for multiply in range(1, 129):
                if lowest <= input_mhz * multiply / before <= highest:
                    for after in (2, 4, 8, 16, 32, 64) if ice40 else range(2, 129):
                        yield Pll(input_mhz, before, multiply, after)

    def merit(pll: Pll) -> tuple[float, float, int]:
        return round(pll.mhz, 6), -abs(pll.vco_mhz - (lowest + highest) / 2), -pll.before

    return max((pll for pll in settings() if pll.mhz <= mhz + 1e-6), key=merit)


def add_ecp5_pll(m: Module, pll: Pll, oscillator: Any) -> Signal:
    """Drives the `sync` clock, and returns the signal that says it is locked."""
    m.submodules.oscillator = pin = io.Buffer("i", oscillator)
    locked, feedback = Signal(), Signal()
    # One output closes the loop, which leaves the other free to take any divider.
    m.submodules.pll = Instance(
        "EHXPLLL",
        a_ICP_CURRENT="12", a_LPF_RESISTOR="8", a_MFG_ENABLE_FILTEROPAMP="1", a_MFG_GMCREF_SEL="2",
        p_CLKI_DIV=pll.before, p_CLKFB_DIV=1, p_FEEDBK_PATH="CLKOP",
        p_CLKOP_ENABLE="ENABLED", p_CLKOP_DIV=pll.multiply, p_CLKOP_CPHASE=pll.multiply - 1,
        p_CLKOS_ENABLE="ENABLED", p_CLKOS_DIV=pll.after, p_CLKOS_CPHASE=pll.after - 1,
        i_RST=0, i_STDBY=0, i_PHASESEL0=0, i_PHASESEL1=0, i_PHASEDIR=1, i_PHASESTEP=1,
        i_PHASELOADREG=1, i_PLLWAKESYNC=0, i_ENCLKOP=0,
        i_CLKI=pin.i, i_CLKFB=feedback, o_CLKOP=feedback, o_CLKOS=ClockSignal(), o_LOCK=locked,
    )  # fmt: skip
    return locked


def add_ice40_pll(m: Module, pll: Pll, oscillator: Any) -> Signal:
    """The same for an iCE40 whose oscillator is on the PLL's own pin."""
    locked = Signal()
    compared_mhz = pll.input_mhz / pll.before
    m.submodules.pll = Instance(
        "SB_PLL40_PAD",
        p_FEEDBACK_PATH="SIMPLE", p_DIVR=pll.before - 1, p_DIVF=pll.multiply - 1,
        p_DIVQ=pll.after.bit_length() - 1,
        p_FILTER_RANGE=1 + sum(compared_mhz >= edge for edge in (17, 26, 44, 66, 101)),
        i_PACKAGEPIN=oscillator.io, i_RESETB=1, i_BYPASS=0,
        o_PLLOUTGLOBAL=ClockSignal(), o_LOCK=locked,
    )  # fmt: skip
    return locked
