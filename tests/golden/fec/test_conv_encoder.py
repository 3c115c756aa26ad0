import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conv_codes import code_options, komm_frame
from fadecast_golden.errors import InputError
from fadecast_golden.fec.conv_encoder import ConvEncoder


@settings(max_examples=40)
@given(code_options(), st.integers(10, 40))
def test_equals_komm(options, length):
    encoder = ConvEncoder(**options)
    theirs, length = komm_frame(encoder, length)
    bits = np.random.default_rng(length).integers(0, 2, (3, length))
    assert np.array_equal(encoder(bits), theirs.encode(bits))
    assert encoder(bits).shape[1:] == encoder.output_shape((length,))


def test_a_lone_one_gives_the_polynomials_highest_bit_first():
    first, second = ConvEncoder()([[1]]).reshape(7, 2).T
    assert "".join(map(str, first)) == f"{0o171:b}"
    assert "".join(map(str, second)) == f"{0o133:b}"


def test_ccsds_inverts_the_second_output():
    assert ConvEncoder(preset="ccsds")([[0]]).tolist() == [[0, 1] * 7]


def test_the_signal_field_of_the_802_11_example():
    field = [int(bit) for bit in "101100010011000000"]
    (coded,) = ConvEncoder(preset="802.11")([field])
    assert "".join(map(str, coded)) == "110100011010000100000010001111100111000000000000"


def test_frames_are_rows():
    with pytest.raises(InputError, match="one frame per row"):
        ConvEncoder()(np.zeros((2, 3, 4), int))
