"""Saves the input on which a core failed, and makes it the core's stimulus on the bench."""

import contextlib
import dataclasses
import hashlib
import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fadecast_golden.catalogue import CORES
from fadecast_golden.channel.emulator import ChannelEmulator
from fadecast_golden.core import Core
from fadecast_golden.errors import InputError
from fadecast_golden.files import cache_folder, replacing
from fadecast_golden.tables import load_tables, save_tables

from ._variants import overriding
from .vectors import read_vectors

if TYPE_CHECKING:
    from fadecast_hdl.core import StreamCore

_KIND = "vectors"
_HISTORY = 8192  # values before the failing frame, for faults that need a run-up


def save_failure(core: Core, frames: np.ndarray, row: int) -> tuple[str | None, str | None]:
    """Saves the frames that lead up to `row`. Gives the file and the command that replays it.

    A core that no SPEC names has no command, and a cache that cannot be written gives neither.
    """
    start = max(row - max(_HISTORY // frames[0].size, 1), 0)
    kept = frames[start : row + 1]
    kept = kept.astype(np.result_type(*map(np.min_scalar_type, (kept.min(), kept.max()))))
    if isinstance(core, ChannelEmulator):  # a frame's noise depends on its number
        core = dataclasses.replace(core, first=(core.first + start) % 2**32)

    settings = {name: np.array(value) for name, value in _beyond_spec(core).items() if value}
    digest = hashlib.sha256(repr((core, kept.shape)).encode() + kept.tobytes()).hexdigest()[:8]
    try:
        path = cache_folder("mismatches") / f"{core.name}-{digest}.np{'z' if settings else 'y'}"
        if settings:
            save_tables(path, _KIND, {"frames": kept, **settings})
        else:
            with replacing(path) as scratch:
                np.save(scratch, kept)
    except (InputError, OSError):
        return None, None
    with contextlib.suppress(InputError):
        if _restored(CORES.parse(core.spec), path)[0] == core:
            words = ["fadecast", "verify", core.spec, "--vectors", str(path), "--waves"]
            return str(path), shlex.join(words)
    return str(path), None


def with_vectors(core: str | Core, path: str | os.PathLike[str]) -> Core:
    """The core, for `verify`, with the frames in a file as all of its stimulus."""
    model, frames = _restored(CORES.parse(core), Path(path))
    return overriding(
        model, stimulus=lambda self, rng: iter([frames]), hardware=lambda self: _design(model)
    )


def _beyond_spec(core: Core) -> dict[str, tuple[int, ...] | None]:
    """The fields that a link can set and a SPEC cannot, such as a MAP decoder's probabilities."""
    names = (field.name for field in dataclasses.fields(core) if "option" not in field.metadata)
    return {name: value for name in names if isinstance(value := getattr(core, name), tuple | None)}


def _restored(core: Core, path: Path) -> tuple[Core, np.ndarray]:
    if path.suffix.lower() != ".npz":
        return core, read_vectors(path, core)
    try:
        saved = dict(load_tables(_KIND, path))
        frames = saved.pop("frames")
        settings = {name: tuple(values.tolist()) for name, values in saved.items()}
        core = dataclasses.replace(core, **settings)
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{path} is not a saved mismatch of {core.spec}; give vectors as .npy, CSV or text"
        ) from None
    return core, core.accept(frames)


def _design(model: Core) -> "StreamCore":
    """The core's design, with no claim to a latency: that is stated for long frames only."""
    from amaranth import Module
    from amaranth.lib import wiring

    from fadecast_hdl.core import StreamCore, hardware

    class Replayed(StreamCore):
        def elaborate(self, platform: object) -> Module:
            m = Module()
            m.submodules.design = design = hardware(self.model)
            for port in self.signature.members:
                wiring.connect(m, wiring.flipped(getattr(self, port)), getattr(design, port))
            return m

    return Replayed(model.structure())
