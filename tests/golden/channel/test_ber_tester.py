import numpy as np
import pytest
from scipy import stats

from fadecast_golden.catalogue import CORES
from fadecast_golden.channel.ber_tester import BerTester
from fadecast_golden.channel.prbs import prbs
from fadecast_golden.errors import InputError
from fadecast_golden.modem.theory import qam_ber, symbol_snr


def rates(core, frames):
    return core([[frames]])[0, 0] / [frames * core.message_bits, frames]


def test_the_pattern_obeys_its_polynomial_and_runs_on():
    bits, _ = prbs(0x1234567, 5000)
    assert np.array_equal(bits[31:], bits[3:-28] ^ bits[:-31])
    assert np.array_equal(prbs(prbs(0x1234567, 77)[1], 900)[0], bits[77:977])


@pytest.mark.parametrize(("qam", "snr"), [(2, 2), (16, 12), (64, 18)])
def test_an_uncoded_link_measures_the_closed_form(qam, snr):
    assert rates(BerTester(qam=qam, snr=snr), 1500)[0] == pytest.approx(qam_ber(qam, snr), rel=0.02)


def test_a_hamming_code_loses_the_words_with_two_errors_or_more():
    core = BerTester(kind="bsc", p=0.05, code="bch", n=7, k=4)
    assert rates(core, 200_000)[1] == pytest.approx(stats.binom.sf(1, 7, 0.05), rel=0.03)


def test_the_default_soft_values_serve_the_viterbi_decoder_well():
    # At this Eb/N0 libfec's decoder of 8-bit values gives 4.8e-3, and 7.5e-3 is 0.2 dB from that.
    core = BerTester(code="conv", snr=symbol_snr(2, 4, 1 / 2), length=4096)
    assert 4e-3 < rates(core, 500)[0] < 7.5e-3


def test_requests_run_on_from_one_another():
    core = BerTester(snr=8, first=2**32 - 700)
    assert core([[500, 1100], [1, 2]]).sum(axis=(0, 1)).tolist() == core([[1603]])[0, 0].tolist()


@pytest.mark.parametrize("code", ["none", "conv,puncture=3/4", "bch"])
def test_without_noise_nothing_is_lost(code):
    assert not CORES.parse(f"ber-tester:noise=0,qam=64,code={code}")([[20]]).any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("k=50", "k belongs to code=bch"),
        ("code=bch,length=9", "length belongs to code=none or conv"),
        ("kind=bsc,qam=16", "qam belongs to kind=awgn"),
        ("code=bch,k=70", "k=71"),
        ("code=conv,polys=6/5", "catastrophic"),
    ],
)
def test_settings_that_do_not_go_together_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        CORES.parse(f"ber-tester:{settings}")


@pytest.mark.parametrize("frames", [0, 2**22])
def test_a_request_that_the_counters_cannot_hold_is_refused(frames):
    with pytest.raises(InputError, match=r"outside 1\.\.4194303"):
        BerTester()([[frames]])
