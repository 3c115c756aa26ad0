"""Checks everything that a board holds against the model."""

import numpy as np

from fadecast_firmware.ethernet.phy import SPEEDS
from fadecast_golden.catalogue import CHANNELS, CORES, LINKS
from fadecast_golden.errors import InputError
from fadecast_golden.target import Target

from . import demo
from .targets import open_target
from .targets.comparison import Comparison
from .targets.hardware import BoardTarget, HardwareTarget

# Noisy enough that the decoder works hard and some headers fail.
_CHANNELS = ("awgn:snr=1", "bsc:p=0.02")


def selftest(target: str | Target = "sim", *, seed: int = 1) -> dict[str, Comparison]:
    """The comparison for each core and link in the manifest. On `sim` that is the `dct` link."""
    results = {}
    with open_target(target) as board:
        if not isinstance(board, HardwareTarget):
            raise InputError("the model cannot be checked against itself; use sim or a board")
        held = (
            board.session.manifest["slots"] if isinstance(board, BoardTarget) else [{"link": "dct"}]
        )
        for slot in held:
            board.comparison = Comparison()
            if "core" in slot:
                core = CORES.parse(slot["core"])
                for frames in core.stimulus(np.random.default_rng(seed)):
                    board.run(core, frames)
                results[slot["core"]] = board.comparison
            else:
                link = LINKS.parse(slot["link"])
                for channel in _CHANNELS:
                    list(link.send(demo.clip(1), CHANNELS.parse(channel), board, seed))
                results[f"link {slot['link']}"] = board.comparison
    return results


def board_facts(target: Target) -> dict[str, int | str]:
    """A board's name, build hash and counters, and the speed of any Ethernet port."""
    if not isinstance(target, BoardTarget):
        return {}
    manifest, registers = target.session.manifest, target.session.registers()
    facts = {"board": manifest["board"], "build": manifest["build"]}
    if any(name.startswith("ethernet_") for name in manifest["counters"]):
        facts["ethernet_mbps"] = SPEEDS[registers["status"] & 3]
    return facts | {name: registers[name] for name in manifest["counters"]}
