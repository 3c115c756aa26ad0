from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .common import Json, Seed, TargetName, err, out, print_json
from .comparison import as_json, as_text, require_match

if TYPE_CHECKING:
    from ..running import RunResult


def command(
    source: Annotated[
        Path | None,
        typer.Argument(metavar="[INPUT]", help="A picture or a video; by default the demo clip."),
    ] = None,
    link: Annotated[str, typer.Option(metavar="SPEC", help="The link.")] = "dct",
    channel: Annotated[str, typer.Option(metavar="SPEC", help="The channel.")] = "none",
    target: TargetName = "sim",
    seed: Seed = 1,
    frames: Annotated[int | None, typer.Option(min=1, help="Send only this many frames.")] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="What was received: .png, .y4m or .mp4.")
    ] = None,
    side_by_side: Annotated[
        Path | None, typer.Option(help="A picture of the last frame, sent beside received.")
    ] = None,
    json: Json = False,
) -> None:
    """Send pictures through a link; on hardware, compare each stage with the model."""
    from rich.progress import MofNCompleteColumn, Progress

    from ..demo import FRAMES
    from ..media import count_frames
    from ..running import run

    length = count_frames(source) if source else frames or FRAMES
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bar:
        waiting = "building the board, if it is new" if target == "sim" else "starting"
        task = bar.add_task(waiting, total=min(filter(None, (length, frames)), default=None))
        result = run(
            source,
            link=link,
            channel=channel,
            target=target,
            seed=seed,
            frames=frames,
            output=output,
            side_by_side=side_by_side,
            on_frame=lambda _: bar.update(task, advance=1, description="sending"),
        )

    if result.notice:
        err.print(f"note: {result.notice}")
    if json:
        names = ("link", "channel", "frames", "psnr_db", "source_bits", "channel_symbols")
        totals = {name: getattr(result, name) for name in (*names, "frame_psnr_db", "counts")}
        print_json({"target": target, "seed": seed, **totals, **as_json(result.comparison)})
    else:
        _describe(result, target)
        for path in filter(None, (output, side_by_side)):
            out.print(f"wrote {path}")
    require_match(result.comparison)


def _describe(result: "RunResult", target: str) -> None:
    frames = f"{result.frames} frame{'s' * (result.frames != 1)}"
    out.print(f"{frames} through link {result.link}, channel {result.channel}, on {target}")
    out.print(
        f"PSNR {result.psnr_db:.2f} dB; {result.source_bits:,} source bits "
        f"({result.source_bits / result.pixels:.3f} a pixel); "
        f"{result.channel_symbols:,} channel symbols"
    )
    if result.counts:
        out.print(", ".join(f"{name} {count:,}" for name, count in result.counts.items()))
    if result.comparison:
        out.print(as_text(result.comparison))
