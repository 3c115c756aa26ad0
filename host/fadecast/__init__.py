"""Pictures and video over noisy channels, on FPGAs."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .running import CoreResult, RunResult, run, run_core
    from .selftesting import selftest
    from .targets import open_target

__all__ = ["CoreResult", "RunResult", "open_target", "run", "run_core", "selftest"]

_HOMES = {"open_target": "targets", "selftest": "selftesting"}


def __getattr__(name: str) -> Any:
    """Imports on first use, which keeps `fadecast --help` quick."""
    if name not in __all__:
        raise AttributeError(f"module 'fadecast' has no attribute '{name}'")
    return getattr(importlib.import_module(f".{_HOMES.get(name, 'running')}", __name__), name)
