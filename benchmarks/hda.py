"""PSNR of the hda link through its encoder, a channel and its decoder.

    python benchmarks/hda.py PICTURES_OR_CLIPS... [--link hda:ratio=1/6] [--snr 1 4 7] [--fading]

Each figure is the mean over the files of the mean over a file's frames. The decoder is told nothing
of the channel, which also turns the phase and scales the symbols.
"""

import argparse

import numpy as np

from fadecast.media import read_pictures
from fadecast_golden.catalogue import LINKS
from fadecast_golden.channel.basic import Awgn
from fadecast_golden.channel.rayleigh import Rayleigh
from fadecast_golden.links.symbols import SymbolLink
from fadecast_golden.picture import psnr

GAIN = 0.3 - 0.2j


def measure(link: SymbolLink, file: str, channels: list[Awgn | Rayleigh], seed: int) -> list[float]:
    pictures = list(read_pictures(file, 30))
    frames, figures = list(link.encode(pictures)), []
    for channel in channels:
        medium = channel.open(seed)
        arrived = (GAIN * medium.symbols(frame).symbols for frame in frames)
        received = link.decode(arrived, pictures[0].format)
        figures.append(float(np.mean([*map(psnr, pictures, received)])))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--link", default="hda")
    parser.add_argument("--snr", type=float, nargs="+", default=[1, 4, 7, 10, 13, 19])
    parser.add_argument("--fading", action="store_true", help="rayleigh; give the link pilots=32")
    arguments = parser.parse_args()
    link = LINKS.parse(arguments.link)
    if not isinstance(link, SymbolLink):
        parser.error(f"{link.name} has no encoder and decoder")
    channels = [Rayleigh(snr) if arguments.fading else Awgn(snr) for snr in arguments.snr]
    rows = [measure(link, file, channels, seed) for seed, file in enumerate(arguments.files)]
    print("| SNR, dB |", " | ".join(f"{snr:g}" for snr in arguments.snr), "|")
    print(f"| `{link.spec}` |", " | ".join(f"{each:.2f}" for each in np.mean(rows, axis=0)), "|")


if __name__ == "__main__":
    main()
