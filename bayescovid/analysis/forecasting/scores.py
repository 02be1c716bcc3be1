"""Proper scores of probabilistic predictions. Lower is better; nothing here is averaged.

Draws have the draw first, as everywhere else; quantiles have the level last.
"""

import numpy as np
from numpy.typing import ArrayLike

# The 23 quantile levels of the COVID-19 Forecast Hub.
HUB_LEVELS = np.array([0.01, 0.025, *(np.arange(1, 20) / 20), 0.975, 0.99])


def quantiles_of(draws: ArrayLike, levels: ArrayLike = HUB_LEVELS) -> np.ndarray:
    """Draws shaped (draw, ...) as quantiles shaped (..., level)."""
    return np.moveaxis(np.quantile(np.asarray(draws), np.asarray(levels), axis=0), 0, -1)


def weighted_interval_score(
    observed: ArrayLike, quantiles: ArrayLike, levels: ArrayLike = HUB_LEVELS
) -> np.ndarray:
    """The WIS of each observation, from a median and the ends of central intervals.

    It is twice the mean quantile score. That form is used because the NumPy version of
    `scoringrules.weighted_interval_score` (0.10) adds the median in place of its error.
    """
    import scoringrules  # slow to load, and most commands score nothing

    levels = np.asarray(levels, dtype=float)
    if len(levels) % 2 == 0 or not np.allclose(levels + levels[::-1], 1):
        raise ValueError("The levels must be in order, symmetric about 0.5, and include 0.5.")
    outcome = np.asarray(observed, dtype=float)[..., None]
    losses = scoringrules.quantile_score(outcome, np.asarray(quantiles), levels)
    return 2 * np.mean(losses, axis=-1)


def interval_score(
    observed: ArrayLike, lower: ArrayLike, upper: ArrayLike, level: float = 0.9
) -> np.ndarray:
    """The width of each central interval, plus 2 / (1 - level) times any miss."""
    import scoringrules

    outcome, low, high = np.broadcast_arrays(
        *(np.asarray(part, dtype=float) for part in (observed, lower, upper))
    )
    scores = scoringrules.interval_score(outcome, low, high, 1 - level)
    return np.reshape(scores, outcome.shape)
