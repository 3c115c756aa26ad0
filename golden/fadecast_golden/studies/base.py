"""What a study is given, and what it finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from ..picture import Picture

Cell = str | int | float | None


class Material(Protocol):
    """Pictures by the stem of their file name, such as `girl_red`.

    One that is missing is replaced by a shipped picture, and the report says so.
    """

    def still(self, name: str, *, colour: bool = False) -> Picture:
        """An RGB picture if `colour`, and otherwise a grey one."""

    def clip(self, name: str) -> list[Picture]:
        """The frames of the clip whose name starts with `name`."""


@dataclass(frozen=True)
class Versus:
    """Our figure beside the published one."""

    ours: Cell
    paper: Cell


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell | Versus]]
    note: str = ""  # the method, and why we differ where we do
    digits: int = 4  # significant figures to show


@dataclass(frozen=True)
class Curve:
    label: str
    x: Sequence[float]
    y: Sequence[float]
    published: bool = False


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    note: str = ""
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True)
class Gallery:
    title: str
    pictures: Mapping[str, Picture] = field(default_factory=dict)  # by caption
    note: str = ""


Finding = Table | Plot | Gallery
