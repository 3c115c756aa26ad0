"""Every core in the catalogue passes the bench at its defaults."""

import pytest

from fadecast_golden.catalogue import CORES


@pytest.mark.parametrize("name", CORES)
def test_core_passes_the_bench(name, cli):
    run = cli("verify", name, "--json")
    assert run.status == 0, run.json or run.err
    assert run.json["cores"][0]["items"] > 0
