import pytest

from benches import QUICKEST
from fadecast_golden.fec.interleaver import Interleaver
from fadecast_sim.verify import verify


@pytest.mark.parametrize(
    "core",
    [
        Interleaver(1, 1),
        Interleaver(7, 1, width=8),
        Interleaver(2, 2, width=32),
        Interleaver(3, 5, width=4, signed=True, inverse=True),
        Interleaver(12, 17, width=8),
    ],
    ids=lambda core: core.spec,
)
def test_hardware_equals_the_model_at_one_item_a_clock(core):
    assert verify(core, simulator=QUICKEST).clocks_per_item == 1
