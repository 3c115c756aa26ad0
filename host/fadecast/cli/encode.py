from pathlib import Path
from typing import Annotated

import typer

from ._recordings import progress, report
from .common import Json, TargetName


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
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="The input is raw video of this size.")
    ] = None,
    pixel_format: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of raw video; by default yuv420p.")
    ] = None,
    rate: Annotated[
        str | None,
        typer.Option(metavar="FPS", help="Frames a second; by default the input's own, or 25."),
    ] = None,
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
