"""Plots and pictures as data URLs, so that the page needs no other file."""

import base64
import io

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from fadecast_golden.picture import Format, Picture
from fadecast_golden.studies.base import Plot

_MARKERS = "osD^v<>pPX"
_MOST_MARKED = 24  # more points than this read better as a plain line


def plot_url(plot: Plot) -> str:
    """An SVG. The nth published curve is dashed, in the colour of our nth curve."""
    figure = Figure(figsize=(8.4, 4.2), layout="constrained")
    axes = figure.subplots()
    for published in (False, True):
        for index, curve in enumerate(c for c in plot.curves if c.published == published):
            named = not published or any(w in curve.label.lower() for w in ("paper", "published"))
            axes.plot(
                curve.x,
                curve.y,
                label=curve.label if named else f"{curve.label} (paper)",
                color=f"C{index}",
                linestyle="--" if published else "-" if index < 10 else ":",
                linewidth=1.4,
                marker=_MARKERS[index % len(_MARKERS)] if len(curve.x) <= _MOST_MARKED else "",
                markersize=6 if published else 4,
                markerfacecolor="none" if published else None,
            )
    if plot.log_x:
        axes.set_xscale("log", nonpositive="mask")
    if plot.log_y:
        axes.set_yscale("log", nonpositive="mask")
    axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
    axes.grid(alpha=0.3)
    if plot.curves:
        figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "fadecast"}):
        figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return data_url("image/svg+xml", file)


def picture_url(picture: Picture) -> str:
    """A PNG, so that every artefact on show is the link's own."""
    width, height = picture.format.width, picture.format.height
    if picture.format.layout == "yuv420":
        luma, *chroma = picture.planes
        full = (plane.repeat(2, 0).repeat(2, 1)[:height, :width] for plane in chroma)
        picture = Picture.from_ycbcr(Format(width, height, "rgb"), (luma, *full))
    samples = picture.planes[0] if len(picture.planes) == 1 else np.dstack(picture.planes)
    file = io.BytesIO()
    Image.fromarray(samples).save(file, format="png")
    return data_url("image/png", file)


def data_url(kind: str, file: io.BytesIO) -> str:
    return f"data:{kind};base64,{base64.b64encode(file.getvalue()).decode()}"
