"""Simple predictions to measure a model against.

A forecast's is the COVID-19 Forecast Hub's flat line. A nowcast's start from a triangle of running
totals shaped (date, delay), with NaN where no report shows the count.
"""

import numpy as np
import pandas as pd

PATHS = 4001
LADDER_DATES = 14


def flat_forecast(past: np.ndarray, weeks: int, rng: np.random.Generator) -> np.ndarray:
    """Weekly counts shaped (path, week), from `past` weekly counts (NaN where unobserved).

    Each week's median is the last count seen. Around it is a random walk whose steps are the past
    changes from week to week, with either sign. Nothing is negative.
    """
    changes = np.diff(past)
    changes = changes[~np.isnan(changes)]
    either_sign = np.r_[changes, -changes] if len(changes) else np.zeros(1)
    steps = np.quantile(either_sign, np.linspace(0, 1, PATHS))
    walks = np.stack([rng.permutation(steps) for _ in range(weeks)], axis=1).cumsum(axis=1)
    return np.maximum(_last_count(past) + walks - np.median(walks, axis=0), 0)


def _last_count(past: np.ndarray) -> float:
    return max(float(past[~np.isnan(past)][-1]), 0.0)


def flat_totals(past: np.ndarray, weekly: np.ndarray) -> np.ndarray:
    """Running totals of `weekly`, moved back to the flat median that the floor at zero lifted."""
    totals = weekly.cumsum(axis=1)
    flat = _last_count(past) * np.arange(1, weekly.shape[1] + 1)
    return np.maximum(totals - np.median(totals, axis=0) + flat, 0)


def as_they_stand(totals: np.ndarray) -> np.ndarray:
    """Each date's latest count, as if no more were to come."""
    return pd.DataFrame(totals).ffill(axis=1).fillna(0).to_numpy()[:, -1]


def chain_ladder(totals: np.ndarray) -> np.ndarray:
    """Grow each count from delay to delay as the latest dates to pass those delays grew."""
    seen, grown = ~np.isnan(totals), np.nan_to_num(totals).astype(float)
    for delay in range(1, grown.shape[1]):
        both = np.flatnonzero(seen[:, delay - 1] & seen[:, delay])[-LADDER_DATES:]
        before, after = grown[both, delay - 1].sum(), grown[both, delay].sum()
        factor = after / before if before > 0 else 1
        grown[~seen[:, delay], delay] = factor * grown[~seen[:, delay], delay - 1]
    return grown[:, -1]
