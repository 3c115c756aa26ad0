"""`fadecast synth`."""

from typing import Annotated

import typer

from .common import Json, err, out, print_json


def command(
    spec: Annotated[str, typer.Argument(metavar="SPEC", help="The core to measure.")],
    seed: Annotated[int, typer.Option(min=1, max=2**31 - 1, help="The placer's seed.")] = 1,
    json: Json = False,
) -> None:
    """Measure a core's area and clock rate on an ECP5, speed grade 6, out of context."""
    from fadecast_boards.synth import synth

    with err.status("starting") as status:
        cost = synth(spec, seed=seed, progress=status.update)
    if json:
        print_json({"core": spec} | cost.summary())
        return
    out.print(
        f"{spec}: {cost.fmax_mhz:.1f} MHz, {cost.lut4} LUT4, {cost.ff} flip-flops, "
        f"{cost.bram} block RAMs, {cost.dsp} multipliers"
    )
    out.print(
        f"\nCritical path (~ marks a net near that signal):\n{cost.clocks['sync'].describe_path()}"
    )
    out.print(f"\nThe netlist and the full logs are in {cost.folder}")
