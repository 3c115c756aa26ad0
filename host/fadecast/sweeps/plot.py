"""A sweep as a figure: a panel for each measure, and a set of them for each axis."""

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .intervals import CONFIDENCE
from .results import SweepPoint, SweepResult

_MEASURES = {
    "psnr_db": "PSNR, dB",
    "ssim": "SSIM",
    "channel_ber": "bit error rate before decoding",
    "ber": "bit error rate",
    "fer": "frame error rate",
}
_AXES = {"snr": "Es/N0, dB", "ebn0": "Eb/N0, dB", "bpp": "source bits a pixel", None: ""}
_MARKERS = "osD^<>pPX"
_MOST_COLUMNS = 3
_MOST_NAMED = 30  # curves in the legend


def plot_files(result: SweepResult) -> tuple[bytes, bytes]:
    """The figure as PNG and as SVG."""
    png, svg = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "fadecast"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _figure(result)
        figure.savefig(png, format="png", dpi=120, metadata={"Software": None})
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return png.getvalue(), svg.getvalue()


def _figure(result: SweepResult) -> Figure:
    points = result.points
    measures = [name for name in _MEASURES if any(name in point.measures for point in points)]
    axes = list(dict.fromkeys(point.axis for point in points))
    curves = list(dict.fromkeys(point.curve for point in points))
    styles: list[dict[str, Any]] = [
        {"color": f"C{index % 10}", "marker": _MARKERS[index % len(_MARKERS)]}
        for index in range(len(curves))
    ]
    keys = [Line2D([], [], label=c, **s) for c, s in zip(curves, styles, strict=True)]
    keys = keys[:_MOST_NAMED]
    if kinds := dict.fromkeys(point.theory_kind or "" for point in points if point.theory):
        keys.append(Line2D([], [], color="grey", ls="--", label=f"theory: {'; '.join(kinds)}"))
    if result.kind == "code" and not all(point.measures["fer"].value for point in points):
        label = "no error seen: the rate is below this"
        keys.append(Line2D([], [], color="grey", ls="", marker="v", mfc="none", label=label))

    columns = min(len(measures), _MOST_COLUMNS)
    rows = math.ceil(len(measures) / columns)
    size = max(4.2 * columns, 10), 3.8 * rows * len(axes) + 0.1 * len(keys) + 0.6
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(rows * len(axes), columns, squeeze=False).reshape(len(axes), -1)
    for panels, axis in zip(grid, axes, strict=True):
        along = [point for point in points if point.axis == axis]
        for spare in panels[len(measures) :]:
            spare.remove()
        for panel, measure in zip(panels, measures, strict=False):
            panel.sharex(panels[0])
            _frame(panel, axis, measure, along)
            if (result.kind, measure) == ("link", "fer"):  # few pictures, so no small rates
                panel.set(yscale="linear", ylim=(-0.05, 1.05), ylabel="share of frames damaged")
            for index, curve in enumerate(curves):
                shown = [p for p in along if p.curve == curve and measure in p.measures]
                _draw(panel, measure, shown, index, styles[index])
            _theory(panel, measure, along, dict(zip(curves, styles, strict=True)))

    names = result.inputs if len(result.inputs) < 4 else [f"{len(result.inputs)} inputs"]
    title = [*names, f"on {result.target}", f"seed {result.seed}", f"{CONFIDENCE:.0%} intervals"]
    figure.suptitle(_printable(", ".join(title)), fontsize="medium", parse_math=False)
    legend = figure.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    for text in legend.get_texts():
        text.set(text=_printable(text.get_text()), parse_math=False, fontsize="small")
    return figure


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else "?" for each in text)


def _frame(panel: Axes, axis: str | None, measure: str, points: Sequence[SweepPoint]) -> None:
    panel.set(xlabel=_AXES.get(axis, axis), ylabel=_MEASURES[measure])
    panel.grid(alpha=0.3)
    if measure.endswith(("ber", "fer")):
        panel.set_yscale("log", nonpositive="mask")
        if measure != "fer" and not any(p.measures.get(measure, [0])[0] for p in points):
            panel.set_ylim(1e-9, 1)
            panel.text(0.5, 0.5, "no error seen", ha="center", transform=panel.transAxes)
    places = [point.x for point in points if point.x is not None]
    if not places:
        panel.set_xticks([])
    elif axis not in ("snr", "ebn0") and max(places) > 30 * min(filter(None, places), default=0):
        if min(places) > 0:
            panel.set_xscale("log")
        elif min(places) == 0 < max(places):
            panel.set_xscale("symlog", linthresh=min(filter(None, places)))


def _draw(
    panel: Axes, measure: str, points: list[SweepPoint], index: int, style: dict[str, Any]
) -> None:
    """One curve. With no axis it is a single point, which stands at its number."""
    places, values = [], []
    for point in sorted(points, key=lambda point: point.x or 0):
        x, (value, low, high) = index if point.x is None else point.x, point.measures[measure]
        if not value and panel.get_yscale() == "log":
            value = math.nan
            # With no burst to go by, the bound on a bit error rate is too loose to be of use.
            if measure == "fer":
                panel.plot(x, high or 1, marker="v", mfc="none", color=style["color"])
        elif low is not None and high is not None:
            panel.plot([x, x], [low, high], marker="_", linewidth=1, color=style["color"])
        places.append(x)
        values.append(value)
    panel.plot(places, values, linewidth=1.4, markersize=4, **style)


def _theory(
    panel: Axes, measure: str, points: list[SweepPoint], styles: dict[str, dict[str, Any]]
) -> None:
    """Dashed curves, which may run off the panel: they reach far below what can be measured."""
    panel.set_ylim(panel.get_ylim())
    for index, (curve, style) in enumerate(styles.items()):
        pairs = sorted(
            (index if point.x is None else point.x, point.theory[measure])
            for point in points
            if point.curve == curve and measure in point.theory
        )
        if pairs:
            marker = "x" if len(pairs) == 1 else ""
            panel.plot(*zip(*pairs, strict=True), ls="--", lw=1, marker=marker, c=style["color"])
