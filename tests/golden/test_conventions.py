"""What docs/conventions.md says of komm, and the arithmetic that it gives for the other tools."""

import re
from pathlib import Path

import komm
import numpy as np
import pytest

from fadecast_golden.catalogue import CHANNELS, CORES
from fadecast_golden.fec.bch_encoder import BchEncoder
from fadecast_golden.fec.conv_encoder import ConvEncoder
from fadecast_golden.modem.qam_demapper import QamDemapper
from fadecast_golden.modem.qam_mapper import QamMapper
from fadecast_golden.modem.symbols import to_complex, to_fixed

PAGE = (Path(__file__).parents[2] / "docs" / "conventions.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def snippet():
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], names)
    return names


@pytest.mark.parametrize(
    ("settings", "polys", "details"),
    [
        ("polys=171/133", [0o117, 0o155], {"mode": "zero-termination"}),
        ("polys=133/171,terminated=0", [109, 79], {"mode": "direct-truncation"}),
        ("puncture=101/110", [79, 109], {"puncturing_matrix": [[1, 0, 1], [1, 1, 0]]}),
    ],
)
def test_polynomials_tails_and_puncturing(rng, settings, polys, details):
    bits = rng.integers(0, 2, (3, 30))
    theirs = komm.TerminatedConvolutionalCode(komm.ConvolutionalCode([polys]), 30, **details)
    assert np.array_equal(CORES.parse(f"conv-encoder:{settings}")(bits), theirs.encode(bits))


def test_a_puncturing_vector_is_our_rows_by_column(rng):
    bits = rng.integers(0, 2, (1, 30))
    kept = np.tile([1, 1, 0, 1, 1, 0], 12) == 1
    assert np.array_equal(ConvEncoder(puncture="3/4")(bits), ConvEncoder()(bits)[:, kept])


@pytest.mark.parametrize("m", range(3, 9))
def test_bch_words_are_komms_reversed(rng, m):
    theirs = komm.BCHCode(m, 3 if m == 3 else 5)
    bits = rng.integers(0, 2, (3, theirs.dimension))
    ours = BchEncoder(theirs.length, theirs.dimension)(bits)
    assert np.array_equal(ours, theirs.encode(bits[:, ::-1])[:, ::-1])


def test_qam_scale_labels_and_the_sign_of_soft_values(rng, snippet):
    constellation, labeling = snippet["constellation"], snippet["labeling"]
    bits = rng.integers(0, 2, (1, 400))
    sent = constellation.indices_to_symbols(labeling.bits_to_indices(bits))
    assert np.array_equal(sent, to_complex(QamMapper(qam=16)(bits)))
    heard = komm.GaussianChannel(0.05, rng).transmit(sent)
    ratios = labeling.marginalize(constellation.posteriors(heard, noise_power=0.05))
    ours = QamDemapper(qam=16, soft=8, scale=0.4 / 0.05)(to_fixed(heard))
    assert abs(ours - ratios).max() < 1.5

    own = komm.QAMConstellation(16)
    indices = komm.ReflectedRectangularLabeling((2, 2)).bits_to_indices(bits)
    assert (own.minimum_distance(), own.mean_energy()) == (2, 10)
    assert abs(own.indices_to_symbols(indices) / np.sqrt(10) - sent).max() > 0.5


def test_noise_power_is_n0(rng):
    silence = np.zeros(100_000, complex)
    theirs = komm.GaussianChannel(noise_power=10**-0.6, rng=rng).transmit(silence)
    ours = CHANNELS.parse("awgn:snr=6").open(1).symbols(silence).symbols
    emulated = to_complex(CORES.parse("channel:snr=6")(to_fixed([silence])))
    for noise in (ours, emulated):
        assert noise.real.var() == pytest.approx(theirs.real.var(), rel=0.03)
