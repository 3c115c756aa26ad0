"""What is not left to the placer on an ECP5: the registers behind its slowest blocks.

At speed grade 6 a block RAM takes 5.8 ns and a multiplier 3.9. nextpnr tends to put their registers
in the far half of the chip, and the wires there take more than is left of the clock.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fadecast_firmware.ethernet.stack import REPLY_RAM
from fadecast_firmware.links.hda.pipeline import LARGE_FIFOS
from fadecast_golden.errors import ToolError

from .board import Board

# Parts of a build's hash, to be raised with any change here. A design without the large FIFOs has
# only the first, so a change to their rule leaves its placement as it is.
_REVISION, _FIFO_REVISION = "2", "1"

_SMALLEST_DIE = ("12F", "25F")
_RAM_ROWS = {"12F": 25, "25F": 25, "45F": 34}  # a row of block RAMs near the middle
_MULTIPLIERS = 28
_MIDDLE, _BESIDE_MULTIPLIERS = 36, range(14, 19)  # a column, and rows
_FIFO_COLUMNS, _BETWEEN_RAMS = (34, 37), (30, 31)


def needs_floorplan(board: Board) -> bool:
    """On a 45F only Ethernet's 125 MHz needs it."""
    device = board.fpga.device
    if device.endswith("45F"):
        return bool(board.phy) and board.platform.speed == "6"
    return device.endswith(_SMALLEST_DIE)


def revisions(board: Board, rtlil: str) -> list[str]:
    """Of the rules that apply to this design."""
    has_fifos = board.fpga.device.endswith(_SMALLEST_DIE) and LARGE_FIFOS[0] in rtlil
    return [_REVISION] * needs_floorplan(board) + [_FIFO_REVISION] * has_fifos


def fix_in_place(netlist: Path, device: str) -> None:
    """Writes sites into Yosys's netlist, as the attributes from which nextpnr takes them."""
    design = json.loads(netlist.read_text("utf-8"))
    cells = design["modules"]["top"]["cells"]
    registers = defaultdict(list)
    for cell in cells.values():
        if cell["type"] == "TRELLIS_FF":
            registers[cell["connections"]["DI"][0]].append(cell)

    def fix_registers(blocks: list[Any], outputs: str, tiles: Iterable[tuple[int, int]]) -> None:
        ports = (each for block in blocks for each in block["connections"].items())
        nets = (net for port, net in ports if port.startswith(outputs))
        behind = (register for (net,) in nets for register in registers[net])
        sites = (f"X{x}/Y{y}/SLICE{s}.FF{n}" for x, y in tiles for s in "ABCD" for n in (0, 1))
        for register, site in zip(behind, sites, strict=False):
            register["attributes"]["BEL"] = site

    def named(kind: str, part: str = "") -> list[Any]:
        return [c for name, c in sorted(cells.items()) if part in name and c["type"] == kind]

    if named("IDDRX1F"):  # RGMII's input registers
        rams = named("DP16KD", REPLY_RAM)
        if len(rams) != 1:
            raise ToolError(
                f"the floorplan needs one block RAM called {REPLY_RAM}, and the netlist has "
                f"{len(rams)}; correct REPLY_RAM in fadecast_firmware/ethernet/stack.py"
            )
        row = _RAM_ROWS[device[-3:]]
        rams[0]["attributes"]["BEL"] = f"X4/Y{row}/EBR0"
        fix_registers(rams, "DO", [(4, row - 1), (5, row - 1)])

    if device.endswith(_SMALLEST_DIE):
        # A multiplier follows its product's registers. In order of name, neighbours stay together.
        multipliers = named("MULT18X18D")
        count = min(len(multipliers), _MULTIPLIERS)
        for cell, x in zip(multipliers, range(_MIDDLE - count, _MIDDLE + count, 2), strict=False):
            fix_registers([cell], "P", ((x, y) for y in _BESIDE_MULTIPLIERS))
        # These take half of the chip's block RAMs, so only the middle is near enough to all.
        for fifo, x in zip(LARGE_FIFOS, _FIFO_COLUMNS, strict=True):
            fix_registers(named("DP16KD", fifo), "DO", ((x, y) for y in _BETWEEN_RAMS))
    netlist.write_text(json.dumps(design), "utf-8")
