"""Daily outbreaks from a renewal process, which shares no code with the models."""

import numpy as np
import pandas as pd
from scipy import stats

DAYS, BURN_IN, SHAPE = 120, 40, 60


def chances(mean: float, sd: float, first: int) -> np.ndarray:
    """A gamma delay rounded to whole days, with none before `first`."""
    edges = np.arange(-0.5, mean + 6 * sd)
    found = np.diff(stats.gamma((mean / sd) ** 2, scale=sd**2 / mean).cdf(edges))
    found[:first] = 0
    return found / found.sum()


GENERATION, DELAY = chances(4.5, 2.2, 1), chances(9, 4, 0)


def outbreak(
    rng: np.random.Generator, push: np.ndarray | float = 0.0, swing: float = 1.0, level: float = 100
) -> pd.DataFrame:
    """Admissions, Rt and infections by day. Rt moves between 0.8 and 1.3, times exp(`push`).

    Outbreaks are drawn until one has some tens to hundreds of admissions a day.
    """
    day = np.arange(-BURN_IN, DAYS)
    while True:
        wave = np.sin(2 * np.pi * (day / rng.uniform(45, 100) + rng.uniform()))
        wave += 0.5 * np.sin(2 * np.pi * (day / rng.uniform(25, 45) + rng.uniform()))
        rt = np.exp(swing * np.interp(wave, (wave.min(), wave.max()), np.log([0.8, 1.3])) + push)
        new = np.full(len(day), 1e4)
        for at in range(len(GENERATION), len(day)):
            new[at] = rt[at] * new[at - 1 : at - len(GENERATION) : -1] @ GENERATION[1:]
        mean = np.convolve(new, DELAY)[BURN_IN : len(day)]
        if mean.max() < 30 * mean.min():
            break
    scale = level / np.sqrt(mean.max() * mean.min())
    return pd.DataFrame(
        {
            "date": pd.date_range("2024-10-06", periods=DAYS),
            "admissions": rng.negative_binomial(SHAPE, SHAPE / (SHAPE + scale * mean)),
            "rt": rt[BURN_IN:],
            "infections": 100 * scale * new[BURN_IN:],
        }
    )
