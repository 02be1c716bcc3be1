"""New weeks of the closed loop, with fresh noise: the engine of forecasts and simulations."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayescovid.fits.model import Draws
from bayescovid.fits.priors import Prior
from bayescovid.models.seir import dynamics
from bayescovid.models.seir.behaviour import (
    by_week,
    explained_mobility,
    lockdown_effect,
    voluntary_mobility,
)
from bayescovid.models.seir.history import MOBILITY_RANGE, History
from bayescovid.models.seir.paths import fitted_paths, weekly_reproduction
from bayescovid.models.seir.priors import draw_drifts

FORECAST_PATHS = 2000
# Waves crest and troughs fill for reasons that mobility does not show. So each week of a forecast
# keeps only this share of the log reproduction number that the fit ended with.
GROWTH_KEPT = 0.5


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


def project(
    history: History,
    draws: Draws,
    priors: Mapping[str, Prior],
    weeks: int,
    rng: np.random.Generator,
) -> Outlook:
    """The `weeks` after a history. A lockdown in force on its last day stays in force."""
    fitted = fitted_paths(history, draws)
    state, growth = fitted.states[-1], np.log(weekly_reproduction(history, draws, fitted)[-1])
    residual = by_week(history.mobility[:, None] - explained_mobility(draws, history))[-1] / 7
    pick = np.arange(FORECAST_PATHS) % state.shape[1]
    ahead, past = {name: value[pick] for name, value in draws.items()}, len(history.dates)
    ahead |= draw_drifts(priors, ahead, weeks, rng)
    ahead["drift"] -= growth[pick, None] * (1 - GROWTH_KEPT ** np.arange(1, weeks + 1))
    rates = dynamics.daily_rates(ahead, history.outbreak_day(past + 7 * weeks)[past:])
    lockdown = np.pad(history.lockdown, (0, 7 * weeks), mode="edge")
    given = mobility_residuals(ahead, residual[pick], weeks, rng).repeat(7, axis=0)
    given -= lockdown_effect(ahead, lockdown)[past:]
    published = np.array([[history.cases.total], [history.deaths.total]])
    return run_forward(ahead, rates, state[:, pick], published, given, history.population, rng)
