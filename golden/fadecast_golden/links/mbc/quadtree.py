"""Codes blocks, and divides those that come out badly.

Pictures come as (macroblocks, components, 16, 16). Pass `level` has blocks of `SIZES[level]`. A
block's address is its place among all blocks of its size: those of block `a` are 4a to 4a + 3.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...target import Target
from .quantizer import BlockQuantizer
from .transform import analyse, synthesise

SIZES = (16, 8, 4, 2)

# Gives the quantizer for a level's coefficients; None leaves them exact, as training starts.
Design = Callable[[int, np.ndarray], BlockQuantizer | None]


@dataclass(frozen=True, eq=False)
class Pass:
    """The blocks that one pass tried."""

    addresses: np.ndarray
    coefficients: np.ndarray  # before quantization
    words: np.ndarray
    decoded: np.ndarray  # the samples that the words stand for
    divided: np.ndarray


def encode(
    macroblocks: np.ndarray,
    design: Design,
    thresholds: Sequence[float],
    progressive: bool,
    target: Target,
) -> list[Pass]:
    """Makes one pass more than there are thresholds.

    A block is divided if the error of any pixel, as a distance across its components, reaches the
    threshold. A progressive pass codes what the earlier ones left; any other starts afresh.
    """
    passes = []
    blocks, addresses = macroblocks, np.arange(len(macroblocks))
    for level, threshold in enumerate([*thresholds, np.inf]):
        coefficients = analyse(blocks, target)
        words, quantized = np.zeros_like(addresses), coefficients
        if quantizer := design(level, coefficients):
            words = quantizer.encode(coefficients)
            quantized = quantizer.decode(words)
        decoded = synthesise(quantized, SIZES[level], target)
        errors = blocks - decoded
        divided = np.square(errors).sum(axis=1).max(axis=(1, 2)) >= threshold**2
        passes.append(Pass(addresses, coefficients, words, decoded, divided))
        blocks = _quarters((errors if progressive else blocks)[divided])
        addresses = children(addresses[divided])
    return passes


def children(addresses: np.ndarray) -> np.ndarray:
    return (4 * addresses[:, None] + np.arange(4)).ravel()


def take(macroblocks: np.ndarray, addresses: np.ndarray, level: int) -> np.ndarray:
    """A copy of these blocks."""
    macroblock, row, column = locate(addresses, level)
    return _grid(macroblocks, level)[macroblock, :, row, :, column, :]


def add(macroblocks: np.ndarray, addresses: np.ndarray, blocks: np.ndarray) -> None:
    """Adds blocks of one size, each in its own place."""
    level = SIZES.index(blocks.shape[-1])
    macroblock, row, column = locate(addresses, level)
    _grid(macroblocks, level)[macroblock, :, row, :, column, :] += blocks


def locate(addresses: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block's macroblock, and its row and column there, counted in blocks."""
    row, column = np.zeros_like(addresses), np.zeros_like(addresses)
    for bit in range(level):
        row |= (addresses >> 2 * bit + 1 & 1) << bit
        column |= (addresses >> 2 * bit & 1) << bit
    return addresses >> 2 * level, row, column


def _quarters(blocks: np.ndarray) -> np.ndarray:
    count, components, size, _ = blocks.shape
    half = size // 2
    grid = blocks.reshape(count, components, 2, half, 2, half)
    return grid.transpose(0, 2, 4, 1, 3, 5).reshape(4 * count, components, half, half)


def _grid(macroblocks: np.ndarray, level: int) -> np.ndarray:
    """A view with the axes macroblock, component, block row, row, block column, column."""
    return macroblocks.reshape(*macroblocks.shape[:2], *(1 << level, SIZES[level]) * 2)
