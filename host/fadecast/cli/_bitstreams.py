"""What `synth`, `build` and `flash` share: options, progress and reports."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .common import err, out, print_json

if TYPE_CHECKING:
    from fadecast_boards.build import Bitstream

BoardName = Annotated[str, typer.Argument(metavar="BOARD", help="One that `fadecast list` shows.")]
LinkSpec = Annotated[str | None, typer.Option("--link", metavar="SPEC", help="A link to hold.")]
Half = Annotated[str, typer.Option(help="Of the link: transmitter, receiver or both.")]
CoreSpecs = Annotated[
    list[str] | None, typer.Option("--core", metavar="SPEC", help="A core to hold; repeat it.")
]
ClockMhz = Annotated[
    float | None, typer.Option("--clock", help="The clock in MHz.  [default: the board's]")
]
Baud = Annotated[int | None, typer.Option(help="The UART's rate.  [default: 3000000]")]
Ip = Annotated[str | None, typer.Option(help="The IPv4 address.  [default: 192.168.1.50]")]
Port = Annotated[int | None, typer.Option(help="The UDP port.  [default: 7373]")]
Mac = Annotated[str | None, typer.Option(help="The MAC address.  [default: 02:fa and the IP]")]
PlacerSeed = Annotated[
    int | None, typer.Option(min=1, max=2**31 - 1, help="The placer's seed.  [default: from 1]")
]


@contextmanager
def steps() -> Iterator[Callable[[str], None]]:
    """Shows the current step and the time so far; in a log, a line for each step."""
    if not err.is_terminal:
        start = time.monotonic()
        yield lambda step: err.print(f"[{time.monotonic() - start:4.0f} s] {step}")
        return
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=err, transient=True) as bar:
        task = bar.add_task("starting")
        yield lambda step: bar.update(task, description=step)


def built(
    board: str, ip: str | None, port: int | None, mac: str | None, json: bool, **options: Any
) -> "Bitstream":
    """Builds with progress shown. A design that is too slow is still reported."""
    from fadecast_boards.build import TimingError, build
    from fadecast_firmware.ethernet.address import Address

    where: dict[str, Any] = {"ip": ip, "port": port, "mac": mac}
    given = {key: value for key, value in where.items() if value is not None}
    try:
        with steps() as progress:
            return build(
                board, address=Address(**given) if given else None, progress=progress, **options
            )
    except TimingError as error:
        if json:
            print_json(error.bitstream.summary())
        else:
            report(error.bitstream)
        raise


def report(bitstream: "Bitstream") -> None:
    """Prints what a bitstream holds, its area, and the timing of every clock."""
    from fadecast_boards.report import RESOURCE_NAMES

    design = bitstream.design
    held = [core.spec for core in design.cores]
    if design.link:
        part = "link" if design.half == "both" else design.half
        held.insert(0, f"the {design.link.spec} {part}")
    title = f"{bitstream.board.name}, build {bitstream.build_id}, seed {bitstream.seed}"
    out.print(f"{title}: {', '.join(held)}")
    for resource, name in RESOURCE_NAMES.items():
        if resource in bitstream.usage:
            used, available = bitstream.usage[resource]
            out.print(f"  {name:<12}{used:>7} of {available} ({used / available:.0%})")
    for clock in bitstream.clocks.values():
        verdict = "met" if clock.met else "MISSED"
        out.print(
            f"  {clock.name + ' clock':<12}{clock.clock_mhz:>7g} MHz {verdict}: "
            f"it reaches {clock.fmax_mhz:g} MHz"
        )
        if not clock.met:
            out.print(clock.describe_path())
    out.print(f"  The netlist and the logs are under {bitstream.folder.parent}")
