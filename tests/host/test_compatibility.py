"""The first release's hosts and bitstreams, which know no `window` and no `packing`, still work."""

import contextlib
import json
import struct
import zlib

import numpy as np
import pytest

import fadecast
from fadecast.cores import VqSearch
from fadecast.media import demo
from fadecast.targets.hardware import BoardTarget
from fadecast.targets.transports import SimTransport
from fadecast_firmware.design import Design
from fadecast_golden.catalogue import LINKS
from fadecast_golden.picture import Picture
from fadecast_golden.target import GOLDEN, Target
from fadecast_sim.board import PacketBoard
from simulated import SMALL

READ, OPEN, STREAM = range(3)
DATA, LOAD, SELECT = range(3)
BATCH_ADDRESS = 0xE000


def with_crc(body):
    return body + struct.pack("<I", zlib.crc32(body))


def command(kind, argument, body=b""):
    return struct.pack("<BHH", kind, argument, len(body)) + body


def small_video():
    frame = next(iter(demo.clip(1)))
    format = type(frame.format)(48, 32, "yuv420")
    planes = (plane[:h, :w] for plane, (h, w) in zip(frame.planes, format.shapes, strict=True))
    return [Picture(format, tuple(planes))] * 2


class FirstHost(Target):
    """Protocol 1 as first released, stop-and-wait, with none of today's host code or constants."""

    def __init__(self, board):
        self.board, self.sequence, self.sent, self.acked, self.batches = board, 0, 0, 0, 0
        (length,) = struct.unpack("<I", self.request(READ, 0, 4))
        text = b""
        while len(text) < length:
            text += self.request(READ, 0x100 + len(text), length - len(text))
        self.manifest = json.loads(text)
        self.request(OPEN, 0, 0)

    def request(self, operation, offset, ack, payload=b""):
        self.sequence += 1
        fields = (self.sequence, offset & 0xFFFF, ack & 0xFFFF)
        self.board.send(with_crc(struct.pack("<BBIHHH", 1, operation, 7, *fields) + payload))
        while not (reply := self.board.receive()):
            self.board.run(1000)
        version, status, _, self.received = struct.unpack_from("<BBHH", reply[0])
        assert (version, status, reply[0]) == (1, 0, with_crc(reply[0][:-4]))
        assert len(reply[0]) <= 12 + 512 + 4
        return reply[0][12:-4]

    def exchange(self, data, size):
        output, start = b"", self.sent
        while len(output) < size:
            payload = data[self.sent - start :][:512]
            output += (fresh := self.request(STREAM, self.sent, self.acked, payload))
            self.sent += self.received - self.sent & 0xFFFF
            self.acked += len(fresh)
            assert self.sequence < 5000
        return output

    def carry(self, chain, frames):
        source, *stages = chain.trace(frames, GOLDEN)
        words = {stage.name: stage.item.pack(stage.values) for stage in (source, *stages)}

        def padded(stage):
            size = next(size for size in (1, 2, 4) if stage.item.bits <= 8 * size)
            return words[stage.name].astype(f"<u{size}").tobytes()

        commands = command(SELECT, 0) * (self.batches == 0)
        for unit, table in chain.tables().items():
            commands += command(LOAD, unit * 8192, np.asarray(table, "<u4").tobytes())
        counts = words[source.name].shape[1], words[stages[-1].name].size
        commands += command(LOAD, BATCH_ADDRESS, struct.pack("<4I", *counts, 255, 0))
        listed = self.manifest["slots"][0]["stages"]
        crcs = [zlib.crc32(padded(stage)) for stage in stages if stage.name in listed]
        expected = padded(stages[-1]) + struct.pack(f"<{len(listed)}I", *crcs)
        output = self.exchange(commands + command(DATA, 0, padded(source)), len(expected) + 8)
        assert output[:-8] == expected
        self.batches += 1
        return stages[-1].values


class FirstBitstream(SimTransport):
    """Hides what the manifest has gained, and fails on anything that the first release lacks."""

    def __init__(self, board):
        super().__init__(board)
        manifest = FirstHost(board).manifest
        board.reset()
        del manifest["window"], manifest["slots"][0]["packing"]
        text = json.dumps(manifest).encode()
        self.memory = struct.pack("<I", len(text)).ljust(0x100) + text
        self.reads, self.input = [], b""

    def send(self, packet):
        _, operation, _, sequence, offset, length = struct.unpack_from("<BBIHHH", packet)
        assert operation <= 4 and len(packet) <= 12 + 512 + 4
        if operation == READ:
            header = struct.pack("<BBH8x", 1, 0, sequence)
            self.reads.append(with_crc(header + self.memory[offset:][: min(length, 512)]))
        else:
            self.input += packet[12:-4]
            super().send(packet)

    def receive(self, timeout):
        return self.reads.pop(0) if self.reads else super().receive(timeout)


@pytest.mark.parametrize("link", ["dct", "hda"])
def test_a_first_host_runs_todays_bitstream_even_after_todays_host(link):
    board = PacketBoard(Design(LINKS.parse(link)))
    today = BoardTarget(SimTransport(board))
    fadecast.run(small_video(), target=today)
    today.close()
    board.run(1000)
    while board.receive():
        pass
    host = FirstHost(board)
    fadecast.run(small_video(), link=link, channel="awgn:snr=5", target=host)
    assert host.batches == 2


def test_a_large_buffer_leaves_a_first_host_its_packet_size():
    manifest = FirstHost(PacketBoard(Design(cores=SMALL.cores, buffer=32768))).manifest
    assert (manifest["protocol"], manifest["buffer"]) == (1, 8192)
    assert manifest["window"] == {"buffer": 32768, "payload": 1456, "requests": 32}


@pytest.mark.parametrize("link", ["dct", "hda"])
def test_todays_host_runs_a_first_bitstream(link):
    board = FirstBitstream(PacketBoard(Design(LINKS.parse(link))))
    result = fadecast.run(small_video(), channel="awgn:snr=5", target=BoardTarget(board))
    assert (result.frames_compared, result.comparison.mismatches) == (2, 0)
    # A fifth register would overwrite the first.
    assert board.input.count(struct.pack("<BHH", LOAD, BATCH_ADDRESS, 4 * 4)) == 2


@pytest.mark.parametrize(
    ("link", "lacking"), [("lattice-vq", "vq-search"), ("edge-dpcm", "dpcm-encoder")]
)
def test_a_link_still_runs_on_a_board_without_the_cores_that_it_gained(link, lacking):
    with contextlib.closing(BoardTarget(SimTransport(PacketBoard(SMALL)))) as board:
        result = fadecast.run(small_video(), link=link, target=board)
        modelled = fadecast.run(small_video(), link=link, target="golden")
        assert result.frame_psnr_db == modelled.frame_psnr_db
        assert any(f"the board has no {lacking}" in note for note in result.notes)
        assert result.frames_compared == 0

        assert not board.take_notes()  # they are not carried into the next run
        swept = fadecast.sweep([list(small_video())], link=link, trials=1, target=board)
        assert any(f"the board has no {lacking}" in note for note in swept.notes)

        with pytest.raises(fadecast.BoardError, match="--core vq-search"):
            fadecast.run_core(VqSearch(), np.zeros((1, 16), int), target=board)
