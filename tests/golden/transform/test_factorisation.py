import numpy as np
import pytest
from scipy.fft import dct

from fadecast_golden.transform.factorisation import factorise

BASIS = dct(np.eye(16), axis=0, norm="ortho")


@pytest.mark.parametrize(
    "factors, expected", [(factorise(), BASIS), (factorise().transposed(), BASIS.T)]
)
def test_layers_multiply_out_to_the_transform(factors, expected):
    lanes = np.zeros((16, 16))
    lanes[factors.entry] = np.eye(16)
    for layer in factors.layers:
        assert sorted(layer.pairs.flat) == list(range(16))
        lanes = layer.matrix() @ lanes
    assert np.allclose(lanes[factors.exit], expected, atol=1e-14)


def test_only_the_middle_layers_multiply():
    assert [layer.multiplies for layer in factorise().layers] == [False, True, True, True, False]
