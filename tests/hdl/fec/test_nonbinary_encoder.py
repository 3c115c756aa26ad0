import pytest

from benches import QUICKEST
from fadecast_golden.fec.nonbinary_encoder import NonbinaryEncoder
from fadecast_sim.verify import verify


@pytest.mark.parametrize(("alphabet", "code"), [(16, "1/2"), (4, "1/3"), (4, "2/3")])
def test_takes_a_symbol_in_every_clock_with_loaded_codewords(rng, alphabet, code):
    letters = len(NonbinaryEncoder(alphabet, code).assignment)
    encoder = NonbinaryEncoder(alphabet, code, rng.permutation(letters))
    assert verify(encoder, simulator=QUICKEST).clocks_per_item == 1
