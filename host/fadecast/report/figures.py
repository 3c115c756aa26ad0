"""The pictures and plots of a run's page."""

import io
from collections.abc import Iterator

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from fadecast_golden.picture import Picture
from fadecast_golden.studies.base import Curve, Finding, Gallery, Plot

from .._html.figures import data_url
from ..media.frames import to_array
from .watch import Frame, Symbols

_LARGEST = 1024  # pixels on a side; larger pictures are shrunk, to keep the page small
_ERROR_GAIN = 4


def frame_figures(title: str, frame: Frame) -> Iterator[Finding]:
    """Sent, received, and their difference."""
    sent, received = frame.delivery.sent, frame.delivery.received
    if sent.format.layout == "counts":
        a, b = sent.planes[0][0], received.planes[0][0]
        bins = range(len(a))
        curves = [Curve("received", bins, b.tolist()), Curve("sent", bins, a.tolist())]
        yield Plot(title, "bin", "counts", curves, log_y=bool(a.any() and b.any()))
        yield Plot("Its error", "bin", "counts", [Curve("error", bins, (b - a).tolist())])
        return
    a, b = to_array(sent), to_array(received)
    error = np.atleast_3d(np.maximum(a, b) - np.minimum(a, b)).max(axis=2)
    error = (error * np.uint16(_ERROR_GAIN)).clip(max=255).astype(np.uint8)
    factor = -(-max(error.shape) // _LARGEST)
    pictures = {
        caption: Picture.from_array(np.asarray(Image.fromarray(samples).reduce(factor)))
        for caption, samples in {"sent": a, "received": b, f"error × {_ERROR_GAIN}": error}.items()
    }
    yield Gallery(title, pictures, f"Shrunk {factor} times." if factor > 1 else "")


def constellation_url(symbols: Symbols) -> str:
    figure = Figure(figsize=(5, 5), layout="constrained")
    axes = figure.subplots()
    sent, received = np.unique(symbols.sent.round(2)), symbols.received
    # Analog symbols have no points to mark.
    if len(sent) <= 256:
        axes.plot(sent.real, sent.imag, "+", color="C3", label="sent", zorder=3, markersize=8)
    dots = {"markersize": 3, "markeredgewidth": 0, "alpha": 0.45, "rasterized": True}
    axes.plot(received.real, received.imag, "o", color="C0", label="received", **dots)  # type: ignore[arg-type]
    reach = max(1.5, 1.2 * np.percentile(np.maximum(abs(received.real), abs(received.imag)), 98))
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xlabel="I", ylabel="Q", aspect="equal")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    file = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "fadecast"}):
        figure.savefig(file, format="svg", dpi=144, metadata={"Date": None, "Creator": None})
    return data_url("image/svg+xml", file)
