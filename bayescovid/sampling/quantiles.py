"""Quantiles of many quantities at once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

BLOCK = 100_000  # values at a time, which keeps the work in the processor's cache


def quantiles(draws: ArrayLike, levels: Sequence[float]) -> np.ndarray:
    """What `np.quantile` gives along the first axis. Sorting is several times as fast as its
    partial sort, since only the full one uses the processor's vector instructions."""
    values = np.asarray(draws)
    columns = values.reshape(len(values), np.prod(values.shape[1:], dtype=int))
    found = np.empty((len(levels), columns.shape[1]))
    step = max(1, BLOCK // len(values))
    for at in range(0, columns.shape[1], step):
        block = np.array(columns[:, at : at + step].T, float, order="C")
        block.sort()
        found[:, at : at + step] = of_sorted(block, levels)
    return found.reshape(len(levels), *values.shape[1:])


def of_sorted(rows: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Shaped (level, row). A row with a missing value, which sorts last, gets NaN."""
    places = (rows.shape[1] - 1) * np.asarray(levels, float)
    below, weight = places.astype(int), places % 1
    low, high = rows[:, below], rows[:, np.minimum(below + 1, rows.shape[1] - 1)]
    gap = high - low
    found = np.where(weight < 0.5, low + gap * weight, high - gap * (1 - weight))
    return np.where(np.isnan(rows[:, -1]), np.nan, found.T)
