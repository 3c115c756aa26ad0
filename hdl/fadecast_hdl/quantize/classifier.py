"""The block classifier."""

from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fadecast_golden.quantize.block import COEFFICIENT, KIND
from fadecast_golden.quantize.classifier import FLOORS, WEIGHT_SHIFTS, ZONE_OF, ZONES

from ..core import StreamCore, load_signature
from ..gearbox import Gather
from ..streams import Lockstep, Skid, chain

_ENERGY = 32
_FEATURE = 8


class _Energies(wiring.Component):
    """A block of coefficients in; the energy of each zone in turn out."""

    i: In(stream.Signature(COEFFICIENT.bits + 1))
    o: Out(stream.Signature(_ENERGY))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        members = [0 if zone < 0 else 1 << int(zone) for zone in ZONE_OF]
        m.submodules.zones = zones = Memory(shape=ZONES, depth=256, init=members)
        member = zones.read_port()
        position = Signal(8)
        pipe = Lockstep(m, self.i, self.o)
        with m.If(pipe.moving & self.i.valid):
            m.d.sync += position.eq(Mux(self.i.payload[-1], 0, position + 1))
        m.d.comb += [member.addr.eq(position), member.en.eq(pipe.moving)]
        value, last = pipe.stage(self.i.payload[:-1].as_signed(), self.i.payload[-1])
        value, last, zone = pipe.stage(value, last, member.data)
        square, last, zone = pipe.stage((value * value)[:25], last, zone)
        square, last, zone = pipe.stage(square, last, zone)

        # The sums begin again in the clock that may hold the next block's DC, which is in no zone.
        sums = [Signal(_ENERGY, init=int(floor)) for floor in FLOORS]
        done = [Signal(_ENERGY, reset_less=True) for _ in FLOORS]
        ended, waiting = Signal(), Signal(ZONES)
        with m.If(pipe.moving):
            m.d.sync += [ended.eq(pipe.valid & last), waiting.eq(Mux(ended, -1, waiting >> 1))]
            for number, total in enumerate(sums):
                m.d.sync += done[number].eq(Mux(ended, total, done[(number + 1) % ZONES]))
                with m.If(ended):
                    m.d.sync += total.eq(total.init)
                with m.Elif(pipe.valid & zone[number]):
                    m.d.sync += total.eq(total + square)
        pipe.valid = waiting[0]
        pipe.finish(done[0])
        return m


class _Logarithm(wiring.Component):
    """Eight times the place of the leading one, plus the three bits after it."""

    i: In(stream.Signature(_ENERGY))
    o: Out(stream.Signature(_FEATURE))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pipe = Lockstep(m, self.i, self.o)
        value, place = self.i.payload, Const(0, 0)
        for shift in (16, 8, 4, 2, 1):
            high = value[-shift:].any()
            kept = Mux(high, value, value.shift_left(shift)[: len(value)])[-shift - 3 :]
            value, place = pipe.stage(kept, Cat(high, place))
        pipe.finish(Cat(value[:3], place))
        return m


class _Nearest(wiring.Component):
    """A block's features in; its class and `last` out. Each clock takes one zone of one class."""

    def __init__(self, centres: list[int]) -> None:
        self._centres = centres
        super().__init__(
            {
                "i": In(stream.Signature(_FEATURE * ZONES)),
                "o": Out(stream.Signature(KIND.bits + 1)),
                "load": In(load_signature(len(centres))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.table = table = Memory(shape=8, depth=len(self._centres), init=self._centres)
        write, read = table.write_port(), table.read_port()
        m.d.comb += [write.en.eq(self.load.en), write.addr.eq(self.load.addr)]
        m.d.comb += write.data.eq(self.load.data)

        trials = stream.Signature(0).create()
        pipe = Lockstep(m, trials, self.o)
        address, final = Signal.like(read.addr), Signal()
        m.d.comb += [trials.valid.eq(self.i.valid), self.i.ready.eq(pipe.moving & final)]
        m.d.comb += [read.addr.eq(address), read.en.eq(pipe.moving)]
        with m.If(pipe.moving & self.i.valid):
            m.d.sync += [address.eq(address + 1), final.eq(address == len(self._centres) - 2)]

        at, feature = pipe.stage(address, self.i.payload.word_select(address[:3], _FEATURE))
        at, feature, centre = pipe.stage(at, feature, read.data)
        at, gap = pipe.stage(at, feature - centre)
        at, square = pipe.stage(at, (gap * gap)[:16])
        shift = Array(Const(int(each), 2) for each in WEIGHT_SHIFTS)[at[:3]]
        at, first, term = pipe.stage(at, at[:3] == 0, (square << shift)[:18])

        distance, best, kind = Signal(21), Signal(21), Signal(KIND.bits)
        with m.If(pipe.moving & pipe.valid):
            m.d.sync += distance.eq(Mux(first, 0, distance) + term)
        pipe.valid &= at[:3].all()
        (candidate,) = pipe.stage(at[3:])
        candidate, total, better = pipe.stage(
            candidate, distance, (distance < best) | (candidate == 0)
        )
        with m.If(pipe.moving & pipe.valid & better):
            m.d.sync += [best.eq(total), kind.eq(candidate)]
        pipe.valid &= candidate.all()
        pipe.stage()
        pipe.finish(Cat(kind, 1))
        return m


class Classifier(StreamCore):
    """One coefficient a clock in, and one class a block out, with two multipliers.

        coefficients -> energy of 8 zones -> logarithms -> nearest of 32 centres -> class

    The search takes 256 clocks, during which the next block's energies are summed.
    """

    @property
    def latency(self) -> int:
        return 541

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.energies = energies = _Energies()
        m.submodules.logarithm = logarithm = _Logarithm()
        m.submodules.features = features = Gather(_FEATURE, ZONES)
        m.submodules.nearest = nearest = _Nearest(self.model.table().tolist())
        wiring.connect(m, wiring.flipped(self.load), nearest.load)
        m.submodules.held = held = Skid(_FEATURE * ZONES)
        chain(m, self.i, energies, logarithm, features, held, nearest, self.o)
        return m
