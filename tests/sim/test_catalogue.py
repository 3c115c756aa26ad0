"""Every core in the catalogue passes the bench at its defaults."""

import importlib

import pytest

from fadecast_golden.catalogue import CORES


@pytest.mark.parametrize("name", CORES)
def test_core_passes_the_bench(name, cli):
    try:
        importlib.import_module(CORES[name].__module__.replace("golden", "hdl"))
    except ModuleNotFoundError:
        pytest.skip("the core is not there yet")
    run = cli("verify", name, "--json")
    assert run.status == 0, run.json or run.err
    assert run.json["cores"][0]["items"] > 0
