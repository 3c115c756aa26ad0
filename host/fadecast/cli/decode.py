from pathlib import Path
from typing import Annotated

import typer

from fadecast_golden.errors import InputError

from ._recordings import progress, report
from .common import Json, TargetName


def command(
    recording: Annotated[
        Path, typer.Argument(metavar="X.sigmf-data", help="The symbols, with X.sigmf-meta beside.")
    ],
    output: Annotated[
        Path,
        typer.Option(
            "-o",
            "--output",
            help="What was received: .png, .y4m, .mp4, or - for Y4M on standard output.",
        ),
    ],
    target: TargetName = "sim",
    frames: Annotated[int | None, typer.Option(min=1, help="Decode only this many frames.")] = None,
    tables: Annotated[
        Path | None, typer.Option(help="The transmitter's own trained tables, if they have moved.")
    ] = None,
    json: Json = False,
) -> None:
    """Run a link's receiver alone, on a SigMF recording of its symbols."""
    from ..media import PIPE
    from ..recordings import decode

    piped = str(output) == PIPE
    if piped and json:
        raise InputError("-o - and --json both need standard output; drop one")
    with progress("decoding", target) as advance:
        result = decode(
            recording, output, target=target, frames=frames, tables=tables, on_frame=advance
        )
    report(result, target, None if piped else str(output), json)
