"""Shows how hardware compared with the model."""

import dataclasses
from typing import TYPE_CHECKING, Any

from fadecast_golden.errors import CheckError

if TYPE_CHECKING:
    from ..targets.comparison import Comparison


def as_json(comparison: "Comparison | None") -> dict[str, Any]:
    if comparison is None:
        return {}
    fields = dataclasses.asdict(comparison)
    return {"compared": comparison.compared, "first_mismatch": fields.pop("first"), **fields}


def as_text(comparison: "Comparison") -> str:
    if comparison.cycles and not comparison.stages:
        return f"not compared with the model; {comparison.cycles:,} clocks"
    if not comparison.stages:
        return "no stage of this link is a core, so nothing ran in hardware"
    verdict = f"{comparison.mismatches:,} MISMATCHES" if comparison.mismatches else "bit-exact"
    text = f"{verdict}: {comparison.compared:,} items of {', '.join(comparison.stages)}"
    text += f"; {comparison.cycles:,} clocks"
    if comparison.transport_errors:
        text += f"; {comparison.transport_errors:,} transport errors, all mended"
    return text


def require_match(comparison: "Comparison | None") -> None:
    if comparison and comparison.first:
        raise CheckError(str(comparison.first))
