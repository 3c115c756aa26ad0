"""Decides about each frame while it arrives, and queues those that ask something of the board."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .address import LONGEST_PAYLOAD, Address, Kind
from .checksum import Checksum
from .mac import FRAME
from .queue import FRAME_WRITE

VERDICTS = ("accepted", "damaged", "foreign", "malformed", "fragmented", "oversized", "overrun")

_IP_HEADER, _UDP_HEADER = 20, 8
_HEADERS = 42  # Ethernet, then ARP, or IP and UDP


class Parser(wiring.Component):
    """Queues a request as its `SENDER`, then its payload. An ARP request has one byte of that.

    Every frame pulses one bit of `verdict`. Offsets here count from the start of the frame.
    """

    i: In(FRAME)
    write: Out(FRAME_WRITE)
    verdict: Out(len(VERDICTS))

    def __init__(self, address: Address) -> None:
        self._address = address
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        byte, valid, done = self.i.data, self.i.valid, self.i.done
        started, odd, later = Signal(), Signal(), Signal(_HEADERS - 1)
        at = Cat(valid & ~started, later)  # bit n is set while `byte` is the one at offset n
        m.d.sync += [started.eq(valid), odd.eq(valid & ~odd), later.eq(Mux(valid, at, 0))]

        def flag(name: str, set_by: Value, cleared_by: Value | int = 0) -> Signal:
            state = Signal(name=name)
            m.d.sync += state.eq((state | set_by) & ~(done | cleared_by))
            return state

        def holds(name: str, offset: int, wanted: Sequence[Any], mask: int = 0xFF) -> Value:
            """Whether the frame has these bytes, known two clocks after the last of them."""
            misses = Signal(len(wanted), name=f"{name}_misses")
            for index, value in enumerate(wanted):
                m.d.sync += misses[index].eq(at[offset + index] & (byte & mask != value))
            return ~flag(f"not_{name}", misses.any())

        def settled(name: str, condition: Value) -> Signal:
            state = Signal(name=name)
            m.d.sync += state.eq(condition)
            return state

        # The IP header's length says where the datagram ends and the padding begins.
        length, udp_length, left, last = Signal(16), Signal(16), Signal(11), Signal()
        with m.If(at[16] | at[17]):
            m.d.sync += length.eq(Cat(byte, length))
        m.d.sync += [udp_length.eq(length - _IP_HEADER), left.eq(Mux(at[18], length, left - 1))]
        inside = flag("inside", at[18], last)
        m.d.sync += last.eq(inside & (left == 7))  # it began to count seven bytes late
        complete = flag("complete", last & valid)

        mac, ip = self._address.mac_bytes, self._address.ip_bytes
        to_us, to_all = holds("to_us", 0, mac), holds("to_all", 0, b"\xff" * 6)
        from_one = holds("from_one", 6, b"\0", mask=1)
        arp, ipv4 = holds("arp", 12, b"\x08\x06"), holds("ipv4", 12, b"\x08\x00")
        asks = holds("arp_request", 14, b"\0\x01\x08\0\x06\x04\0\x01") & holds("arp_ip", 38, ip)
        no_options = holds("no_options", 14, b"\x45")
        whole = holds("last_part", 20, b"\0", mask=0x3F) & holds("first_part", 21, b"\0")
        icmp, udp = holds("icmp", 23, b"\x01"), holds("udp", 23, b"\x11")
        our_ip = holds("our_ip", 30, ip)
        echo = holds("echo", 34, b"\x08\0")
        our_port = holds("our_port", 36, self._address.port_bytes)
        lengths_agree = holds("lengths_agree", 38, [udp_length[8:], udp_length[:8]])
        unchecked = holds("unchecked", 40, b"\0\0")

        m.submodules.header_sum = header_sum = Checksum()
        m.submodules.payload_sum = payload_sum = Checksum()
        for each in (header_sum, payload_sum):
            m.d.comb += [each.data.eq(byte), each.odd.eq(odd)]
        m.d.comb += [
            header_sum.en.eq(flag("in_header", at[13], at[33])),
            header_sum.clear.eq(at[13]),
            # The IP length stands in for that of UDP's pseudo-header: the sum gets 20 too large.
            payload_sum.en.eq(at[16] | at[17] | at[23] | flag("summing", at[25], last)),
            payload_sum.clear.eq(settled("sum_begins", at[13] | at[33] & icmp)),
        ]
        header_right = settled("header_right", header_sum.sum == 0xFFFF)
        ping_right = settled("ping_sum_right", payload_sum.sum == 0xFFFF)
        udp_right = settled("udp_sum_right", payload_sum.sum == _IP_HEADER) | unchecked
        shortest = _IP_HEADER + _UDP_HEADER
        ping_right &= settled("has_headers", length >= shortest)
        udp_right &= settled("has_payload", length > shortest) & lengths_agree
        too_long = settled("too_long", length > shortest + LONGEST_PAYLOAD)

        kind = Mux(arp, Kind.ARP, Mux(icmp, Kind.PING, Kind.UDP))
        payload = flag("payload", ~arp & Mux(icmp, at[37], at[41]), last)
        keep = Signal()
        m.d.sync += keep.eq(Mux(arp, at[21:31].any() | at[36], at[25:29].any()))
        with m.If(at[5:11].any() | at[33:36].any()):
            m.d.sync += keep.eq(1)
        wanted = settled("wanted", valid & (keep | payload))
        overrun = flag("overrun", wanted & ~self.write.fits)
        m.d.comb += self.write.en.eq(wanted & self.write.fits)
        m.d.sync += [
            self.write.byte.data.eq(Mux(at[36] | arp & at[37], kind, byte)),
            self.write.byte.last.eq(Mux(arp, at[37], last)),
        ]
        # ARP names its sender again, and that name counts.
        with m.If(settled("rewind", ~valid | arp & at[17])):
            m.d.sync += self.write.offset.eq(0)
        with m.Elif(wanted):
            m.d.sync += self.write.offset.eq(self.write.offset + 1)

        for_us = Mux(arp, (to_us | to_all) & asks, ipv4 & to_us & our_ip)
        right = complete & Mux(icmp, ping_right, udp_right)
        reasons = [  # the first that applies is the verdict
            ("damaged", self.i.damaged),
            ("oversized", self.i.oversized),
            ("foreign", ~for_us),
            ("malformed", ~from_one | ~arp & ~(no_options & header_right)),
            ("fragmented", ~arp & ~whole),
            ("foreign", ~arp & ~(icmp & echo | udp & our_port)),
            ("oversized", ~arp & udp & too_long),
            ("malformed", ~arp & ~right),
            ("overrun", overrun),
        ]
        applies = [settled(f"reason_{n}", condition) for n, (_, condition) in enumerate(reasons)]
        verdict = 1 << VERDICTS.index("accepted")
        for (name, _), condition in zip(reasons[::-1], applies[::-1], strict=True):
            verdict = Mux(condition, 1 << VERDICTS.index(name), verdict)
        m.d.sync += self.verdict.eq(Mux(done, verdict, 0))
        m.d.comb += self.write.commit.eq(self.verdict[VERDICTS.index("accepted")])
        return m
