import numpy as np
import pytest
from scipy.fft import dctn
from scipy.stats import norm

from fadecast_golden.links.dct.markov import GaussMarkov, assign_bits, eye_weights
from fadecast_golden.links.dct.theory import (
    FREQUENCIES,
    Performance,
    Theory,
    gaining,
    noise_error,
    rate_distortion,
)
from fadecast_golden.picture import Picture, to_samples
from fadecast_golden.quantize.lloyd_max import optimum_uniform
from fadecast_golden.source.blocks import to_blocks
from still_links import send

LOPSIDED = GaussMarkov(mean=120, deviation=30, down=0.9, across=0.7)


@pytest.fixture(scope="module")
def field():
    return LOPSIDED.draw((1024, 768), np.random.default_rng(1))


def test_a_drawn_field_has_its_models_statistics(field):
    fitted = GaussMarkov.fitted(field)
    assert (fitted.mean, fitted.deviation) == pytest.approx((120, 30), abs=1)
    assert (fitted.down, fitted.across) == pytest.approx((0.9, 0.7), abs=0.005)
    coefficients = dctn(to_blocks(field - 120, 16), axes=(2, 3), norm="ortho")
    assert coefficients.var(axis=(0, 1)) == pytest.approx(LOPSIDED.variances(), rel=0.1)
    assert LOPSIDED.spectrum(FREQUENCIES).mean() == pytest.approx(900)


def test_the_eye_peaks_at_four_to_ten_cycles_a_degree():
    cycles = np.linspace(0, 30, 601)
    response = eye_weights(cycles * 2 * np.pi / 30)[0]
    assert response.max() == pytest.approx(1, abs=1e-4)
    assert 4 < cycles[response.argmax()] < 10
    assert max(response[0], response[-1]) < 0.03


def test_bits_follow_equation_3_24():
    variances = LOPSIDED.variances()
    wanted = np.rint(np.log2(variances / 20) / 2).clip(0)
    assert np.array_equal(assign_bits(variances, int(wanted.sum())), wanted)


def test_planes_share_a_threshold_however_many_blocks_they_have():
    assert assign_bits(np.array([64.0, 15]), 15, [4, 1]).tolist() == [3, 2]
    assert assign_bits(np.array([64.0, 15]), -3, [4, 1]).tolist() == [0, 0]


def test_noise_error_equals_the_sum_over_all_error_patterns():
    chances, quantizer = np.array([0.01, 0.3, 0.1]), optimum_uniform("gaussian", 3)
    shares = np.diff(norm.cdf([-np.inf, *quantizer.thresholds, np.inf]))
    total = 0
    for sent, received in np.ndindex(8, 8):
        flips = (sent ^ received) >> np.array([2, 1, 0]) & 1
        error = quantizer.levels[sent] - quantizer.levels[received]
        total += shares[sent] * np.where(flips, chances, 1 - chances).prod() * error**2
    assert noise_error(chances) == pytest.approx(total)


def test_the_bound_has_its_closed_form_at_small_distortion():
    rate, distortion = rate_distortion(Theory(LOPSIDED, False).spectrum, np.array([1e-3]))
    assert distortion[0] == pytest.approx(1e-3)
    assert rate[0] == pytest.approx(np.log2((1 - 0.81) * (1 - 0.49) / 1e-3) / 2)


def test_up_to_4_bits_the_coder_is_within_a_bit_of_the_dcts_bound():
    theory = Theory(GaussMarkov())
    rates, distortions = rate_distortion(theory.variances, np.geomspace(1e-6, 1, 60))
    for total in 256, 512, 1024:
        ours = theory.performance(theory.bits(total), 1e-6)
        assert 0 < ours.rate - np.interp(ours.distortion, distortions, rates) < 1


def test_gaining():
    rates = np.arange(6.0)
    level, dip = (Performance(rates, np.array(d), 0) for d in ([2] * 6, [1, 3, 1, 1, 1, 3]))
    assert gaining(dip, level) == (2, 4)
    assert gaining(level, level) is None


@pytest.mark.parametrize(
    ("allocation", "code", "protect", "p"),
    [
        ("markov", "none", "all", 0),
        ("visual", "none", "all", 0),
        ("visual", "none", "all", 0.01),
        ("markov", "none", "all", 0.03),
        ("visual", "repetition", "top-1", 0.02),
        ("visual", "hamming", "square-6", 0.01),
        ("visual", "golay", "triangle-8", 0.01),
        ("visual", "conv", "lines-2", 0.01),
    ],
)
def test_simulation_agrees_with_theory(allocation, code, protect, p, field):
    picture, theory = (
        Picture.from_array(to_samples(field)),
        Theory(LOPSIDED, allocation == "visual"),
    )
    link = f"dct:bpp=1.5,allocation={allocation},code={code},protect={protect}"
    delivery = send(link, picture, f"bsc:p={p}")
    expected = theory.performance(theory.bits(383), p, code, protect)
    measured = theory.measure(picture.planes[0], delivery.received.planes[0])
    assert measured == pytest.approx(expected.distortion, rel=0.06 if p else 0.03)
    assert 2 * delivery.channel_symbols / field.size == pytest.approx(expected.rate, rel=0.01)
