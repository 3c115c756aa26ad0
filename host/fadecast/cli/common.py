"""What the commands share: options, consoles and JSON output."""

import json
from collections.abc import Mapping
from typing import Annotated, Any

import typer
from rich.console import Console

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of all randomness.")]
TargetName = Annotated[
    str, typer.Option("--target", help="golden, sim, serial:PORT or udp:HOST[:PORT].")
]
RawSize = Annotated[
    str | None, typer.Option(metavar="WxH", help="The input is raw video of this size.")
]
PixelFormat = Annotated[
    str | None, typer.Option(metavar="NAME", help="Of raw video; by default yuv420p.")
]
FrameRate = Annotated[
    str | None,
    typer.Option(metavar="FPS", help="Frames a second; by default the input's own, or 25."),
]

# File names are not markup, and a long line must stay one line for scripts.
out = Console(markup=False, highlight=False, soft_wrap=True)
err = Console(markup=False, highlight=False, soft_wrap=True, stderr=True)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False), flush=True)
