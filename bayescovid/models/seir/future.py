"""New weeks of the closed loop, with fresh noise: the engine of forecasts and simulations."""

from dataclasses import dataclass

import numpy as np

from bayescovid.fits.model import Draws
from bayescovid.models.seir import dynamics
from bayescovid.models.seir.behaviour import voluntary_mobility
from bayescovid.models.seir.history import MOBILITY_RANGE


@dataclass(frozen=True, eq=False)
class Outlook:
    """Reported `cases` and `deaths`, and `mobility`, each shaped (day, draw)."""

    cases: np.ndarray
    deaths: np.ndarray
    mobility: np.ndarray


def run_forward(
    draws: Draws,
    rates: dynamics.Rates,
    state: np.ndarray,
    published: np.ndarray,
    given: np.ndarray,
    population: float,
    rng: np.random.Generator,
) -> Outlook:
    """`published` is the totals of cases and deaths so far. `given`, shaped (day, draw), is the
    part of mobility that does not answer to them.

    A day's reports are Poisson, with a gamma factor for the week, so that a week's are the
    negative binomial of the likelihood.
    """
    shape = np.stack([draws["case_noise"], draws["death_noise"]]) ** -2.0
    days = []
    for day in range(len(given)):
        if day % 7 == 0:
            luck = rng.gamma(shape, 1 / shape)
        mobility = np.clip(voluntary_mobility(draws, *published) + given[day], *MOBILITY_RANGE)
        state, *expected = dynamics.step(state, draws, rates, day, mobility, population)
        reports = rng.poisson(luck * np.stack(expected))
        published = published + reports
        days.append((*reports, mobility))
    return Outlook(*map(np.array, zip(*days, strict=True)))


def mobility_residuals(
    draws: Draws, last: np.ndarray, weeks: int, rng: np.random.Generator
) -> np.ndarray:
    """The weeks that follow the residual `last`, shaped (week, draw)."""
    memory, residuals = draws["mobility_memory"], []
    for _ in range(weeks):
        last = rng.normal(memory * last, draws["mobility_noise"] * np.sqrt(1 - memory**2))
        residuals.append(last)
    return np.array(residuals)
