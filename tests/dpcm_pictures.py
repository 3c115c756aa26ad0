"""Small pictures for the tests of the predictive links."""

import numpy as np
from scipy import ndimage

from fadecast_golden.channel.basic import Perfect
from fadecast_golden.picture import Format, Picture, to_samples
from fadecast_golden.target import Target

FORMATS = [
    Format(1, 1, "grey"),
    Format(1, 7, "rgb"),
    Format(9, 1, "grey"),
    Format(13, 11, "yuv420"),
]


def scene(format, seed=0):
    """Smooth shapes with a sharp edge and a little grain."""
    rng = np.random.default_rng(seed)
    planes = []
    for shape in format.shapes:
        field = 12 * ndimage.gaussian_filter(rng.normal(size=shape), 4, mode="wrap")
        planes.append(to_samples(100 + 40 * field + 50 * (field > 0.5) + rng.normal(0, 2, shape)))
    return Picture(format, tuple(planes))


def send(link, picture, channel=None, **options):
    return next(link.send([picture], channel or Perfect(), **options))


def rubbish(rng, size):
    """Streams of log-likelihood ratios that no transmitter made."""
    yield from (rng.normal(0, 3, length) for length in (0, 1, size // 2, size, 3 * size + 1))
    yield from (np.full(size, value) for value in (0.0, 40.0, -40.0))
    yield rng.choice([-1e12, 1e12], size)


def assert_fits(picture, format):
    assert picture.format == format
    assert tuple(plane.shape for plane in picture.planes) == format.shapes
    assert all(plane.dtype == np.uint8 for plane in picture.planes)


class Recorder(Target):
    """The golden target, noting which cores it is asked to run."""

    def __init__(self):
        self.names = set()

    def run(self, core, frames):
        self.names.add(core.name)
        return super().run(core, frames)
