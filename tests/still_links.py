"""Pictures and short cuts for the tests of the VQ and line-adaptive links."""

import functools

import numpy as np

from fadecast import demo
from fadecast.media import read_pictures
from fadecast_golden.catalogue import CHANNELS, LINKS
from fadecast_golden.picture import Format, Picture, psnr
from fadecast_golden.target import GOLDEN

FORMATS = [
    Format(1, 1, "grey"),
    Format(1, 1, "rgb"),
    Format(1, 19, "yuv420"),
    Format(37, 2, "rgb"),
    Format(45, 27, "yuv420"),
    Format(50, 35, "grey"),
]


@functools.cache
def portrait():
    return Picture.from_array(demo.still("camera").planes[0][64:192, 160:288])


def ramps(format):
    """A smooth picture whose planes all differ."""
    planes = []
    for number, shape in enumerate(format.shapes):
        y, x = np.indices(shape)
        planes.append((70 + 30 * number + (x if number else y) + x // 2).astype(np.uint8))
    return Picture(format, tuple(planes))


def classic(data, name):
    [picture] = read_pictures(data / "classic" / f"{name}.png")
    return Picture.from_array(picture.ycbcr()[0])


def send(link, picture, channel="none", seed=0, target=GOLDEN):
    [delivery] = LINKS.parse(link).send([picture], CHANNELS.parse(channel), target, seed)
    return delivery


def quality(link, picture, channel="none", seed=0):
    return psnr(picture, send(link, picture, channel, seed).received)


def is_whole(picture, format):
    """Whether the picture has the format, in fact as well as in name."""
    planes = [(plane.shape, plane.dtype) for plane in picture.planes]
    return picture.format == format and planes == [(shape, np.uint8) for shape in format.shapes]
