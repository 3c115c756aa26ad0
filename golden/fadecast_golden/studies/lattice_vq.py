"""Ramamoorthy and Sayood's LBG/lattice quantizer: what refining the edge blocks gains."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..channel.basic import Perfect
from ..links.lattice_vq import LatticeVq, gradient
from ..picture import LOSSLESS_DB, Picture, psnr
from ..quantize.lattice import LATTICES
from .base import Curve, Finding, Gallery, Material, Plot, Table

_CROP = 96


class _Result(NamedTuple):
    rate: float
    overall: float
    edges: float
    elsewhere: float
    picture: Picture


def findings(material: Material, quick: bool) -> Iterator[Finding]:
    picture = material.still("lena_grey")
    coders = {
        "LBG alone, 64 codewords": LatticeVq(refine=0),
        "LBG alone, 1024 codewords": LatticeVq(refine=0, bits=10),
        "64 codewords, E8 at the strongest edges": LatticeVq(threshold=20),
        "64 codewords, E8 at edges (the default)": LatticeVq(),
    }
    results = {label: _measure(link, picture) for label, link in coders.items()}
    yield Table(
        "The gain at edges",
        ["coder", "bits a pixel", "PSNR, dB", "at edges", "elsewhere"],
        [[label, *result[:4]] for label, result in results.items()],
        "Edges are the tenth of the original's pixels with the steepest gradient. Only the "
        "paper's first page survives, so there are no published figures.",
    )

    sweeps = {
        "LBG alone, larger codebooks": [LatticeVq(refine=0, bits=bits) for bits in (4, 6, 8, 10)],
        "E8, lower thresholds": [LatticeVq(threshold=t) for t in (40, 28, 20, 14, 10, 7)],
    }
    curves = []
    for label, links in sweeps.items():
        points = [_measure(link, picture) for link in links[:: 3 if quick else 1]]
        curves.append(Curve(label, [p.rate for p in points], [p.edges for p in points]))
    yield Plot("Two ways to spend more bits", "bits a pixel", "PSNR at edges, dB", curves)

    yield Table(
        "PSNR at edges by lattice, dB",
        ["lattice bits a pixel", *LATTICES],
        [
            [bits, *(_measure(LatticeVq(refine=bits, lattice=n), picture).edges for n in LATTICES)]
            for bits in ((2,) if quick else (1, 2, 3, 4))
        ],
        "z is a uniform scalar quantizer. At high rates the cells of D4 and E8 gain 0.37 and "
        "0.65 dB over it, and the rounder outlines of their codes gain more.",
    )
    shown = {"original": picture} | {label: result.picture for label, result in results.items()}
    yield Gallery("The middle, enlarged", {label: _middle(p) for label, p in shown.items()})


def _measure(link: LatticeVq, picture: Picture) -> _Result:
    delivery = next(link.send([picture], Perfect()))
    errors = np.square(picture.planes[0] - delivery.received.planes[0].astype(float))
    by_steepness = errors.ravel()[np.argsort(-gradient(picture.planes[0]), None, kind="stable")]
    edges, elsewhere = np.split(by_steepness, [errors.size // 10])
    return _Result(
        delivery.source_bits / picture.format.pixels,
        psnr(picture, delivery.received),
        _decibels(edges),
        _decibels(elsewhere),
        delivery.received,
    )


def _decibels(errors: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / errors.mean())) if errors.any() else LOSSLESS_DB


def _middle(picture: Picture) -> Picture:
    top, left = (max(length - _CROP, 0) // 2 for length in picture.planes[0].shape)
    crop = picture.planes[0][top : top + _CROP, left : left + _CROP]
    return Picture.from_array(crop.repeat(3, axis=0).repeat(3, axis=1))
