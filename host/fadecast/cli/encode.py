from pathlib import Path
from typing import Annotated

import typer

from ._recordings import progress, report
from .common import FrameRate, Json, PixelFormat, RawSize, TargetName


def command(
    output: Annotated[
        Path,
        typer.Option(
            "-o", "--output", metavar="X.sigmf-data", help="The symbols; X.sigmf-meta goes beside."
        ),
    ],
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[INPUT]",
            help="A picture, a video, a folder of frames, or - for Y4M on standard input; "
            "by default the demo clip.",
        ),
    ] = None,
    link: Annotated[str, typer.Option(metavar="SPEC", help="The link: hda or dct.")] = "hda",
    target: TargetName = "sim",
    frames: Annotated[int | None, typer.Option(min=1, help="Encode only this many frames.")] = None,
    size: RawSize = None,
    pixel_format: PixelFormat = None,
    rate: FrameRate = None,
    json: Json = False,
) -> None:
    """Run a link's transmitter alone, and write its symbols as a SigMF recording."""
    from .._sigmf import file_pair
    from ..recordings import encode

    with progress("encoding", target) as advance:
        result = encode(
            source,
            output,
            link=link,
            target=target,
            frames=frames,
            size=size,
            pixel_format=pixel_format,
            rate=rate,
            on_frame=advance,
        )
    report(result, target, " and ".join(map(str, file_pair(output))), json)
