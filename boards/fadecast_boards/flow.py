"""Runs the tools of an Amaranth build plan, in the cache, skipping what has been done before.

The plan's own script would ask for a programmer, and show no progress.
"""

import json
import re
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fadecast_golden.cache import build_once
from fadecast_golden.errors import CheckError, ToolError
from fadecast_golden.files import cache_folder

from . import floorplan, tools
from .board import Board
from .memories import NETLIST
from .report import Clock, Usage, read_clocks, read_usage

_BUILD_ID = "module build_id(output [63:0] value); assign value = 64'h{}; endmodule\n"
_PLACEMENT = ("--timing-allow-fail", "--report", "report.json")


class DoesNotFitError(CheckError):
    """The design needs more of some resource than the chip has."""

    def __init__(self, usage: Mapping[str, Usage]) -> None:
        super().__init__("the design does not fit")
        self.usage = usage


class Flow:
    """One synthesis, placed with any number of seeds."""

    def __init__(self, plan: Any, board: Board, clock_mhz: float, progress: tools.Progress) -> None:
        self._plan, self._board, self._progress = plan, board, progress
        ours = f"read_verilog build_id.v\n{board.fpga.synthesis_script()}"
        plan.files["top.ys"] = re.sub(r"(?m)^ *synth_.*$", lambda _: ours, plan.files["top.ys"])
        planned = json.loads(plan.files["build_top.json"])["commands"]
        commands = board.fpga.commands(planned, clock_mhz)
        self._yosys, self._nextpnr, self._packer = commands
        versions = [json.dumps(commands)] * (commands != planned)
        versions += [tools.version(tool) for tool, *_ in commands]
        versions += floorplan.revisions(board, plan.files["top.il"])
        self.build_id = tools.digest(plan.digest().hex(), *versions)

    def synthesise(self) -> Path:
        """The folder with the netlist, the constraints and Yosys's log."""
        return build_once(cache_folder("build") / self.build_id, self._synthesise)

    def place(self, seed: int) -> Path:
        """The folder with the bitstream, report and log of this placement."""
        return build_once(self.synthesise() / f"seed-{seed}", lambda f: self._place(f, seed))

    def _synthesise(self, folder: Path) -> None:
        self._plan.extract(folder)
        (folder / "build_id.v").write_text(_BUILD_ID.format(self.build_id), "utf-8")
        self._tool("synthesising", folder, *self._yosys)
        if floorplan.needs_floorplan(self._board):
            floorplan.fix_in_place(folder / NETLIST, self._board.fpga.device)

    def _place(self, folder: Path, seed: int) -> None:
        for word in self._nextpnr:  # the tools see only their own folder
            name = word.rpartition("=")[2]
            if (folder.parent / name).is_file():
                shutil.copy(folder.parent / name, folder)
        log = tools.log_of(self._nextpnr[0], folder)
        try:
            step = f"starting the placer with seed {seed}"
            self._tool(step, folder, *self._nextpnr, *_PLACEMENT, "--seed", str(seed))
        except ToolError:
            usage = read_usage(log)
            if any(used > available for used, available in usage.values()):
                raise DoesNotFitError(usage) from None
            raise
        self._tool("writing the bitstream", folder, *self._packer)
        for file in list(folder.iterdir()):
            if file.name not in (f"top{self._board.suffix}", "report.json", log.name):
                file.unlink()

    def results(self, placed: Path) -> tuple[dict[str, Usage], dict[str, Clock]]:
        """Area and timing, from a folder that `place` gave."""
        log = tools.log_of(self._nextpnr[0], placed)
        # Synthesis leaves a clock any one of its names, but only `sync` comes from the PLL.
        from_pll = re.findall(r"Derived frequency .* for net (\S+)", log.read_text("utf-8"))

        def domain(net: str) -> str:
            return "sync" if net in from_pll or not self._board.phy else "eth"

        return read_usage(log), read_clocks(placed / "report.json", domain)

    def _tool(self, step: str, folder: Path, tool: str, *arguments: str) -> None:
        self._progress(step)
        verbose = [argument for argument in arguments if argument not in ("-q", "--quiet")]
        tools.run(tool, folder, *verbose, progress=self._progress)
