import numpy as np
import pytest

from fadecast_golden.catalogue import CORES
from fadecast_golden.errors import InputError
from fadecast_golden.fec.nonbinary_encoder import NonbinaryEncoder

EXAMPLE = [0, 1, 3, 0, 2, 1, 1, 0, 3, 3]


@pytest.mark.parametrize(
    ("code", "letters", "symbols", "expected"),
    [
        ("1/2", 16, EXAMPLE, [0, 1, 7, 12, 2, 9, 5, 4, 3, 15]),
        ("1/3", 64, EXAMPLE, [0, 1, 7, 28, 50, 9, 37, 20, 19, 15]),
        # The paper's first letter has only one new symbol.
        ("2/3", 64, [0, *EXAMPLE[:-1]], [0, 52, 35, 22, 49]),
    ],
)
def test_the_papers_examples(code, letters, symbols, expected):
    assert NonbinaryEncoder(code=code, codewords=range(letters))([symbols]).tolist() == [expected]


def test_the_papers_codewords_from_a_spec():
    encoder = CORES.parse("nonbinary-encoder:codewords=0/3/12/15/14/13/1/2/11/7/4/8/5/9/10/6")
    assert encoder([EXAMPLE[:5]]).tolist() == [[0b0000, 0b0011, 0b0010, 0b0101, 0b1100]]
    assert CORES.parse(encoder.spec) == encoder
    assert encoder.structure() == NonbinaryEncoder()


@pytest.mark.parametrize("alphabet", [4, 8, 16])
@pytest.mark.parametrize("code", ["1/2", "1/3", "2/3"])
def test_the_trellis_describes_the_encoder(rng, alphabet, code):
    letters = len(NonbinaryEncoder(alphabet, code).assignment)
    encoder = NonbinaryEncoder(alphabet, code, rng.permutation(letters))
    symbols = rng.integers(0, alphabet, 200)
    inputs = symbols.reshape(-1, 2) @ [alphabet, 1] if code == "2/3" else symbols
    assert np.array_equal(encoder.trellis.encode(inputs), encoder([symbols])[0])


@pytest.mark.parametrize(
    ("code", "distances"), [("1/2", [4, 6, 6]), ("1/3", [9, 12, 15]), ("2/3", [3, 4, 5])]
)
def test_free_distances_of_the_default_codewords(code, distances):
    """They are linear, so the distance is the weight of the lightest detour from state 0."""
    for alphabet, expected in zip([4, 8, 16], distances, strict=True):
        trellis = NonbinaryEncoder(alphabet, code).trellis
        weights = np.bitwise_count(trellis.output).astype(float)
        weights[0, 0] = np.inf
        distance = np.full(trellis.states, np.inf)
        for _ in range(12):
            offers = np.append(0, distance[1:])[:, None] + weights
            np.minimum.at(distance, trellis.next_state, offers)
        assert distance[0] == expected


def test_a_zero_completes_an_odd_frame():
    encoder = NonbinaryEncoder(code="2/3")
    assert np.array_equal(encoder([[1, 2, 3]]), encoder([[1, 2, 3, 0]]))


@pytest.mark.parametrize("codewords", [range(15), [0] * 16, range(1, 17)])
def test_codewords_must_be_a_permutation(codewords):
    with pytest.raises(InputError, match=r"each of 0\.\.15 once"):
        NonbinaryEncoder(codewords=codewords)
