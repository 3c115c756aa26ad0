"""What a sweep found, and its files."""

import csv
import dataclasses
import io
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from fadecast_golden.errors import InputError
from fadecast_golden.files import replacing

from .intervals import CONFIDENCE, Estimate

_FORMAT, _VERSION = "fadecast-sweep", 1
_SETTINGS = ("kind", "target", "seed", "inputs", "notes")
FILES = ("results.csv", "results.json", "plot.png", "plot.svg")


@dataclass(frozen=True)
class SweepPoint:
    """One link or code on one channel."""

    spec: str
    channel: str
    curve: str  # both, less the option on the axis
    axis: str | None
    x: float | None
    trials: int
    measures: dict[str, Estimate]
    counts: dict[str, int]
    facts: dict[str, float]
    theory: dict[str, float]  # by the name of the measure
    theory_kind: str | None


@dataclass(frozen=True)
class SweepResult:
    """The points of a sweep, in the order given."""

    kind: Literal["link", "code"]
    target: str
    seed: int
    inputs: list[str]
    points: list[SweepPoint]
    notes: list[str]  # how a link had to change the pictures, if one did
    resumed: int = field(default=0, compare=False)  # trials that an earlier sweep had run

    def to_json(self) -> dict[str, Any]:
        points = [
            vars(point) | {"measures": {k: v._asdict() for k, v in point.measures.items()}}
            for point in self.points
        ]
        stored = {name: getattr(self, name) for name in _SETTINGS}
        header = {"format": _FORMAT, "version": _VERSION, "confidence": CONFIDENCE}
        return header | stored | {"points": points}

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """The result in a `results.json`, or in the folder that holds one."""
        path = Path(path) / FILES[1] if Path(path).is_dir() else Path(path)
        try:
            stored = json.loads(path.read_bytes())
            if stored["format"] != _FORMAT:
                raise ValueError
            if stored["version"] <= _VERSION:
                points = [_point(each) for each in stored["points"]]
                return cls(**{name: stored[name] for name in _SETTINGS}, points=points)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}; name a result") from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{path} is not a sweep's result; name its results.json") from None
        raise InputError(f"{path} has format {stored['version']}, which needs a newer fadecast")

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Writes the table as CSV and JSON, and the plot as PNG and SVG. Returns their paths."""
        from .plot import plot_files

        texts = self._csv(), json.dumps(self.to_json(), indent=1, allow_nan=False) + "\n"
        # A file name that is not UTF-8 arrives as surrogates.
        contents = [*(text.encode(errors="replace") for text in texts), *plot_files(self)]
        paths = [Path(folder) / name for name in FILES]
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, content in zip(paths, contents, strict=True):
            with replacing(path) as scratch:
                scratch.write_bytes(content)
        return paths

    def _csv(self) -> str:
        rows = [self._row(point) for point in self.points]
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows({key: _inert(cell) for key, cell in row.items()} for row in rows)
        return text.getvalue()

    def _row(self, point: SweepPoint) -> dict[str, Any]:
        row: dict[str, Any] = {"input": "; ".join(self.inputs)} if self.inputs else {}
        row |= {self.kind: point.spec, "channel": point.channel, "curve": point.curve}
        row |= {"axis": point.axis, "x": point.x}
        for name, estimate in point.measures.items():
            row |= zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True)
        if self.kind == "code":
            row |= {f"theory_{name}": point.theory.get(name) for name in point.measures}
            row["theory_kind"] = point.theory_kind
        return row | {"trials": point.trials} | point.counts | point.facts


def _point(stored: dict[str, Any]) -> SweepPoint:
    known = {each.name: stored[each.name] for each in dataclasses.fields(SweepPoint)}
    known["measures"] = {name: Estimate(**each) for name, each in stored["measures"].items()}
    return SweepPoint(**known)


def _inert(cell: Any) -> Any:
    """Keeps a spreadsheet from taking a file's name for a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
