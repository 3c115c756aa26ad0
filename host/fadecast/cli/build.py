"""`fadecast build`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from fadecast_golden.files import replacing

from . import _bitstreams as shared
from .common import Json, out, print_json


def command(
    board: shared.BoardName,
    link: shared.LinkSpec = None,
    half: shared.Half = "both",
    cores: shared.CoreSpecs = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The bitstream.  [default: BOARD.bit]")
    ] = None,
    clock: shared.ClockMhz = None,
    baud: shared.Baud = None,
    ip: shared.Ip = None,
    port: shared.Port = None,
    mac: shared.Mac = None,
    seed: shared.PlacerSeed = None,
    json: Json = False,
) -> None:
    """Make a bitstream of a link, of cores, or of the board's usual design."""
    from fadecast_boards.catalogue import find_board

    known = find_board(board)
    output = output or Path(board + known.suffix)
    with replacing(output) as scratch:  # first, so that a wrong path costs no build
        bitstream = shared.built(
            board, ip, port, mac, json,
            link=link, half=half, cores=cores or (), clock_mhz=clock, baud=baud, seed=seed,
        )  # fmt: skip
        bitstream.save(scratch)
    if json:
        print_json(bitstream.summary() | {"output": str(output)})
        return
    shared.report(bitstream)
    needs = "" if known.programmer.sram else " --to-flash"
    out.print(f"Load it with: fadecast flash {board} {shlex.quote(str(output))}{needs}")
