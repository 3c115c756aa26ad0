"""A congested network: one line with a priority queue, shared with bursts of other traffic."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..options import option
from .base import Channel, Medium
from .packets import PRIORITIES, PacketMedium


@dataclass(frozen=True)
class Network(Channel):
    """A priority queue shared with bursty traffic; it delays packets and drops the least urgent."""

    name = "network"
    rate: float = option(4000.0, "speed of the line in kb/s", low=1, high=1e5)
    load: float = option(0.4, "mean share of the line that other traffic asks for", low=0, high=2)
    burst: float = option(100.0, "mean length of its bursts and pauses in ms", low=1, high=1e6)
    buffer: int = option(100, "packets that the queue holds", low=1, high=1_000_000)
    lifetime: float = option(100.0, "ms after which a waiting packet is dropped", low=1, high=1e3)
    priorities: bool = option(True, "honour priorities; 0 is first come, first served")

    def open(self, seed: int) -> Medium:
        return _NetworkMedium(self, seed)


class _Packet(NamedTuple):
    time: float  # when it reached the queue
    bits: np.ndarray | None  # None for other traffic


class _NetworkMedium(PacketMedium):
    """Other traffic is Poisson at twice its mean rate for half the time, in all priorities alike.

    Its packets are as long as the sender's, so the line takes the same time over each.
    """

    channel: Network

    def __init__(self, channel: Network, seed: int) -> None:
        super().__init__(channel, seed)
        self._queues: list[deque[_Packet]] = [deque() for _ in range(PRIORITIES)]
        self._waiting = 0
        self._now = 0.0
        self._line: _Packet | None = None  # the packet being sent
        self._free = 0.0  # when the line has finished with it
        self._bursting = bool(self.rng.integers(2))
        self._change = self.rng.exponential(channel.burst / 1000)

    def packets(self, packets: np.ndarray, priorities: np.ndarray, seconds: float) -> np.ndarray:
        self.uses += packets.size
        service = packets.shape[1] / (1000 * self.channel.rate)
        end = self._now + seconds
        others = self._other_traffic(end, service)
        ours = np.linspace(self._now, end, len(packets), endpoint=False)
        times = np.concatenate([ours, others]).tolist()
        ranks = np.append(priorities - 1, self.rng.integers(PRIORITIES, size=len(others)))
        ranks *= self.channel.priorities

        arrived: list[np.ndarray] = []
        seen = []
        for index in np.argsort(times, kind="stable").tolist():
            arrived += self._serve(times[index], service)
            bits = packets[index] if index < len(packets) else None
            self._admit(_Packet(times[index], bits), ranks[index], service)
            seen.append(self._urgent())
        arrived += self._serve(end, service)
        self._now = end
        self.fill = float(np.mean([*seen, self._urgent()])) / self.channel.buffer
        return np.array(arrived, packets.dtype).reshape(-1, packets.shape[1])

    def _urgent(self) -> int:
        return self._waiting - len(self._queues[-1])

    def _other_traffic(self, end: float, service: float) -> np.ndarray:
        """Its arrival times from now until `end`."""
        times, start = [np.zeros(0)], self._now
        while start < end:
            stop = min(self._change, end)
            if self._bursting:
                count = self.rng.poisson(2 * self.channel.load * (stop - start) / service)
                times.append(self.rng.uniform(start, stop, count))
            if stop == self._change:
                self._bursting = not self._bursting
                self._change += self.rng.exponential(self.channel.burst / 1000)
            start = stop
        return np.concatenate(times)

    def _admit(self, packet: _Packet, rank: int, service: float) -> None:
        """A full queue pushes out the newest packet of its lowest priority."""
        if self._line is None:
            self._line, self._free = packet, packet.time + service
            return
        self._queues[rank].append(packet)
        self._waiting += 1
        if self._waiting > self.channel.buffer:
            next(filter(None, reversed(self._queues))).pop()
            self._waiting -= 1

    def _serve(self, until: float, service: float) -> list[np.ndarray]:
        """Runs the line, and returns the sender's packets that it finishes."""
        finished = []
        while self._line is not None and self._free <= until:
            if self._line.bits is not None:
                finished.append(self._line.bits)
            self._expire(self._free - self.channel.lifetime / 1000)
            self._line = None
            if self._waiting:
                self._line = next(filter(None, self._queues)).popleft()
                self._waiting -= 1
                self._free += service
        return finished

    def _expire(self, before: float) -> None:
        for queue in self._queues:
            while queue and queue[0].time < before:
                queue.popleft()
                self._waiting -= 1
