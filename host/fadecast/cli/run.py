from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from fadecast_golden.errors import InputError

from .common import FrameRate, Json, PixelFormat, RawSize, Seed, TargetName, err, out, print_json
from .comparison import as_json, as_text, require_match

if TYPE_CHECKING:
    from ..running import RunResult


def command(
    source: Annotated[
        Path | None,
        typer.Argument(
            metavar="[INPUT]",
            help="A picture, a video, a folder of frames, spectra, or - for Y4M on standard input; "
            "by default the demo clip.",
        ),
    ] = None,
    link: Annotated[
        str | None,
        typer.Option(metavar="SPEC", help="By default hda, or on a board the link that it holds."),
    ] = None,
    channel: Annotated[str, typer.Option(metavar="SPEC", help="The channel.")] = "none",
    target: TargetName = "sim",
    seed: Seed = 1,
    frames: Annotated[int | None, typer.Option(min=1, help="Send only this many frames.")] = None,
    size: RawSize = None,
    pixel_format: PixelFormat = None,
    rate: FrameRate = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--output",
            help="What was received: .png, .y4m, .mp4, or - for Y4M on standard output.",
        ),
    ] = None,
    side_by_side: Annotated[
        Path | None, typer.Option(help="A picture of the last frame, sent beside received.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="F.html", help="A web page about the run.")
    ] = None,
    json: Json = False,
) -> None:
    """Send pictures through a link; on hardware, compare each stage with the model."""
    from rich.progress import MofNCompleteColumn, Progress

    from ..media import PIPE
    from ..running import run

    piped = str(output) == PIPE
    if piped and json:
        raise InputError("-o - and --json both need standard output; drop one")
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    quiet = not err.is_terminal
    with Progress(
        *columns, console=err, transient=True, redirect_stdout=False, disable=quiet
    ) as bar:
        waiting = "building the board, if it is new" if target == "sim" else "starting"
        task = bar.add_task(waiting, total=None)
        result = run(
            source,
            link=link,
            channel=channel,
            target=target,
            seed=seed,
            frames=frames,
            size=size,
            pixel_format=pixel_format,
            rate=rate,
            output=output,
            side_by_side=side_by_side,
            report=report,
            on_start=lambda length: bar.update(task, total=length),
            on_frame=lambda _: bar.update(task, advance=1, description="sending"),
        )

    for note in result.notes:
        err.print(f"note: {note}")
    if json:
        names = ("link", "channel", "frames", "psnr_db", "source_bits", "channel_symbols")
        totals = {
            name: getattr(result, name) for name in (*names, "frame_psnr_db", "counts", "notes")
        }
        print_json({"target": target, "seed": seed, **totals, **as_json(result.comparison)})
    else:
        console = err if piped else out
        _describe(result, target, console)
        for path in filter(None, (None if piped else output, side_by_side, report)):
            console.print(f"wrote {path}")
    require_match(result.comparison)


def _describe(result: "RunResult", target: str, console: Console) -> None:
    frames = f"{result.frames} frame{'s' * (result.frames != 1)}"
    console.print(f"{frames} through link {result.link}, channel {result.channel}, on {target}")
    console.print(
        f"PSNR {result.psnr_db:.2f} dB; {result.source_bits:,} source bits "
        f"({result.source_bits / result.pixels:.3f} a pixel); "
        f"{result.channel_symbols:,} channel symbols"
    )
    if result.counts:
        console.print(", ".join(f"{name} {count:,}" for name, count in result.counts.items()))
    if result.comparison:
        console.print(as_text(result.comparison))
