"""Fills in the blocks of segments that were lost."""

import numpy as np


def conceal(plane: np.ndarray, known: np.ndarray, earlier: np.ndarray | None) -> np.ndarray:
    """Takes what is not `known` from the `earlier` frame, or else from above and below."""
    if known.all():
        return plane
    rows, columns = plane.shape
    if earlier is not None:
        return np.where(known, plane, earlier)
    from scipy.ndimage import uniform_filter

    # Detail does not reach far into a gap, so each side offers a local mean.
    weights = uniform_filter(known.astype(float), (5, 13))
    soft = uniform_filter(np.where(known, plane, 0.0), (5, 13)) / np.maximum(weights, 1e-3)
    line = np.arange(rows)[:, None]
    above = np.maximum.accumulate(np.where(known, line, -1), axis=0)
    below = np.minimum.accumulate(np.where(known, line, rows)[::-1], axis=0)[::-1]
    total, weight = np.zeros((2, rows, columns))
    for side, exists in ((above, above >= 0), (below, below < rows)):
        nearness = exists / np.maximum(np.abs(line - side), 1)
        total += nearness * np.take_along_axis(soft, side.clip(0, rows - 1), axis=0)
        weight += nearness
    fallback = np.full(plane.shape, plane[known].mean() if known.any() else 0.0)
    return np.where(known, plane, np.divide(total, weight, out=fallback, where=weight > 0))
