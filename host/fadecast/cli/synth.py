"""`fadecast synth`."""

from pathlib import Path
from typing import Annotated

import typer

from fadecast_golden.errors import InputError
from fadecast_golden.files import replacing

from ._bitstreams import steps
from .common import Json, out, print_json


def command(
    spec: Annotated[str | None, typer.Argument(metavar="SPEC", help="The core to measure.")] = None,
    table: Annotated[
        Path | None, typer.Option(help="Measure all cores instead, into this Markdown file.")
    ] = None,
    seed: Annotated[int, typer.Option(min=1, max=2**31 - 1, help="The placer's seed.")] = 1,
    json: Json = False,
) -> None:
    """Measure a core's area and clock rate on an ECP5, speed grade 6, out of context."""
    if table and (spec or seed != 1):
        raise InputError("--table measures all cores with seed 1; give no SPEC and no --seed")
    if table:
        _write_table(table, json)
    elif spec:
        _measure(spec, seed, json)
    else:
        raise InputError("name a core, as in `fadecast synth viterbi`, or give --table FILE")


def _write_table(table: Path, json: bool) -> None:
    from fadecast_boards.costs import cost_page

    with replacing(table) as scratch, steps() as progress:
        scratch.write_text(cost_page(progress), "utf-8")
    if json:
        print_json({"table": str(table)})
    else:
        out.print(f"Wrote {table}")


def _measure(spec: str, seed: int, json: bool) -> None:
    from fadecast_boards.synth import synth
    from fadecast_golden.catalogue import CORES

    core = CORES.parse(spec)
    with steps() as progress:
        cost = synth(core, seed=seed, progress=progress)
    if json:
        print_json({"core": core.spec} | cost.summary())
        return
    out.print(
        f"{core.spec}: {cost.fmax_mhz:.1f} MHz, {cost.lut4} LUT4, {cost.ff} flip-flops, "
        f"{cost.bram} block RAMs, {cost.dsp} multipliers"
    )
    out.print("\nCritical path (~ marks a net near that signal):")
    out.print(cost.clocks["sync"].describe_path())
    out.print(f"\nThe netlist and the full logs are in {cost.folder}")
