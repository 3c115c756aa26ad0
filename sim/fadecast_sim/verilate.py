"""Compiles a design and a C++ loop around it into a shared library."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from .cache import cached_build
from .tools import find_tool, require, run_tool, verilator_environment

_VERILATE = (
    "--cc", "-O3", "--x-assign", "fast", "--x-initial", "fast", "--no-timing", "--no-assert",
    "--prefix", "Vtop", "--top-module", "top", "-Wno-fatal", "-Wno-lint", "-Wno-style",
    "--output-split", "0", "--Mdir", "model",
)  # fmt: skip
# Hidden symbols let one process hold several boards, each with a runtime of its own.
_COMPILE = ("g++", "-w", "-std=gnu++17", "-fPIC", "-fvisibility=hidden", "-DVL_TIME_CONTEXT")


def verilate(verilog: str, loop: str, defines: Sequence[str] = ()) -> Path:
    """The library made of `verilog`, whose top module is `top`, and the C++ text `loop`.

    The loop finds the design as the class `Vtop`, in which a port `i__valid` is `i___05Fvalid`.
    """
    environment = verilator_environment()
    include = Path(environment["VERILATOR_ROOT"]) / "include"
    recipe = [find_tool("verilator").version, find_tool("g++").version, *_VERILATE, *_COMPILE]
    gxx = [*_COMPILE, f"-I{include}", f"-I{include / 'vltstd'}"]

    def build_runtime(folder: Path) -> None:
        _write_including(folder / "runtime.cpp", ["verilated.cpp", "verilated_threads.cpp"])
        run_tool([*gxx, "-O0", "-c", "runtime.cpp"], folder)

    def build(folder: Path) -> None:
        runtime = cached_build("board-runtime", recipe, build_runtime) / "runtime.o"
        (folder / "top.v").write_text(verilog, encoding="utf-8")
        (folder / "loop.cpp").write_text(loop, encoding="utf-8")
        run_tool([require("verilator"), *_VERILATE, "top.v"], folder, environment)
        sources = sorted(f"model/{file.name}" for file in (folder / "model").glob("*.cpp"))
        _write_including(folder / "all.cpp", [*sources, "loop.cpp"])
        flags = ["-O1", "-Imodel", *(f"-D{name}" for name in defines), "-shared", "-pthread"]
        run_tool([*gxx, *flags, "all.cpp", runtime, "-o", "board.so"], folder)
        shutil.rmtree(folder / "model")

    return cached_build("board", [verilog, loop, *defines, *recipe], build) / "board.so"


def _write_including(path: Path, files: Sequence[str]) -> None:
    """One translation unit for all `files`, so that Verilator's headers are read once."""
    path.write_text("".join(f'#include "{file}"\n' for file in files))
