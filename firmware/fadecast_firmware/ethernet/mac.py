"""The full-duplex MAC: preamble, padding, frame check sequence and the gap between frames."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.wiring import In, Out

from .queue import BYTES

# The bytes on the wire, as GMII has them.
LINE = wiring.Signature({"data": Out(8), "valid": Out(1), "error": Out(1)})

# A frame without its preamble and FCS, one byte in each clock. `done` comes six clocks after
# `valid` falls, with the two flags, and at least two clocks before the next frame.
FRAME = wiring.Signature(
    {"data": Out(8), "valid": Out(1), "done": Out(1), "damaged": Out(1), "oversized": Out(1)}
)

_PREAMBLE, _DELIMITER = 0x55, 0xD5
_SHORTEST, _LONGEST, _FCS, _GAP = 64, 1518, 4, 12


class MacReceiver(wiring.Component):
    """Finds frames and checks them."""

    i: In(LINE)
    o: Out(FRAME)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        carrier, framed, body, byte = Signal(), Signal(), Signal(), Signal(8)
        after = Signal(7)  # a one walks through it when the carrier ends
        m.d.sync += [
            carrier.eq(self.i.valid),
            after.eq(Cat(carrier & ~self.i.valid, after)),
            framed.eq(self.i.valid & (framed | (self.i.data == _DELIMITER) & ~after[:3].any())),
            body.eq(self.i.valid & framed),
            byte.eq(self.i.data),
        ]

        # Only its end shows which bytes of a frame are the FCS, so four are held back.
        held, holds = Signal(8 * _FCS), Signal(_FCS)
        m.d.sync += [held.eq(Cat(byte, held)), holds.eq(Mux(body, Cat(1, holds), 0))]
        m.d.sync += [self.o.data.eq(held[-8:]), self.o.valid.eq(body & holds[-1])]

        crc = CRC32_ETHERNET(8).create()
        m.submodules.crc = ResetInserter(after[2])(crc)
        m.d.comb += [crc.data.eq(byte), crc.valid.eq(body)]

        size = Signal(range(_LONGEST + 1))
        long_enough, too_long, broken, intact = Signal(), Signal(), Signal(), Signal()
        m.d.sync += intact.eq(crc.match_detected)
        with m.If(self.i.valid & self.i.error):
            m.d.sync += broken.eq(1)
        with m.If(body):
            m.d.sync += [
                size.eq(size + 1),
                long_enough.eq(long_enough | (size == _SHORTEST - 1)),
                too_long.eq(too_long | (size == _LONGEST)),
            ]
        with m.If(after[2]):
            m.d.sync += [
                self.o.damaged.eq(broken | ~intact | ~long_enough),
                self.o.oversized.eq(too_long),
                Cat(size, long_enough, too_long, broken).eq(0),
            ]
        m.d.sync += self.o.done.eq(after[-1])
        return m


class MacTransmitter(wiring.Component):
    """Sends frames, which must come without gaps, as closely as the standard allows."""

    i: In(BYTES)
    o: Out(LINE)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        byte, sending, in_body, fcs_byte = Signal(8), Signal(), Signal(), Signal(_FCS)
        timer = Signal(_FCS + _GAP)  # a one walks through it
        size, long_enough = Signal(range(_SHORTEST)), Signal()
        m.d.sync += [timer.eq(timer << 1), byte.eq(0), in_body.eq(0), fcs_byte.eq(0)]

        def add_to_body() -> None:
            m.d.sync += [in_body.eq(1), size.eq(size + 1), timer.eq(1)]
            m.d.sync += long_enough.eq(long_enough | (size == _SHORTEST - _FCS - 2))

        with m.FSM():
            with m.State("idle"):
                m.d.sync += [sending.eq(self.i.valid), byte.eq(_PREAMBLE), timer.eq(1)]
                with m.If(self.i.valid):
                    m.next = "preamble"
            with m.State("preamble"):
                m.d.sync += [byte.eq(Mux(timer[6], _DELIMITER, _PREAMBLE))]
                m.d.sync += [size.eq(0), long_enough.eq(0)]
                with m.If(timer[6]):
                    m.next = "data"
            with m.State("data"):
                add_to_body()
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += byte.eq(self.i.payload.data)
                with m.If(self.i.payload.last & long_enough):
                    m.next = "check and gap"
                with m.Elif(self.i.payload.last):
                    m.next = "padding"
            with m.State("padding"):
                add_to_body()
                with m.If(long_enough):
                    m.next = "check and gap"
            with m.State("check and gap"):
                m.d.sync += [fcs_byte.eq(timer), sending.eq(timer[:_FCS].any())]
                with m.If(timer[-1]):
                    m.next = "idle"

        crc = CRC32_ETHERNET(8).create()
        m.submodules.crc = ResetInserter(~sending)(crc)
        m.d.comb += [crc.data.eq(byte), crc.valid.eq(in_body)]
        out = byte
        for index, chosen in enumerate(fcs_byte):
            out |= Mux(chosen, crc.crc.word_select(index, 8), 0)
        m.d.sync += [self.o.data.eq(Mux(sending, out, 0)), self.o.valid.eq(sending)]
        return m
