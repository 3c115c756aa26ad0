"""Connects the blocks of the `hda` link. docs/links/hda.md has the block diagram."""

from amaranth import Module
from amaranth.lib import data, stream, wiring

from fadecast_golden.links.hda.chain import HdaChain, Unit
from fadecast_golden.links.hda.parameters import KINDS
from fadecast_golden.links.hda.segment import HEADER_CODE
from fadecast_golden.links.hda.tiling import MAX_BLOCKS
from fadecast_golden.modem.symbols import SYMBOL
from fadecast_golden.transform.dct16 import Dct16, Idct16
from fadecast_hdl.core import hardware, item_layout
from fadecast_hdl.lib.buffers import Fifo, fifo, fork, register_slice
from fadecast_hdl.lib.gearbox import Downsizer, Upsizer
from fadecast_hdl.lib.layouts import framed, pack
from fadecast_hdl.lib.pipeline import StallingPipeline
from fadecast_hdl.lib.streams import connect, new_stream, project, through

from ..builder import LinkPipeline
from .amplifier import Amplifier
from .assembler import SENT_VALUE, SegmentAssembler
from .class_cost import ClassCost
from .deframer import SOFT_VALUE, Deframer
from .estimator import MmseEstimator
from .header_decoder import HeaderDecoder
from .header_encoder import HeaderEncoder
from .layouts import AMPLITUDE, BARE_COEFFICIENT, BIT, FADED_VALUE, OUTPUT_INFO, SETTINGS
from .shortening import CHECKED_BIT, CrcSplitter, ZeroPadder, ZeroStripper
from .side_info import SideInfoExpander, SideInfoJoin
from .sync_correlator import RECEIVED_VALUE, SyncCorrelator

# Two FIFOs in series, so that neither needs a multiplexer after its block RAMs.
LARGE_FIFOS = ("first_amplitudes", "second_amplitudes")

# The depths of the FIFOs.
_COEFFICIENT_DEPTH = 1024  # coefficients wait while their block's class is chosen
_HEADER_DEPTH = 1024  # a whole header: a smaller FIFO would deadlock
_SENT_AMPLITUDE_DEPTH = MAX_BLOCKS * 256  # a whole segment, as its header is sent first
_SEGMENT_DEPTH = 4
_BLOCK_INFO_DEPTH = 2 * MAX_BLOCKS  # a segment's amplitudes flow only after its whole header
_RECEIVED_AMPLITUDE_DEPTH = 4096  # the estimator uses these while the next header is decoded
_OUTPUT_INFO_DEPTH = 16  # more than the blocks in the estimator and the inverse DCT


