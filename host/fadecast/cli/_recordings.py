"""What `encode` and `decode` share: progress and the report."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .common import err, out, print_json
from .comparison import as_json, as_text, require_match

if TYPE_CHECKING:
    from ..recordings import RecordingResult


@contextmanager
def progress(doing: str, target: str) -> Iterator[Callable[[object], None]]:
    """Gives the function to call after each frame."""
    from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn, TextColumn

    columns = SpinnerColumn(), TextColumn("{task.description}"), MofNCompleteColumn()
    quiet = not err.is_terminal
    with Progress(
        *columns, console=err, transient=True, redirect_stdout=False, disable=quiet
    ) as bar:
        waiting = "building the board, if it is new" if target == "sim" else "starting"
        task = bar.add_task(waiting, total=None)
        yield lambda _: bar.update(task, advance=1, description=doing)


def report(result: "RecordingResult", target: str, written: str | None, json: bool) -> None:
    """`written` is None if the pictures went to standard output."""
    for note in result.notes:
        err.print(f"note: {note}")
    if json:
        names = ("link", "frames", "channel_symbols", "notes")
        totals = {name: getattr(result, name) for name in names}
        print_json({"target": target, **totals, **as_json(result.comparison)})
    else:
        console = err if written is None else out
        frames = f"{result.frames} frame{'s' * (result.frames != 1)}"
        console.print(
            f"{frames} in {result.channel_symbols:,} symbols of link {result.link}, on {target}"
        )
        if result.comparison:
            console.print(as_text(result.comparison))
        if written:
            console.print(f"wrote {written}")
    require_match(result.comparison)