class HdaPipeline(LinkPipeline):
    """The `hda` link. `last` ends each block of samples, and each frame of symbols.

    The frame's parameters come through `load`, and may change whenever the pipeline is empty.
    """

    chain = HdaChain
    settings_layout, settings_unit = SETTINGS, Unit.SETTINGS

    def transmitter(self, m: Module, source: stream.Interface) -> stream.Interface:
        coefficients = register_slice(m, self.run(Dct16(), source), "coefficients")
        to_classify, to_amplify = fork(m, coefficients, "to_classify", "to_amplify")

        # ClassCost stalls until all of a block's costs have left it, so a FIFO takes them.
        costs = fifo(m, self.add("class_cost", ClassCost(), i=to_classify).o, KINDS, "costs")
        encoder = self.add("header_encoder", HeaderEncoder(), i=costs)
        block_info = self.tap("classes", register_slice(m, encoder.o, "sent_block_info"), "kind")
        header = self.tap("headers", register_slice(m, encoder.header, "header"))
        coded_header = self._encode_header(m, header)

        info = self.add("transmit_expander", SideInfoExpander(), i=block_info).o
        waiting = project(m, to_amplify, BARE_COEFFICIENT, "waiting_coefficients")
        waiting = fifo(m, waiting, _COEFFICIENT_DEPTH, "coefficients")
        amplifier = self.add("amplifier", Amplifier(), i=waiting, info=info)
        amplitudes = self.tap("amplitudes", register_slice(m, amplifier.o, "sent_amplitudes"))
        for name in LARGE_FIFOS:
            amplitudes = _large_fifo(m, amplitudes, _SENT_AMPLITUDE_DEPTH // 2, name)

        segments = fifo(m, amplifier.segments, _SEGMENT_DEPTH, "segments")
        values = self.add(
            "assembler", SegmentAssembler(), segments=segments, header=coded_header, i=amplitudes
        ).o
        values = register_slice(m, values, "sent_values")
        symbols = through(m, values, Upsizer(SENT_VALUE, item_layout(SYMBOL)), "values_to_symbols")
        return self.tap("symbols", register_slice(m, symbols, "sent_symbols"))

    def receiver(self, m: Module, symbols: stream.Interface) -> stream.Interface:
        correlated = self.add("sync_correlator", SyncCorrelator(), i=_to_values(m, symbols)).o
        deframer = self.add("deframer", Deframer(), i=correlated)
        bits, crc = self._decode_header(m, deframer.soft)
        decoder = self.add(
            "header_decoder", HeaderDecoder(), i=bits, crc=crc, input_ended=deframer.input_ended
        )
        connect(m, register_slice(m, decoder.counts, "counts"), deframer.counts)
        m.d.comb += [
            deframer.all_blocks_done.eq(decoder.all_blocks_done),
            decoder.sync_error.eq(deframer.sync_error),
        ]

        block_info = register_slice(m, decoder.o, "received_block_info")
        block_info = fifo(m, block_info, _BLOCK_INFO_DEPTH, "received_block_info")
        to_estimate, to_output = fork(m, block_info, "to_estimate", "to_output")
        amplitudes = register_slice(m, deframer.o, "received_amplitudes")
        estimates = self.add(
            "estimator",
            MmseEstimator(),
            info=self.add("receive_expander", SideInfoExpander(), i=to_estimate).o,
            i=fifo(m, amplitudes, _RECEIVED_AMPLITUDE_DEPTH, "received_amplitudes"),
            frame_done=register_slice(m, decoder.frame_done, "frame_done"),
        ).o
        samples = self._sliced(m, "idct16", hardware(Idct16()), self.tap("estimates", estimates))

        info = project(m, to_output, OUTPUT_INFO, "output_info")
        info = fifo(m, info, _OUTPUT_INFO_DEPTH, "output_info")
        received = self.add("side_info_join", SideInfoJoin(), i=samples, info=info).o
        return self.tap("received", register_slice(m, received, "received"))

    def _encode_header(self, m: Module, bits: stream.Interface) -> stream.Interface:
        """The model's `HeaderCode.encode`, giving one coded bit an item."""
        bits = fifo(m, bits, _HEADER_DEPTH, "header")
        bits = self._sliced(m, "message_padder", ZeroPadder(BIT), bits)
        bits = self._sliced(m, "bch_encoder", hardware(HEADER_CODE.bch_encoder), bits)
        bits = self._sliced(m, "codeword_stripper", ZeroStripper(BIT), bits)
        pairs = self._sliced(m, "conv_encoder", hardware(HEADER_CODE.encoder), bits)
        return self._sliced(m, "pairs_to_bits", Downsizer(pairs.p.shape(), BIT), pairs)

    def _decode_header(
        self, m: Module, soft: stream.Interface
    ) -> tuple[stream.Interface, stream.Interface]:
        """The model's `HeaderCode.decode`: a stream of bits, and one of CRC results."""
        viterbi = HEADER_CODE.viterbi
        upsizer = Upsizer(SOFT_VALUE, item_layout(viterbi.takes))
        pairs = self._sliced(m, "soft_to_pairs", upsizer, register_slice(m, soft, "soft_values"))
        bits = register_slice(m, self.run(viterbi, pairs), "viterbi")
        bits = self._sliced(m, "codeword_padder", ZeroPadder(BIT), bits)
        checked = self.add("bch_decoder", hardware(HEADER_CODE.bch_decoder), i=bits).o
        checked = self._sliced(m, "message_stripper", ZeroStripper(CHECKED_BIT), checked)
        splitter = self.add("crc_splitter", CrcSplitter(), i=checked)
        return fifo(m, splitter.o, _HEADER_DEPTH, "decoded_header"), splitter.crc

    def _sliced(
        self, m: Module, name: str, block: wiring.Component, source: stream.Interface
    ) -> stream.Interface:
        """Adds a block that `source` feeds, and returns its output behind a register slice."""
        return register_slice(m, self.add(name, block, i=source).o, name)


def _large_fifo(m: Module, source: stream.Interface, depth: int, name: str) -> stream.Interface:
    """A FIFO of amplitudes whose block RAMs lie far apart, so each feeds a register directly."""
    stored = through(m, source, Fifo(AMPLITUDE, depth), f"{name}_fifo")
    fetched = new_stream(AMPLITUDE, name)
    pipe = StallingPipeline(m, stored, fetched, name)
    pipe.finish(amplitude=pipe.stage().amplitude)
    return fetched


def _to_values(m: Module, symbols: stream.Interface) -> stream.Interface:
    """Each symbol's I and then its Q, both with the symbol's fade."""
    layout = framed(pair=data.ArrayLayout(FADED_VALUE, 2))
    pair = [pack(FADED_VALUE, value=value, fade=symbols.p.fade) for value in symbols.p.iq]
    pairs = register_slice(m, project(m, symbols, layout, "pairs", pair=pair), "received_symbols")
    values = through(m, pairs, Downsizer(layout, RECEIVED_VALUE), "symbols_to_values")
    return register_slice(m, values, "received_values")
