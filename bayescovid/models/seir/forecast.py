"""Forecasts: the closed loop run on from a fit, as weekly paths and as a table of quantiles."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
import scipy

from bayescovid.analysis.forecasting.quantiles import quantile_table
from bayescovid.fits.model import Draws
from bayescovid.fits.priors import Prior
from bayescovid.models.seir import dynamics
from bayescovid.models.seir.behaviour import by_week, explained_mobility, lockdown_effect
from bayescovid.models.seir.future import Outlook, mobility_residuals, run_forward
from bayescovid.models.seir.history import History
from bayescovid.models.seir.paths import fitted_paths, weekly_reproduction
from bayescovid.models.seir.priors import draw_drifts
from bayescovid.options import whole_number
from bayescovid.wording import option

TARGETS = {"deaths": "wk inc covid death", "cases": "wk inc covid case"}
MOST_WEEKS = 12
FORECAST_PATHS = 2000
WeeklyPaths = dict[str, np.ndarray]
"""Reported deaths and cases, each shaped (path, week ahead)."""


def check_weeks(weeks: int) -> None:
    whole_number(weeks, "weeks", 1, MOST_WEEKS)


def draw_growth_kept(growth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The share of the log reproduction number that lasts from one week to the next.

    Waves crest and troughs fill for reasons that mobility does not show. Each column of `growth`,
    shaped (week, draw), gives one draw of its own autoregression, under a flat prior from 0 to 1.
    """
    before, after = growth[:-1], growth[1:]
    spread = (before**2).sum(axis=0)
    slope = (before * after).sum(axis=0) / spread
    error = np.sqrt(((after - slope * before) ** 2).sum(axis=0) / (len(before) - 1) / spread)
    low, high = -slope / error, (1 - slope) / error
    return scipy.stats.truncnorm.rvs(low, high, slope, error, random_state=rng)


def project(
    history: History,
    draws: Draws,
    priors: Mapping[str, Prior],
    weeks: int,
    rng: np.random.Generator,
    growth_kept: float | None = None,
) -> Outlook:
    """The `weeks` after a history. A lockdown in force on its last day stays in force."""
    fitted = fitted_paths(history, draws)
    state = fitted.states[-1]
    pick = np.arange(FORECAST_PATHS) % state.shape[1]
    growth = np.log(weekly_reproduction(history, draws, fitted))[history.first_week :, pick]
    kept = growth_kept or draw_growth_kept(growth, rng)[:, None]
    residual = by_week(history.mobility[:, None] - explained_mobility(draws, history))[-1] / 7
    ahead, past = {name: value[pick] for name, value in draws.items()}, len(history.dates)
    ahead |= draw_drifts(priors, ahead, weeks, rng)
    ahead["drift"] -= growth[-1, :, None] * (1 - kept ** np.arange(1, weeks + 1))
    rates = dynamics.daily_rates(ahead, history.outbreak_day(past + 7 * weeks)[past:])
    lockdown = np.pad(history.lockdown, (0, 7 * weeks), mode="edge")
    given = mobility_residuals(ahead, residual[pick], weeks, rng).repeat(7, axis=0)
    given -= lockdown_effect(ahead, lockdown)[past:]
    published = np.array([[history.cases.total], [history.deaths.total]])
    return run_forward(ahead, rates, state[:, pick], published, given, history.population, rng)


def weekly_forecast(
    history: History,
    draws: Draws,
    priors: Mapping[str, Prior],
    weeks: int,
    rng: np.random.Generator,
    growth_kept: float | None = None,
) -> WeeklyPaths:
    outlook = project(history, draws, priors, weeks, rng, growth_kept)
    return {name: by_week(getattr(outlook, name)).T for name in TARGETS}


def hubverse_table(history: History, paths: WeeklyPaths) -> pd.DataFrame:
    region, reference = history.region, history.dates[-1]
    parts = [quantile_table(paths[name], region, one, reference) for name, one in TARGETS.items()]
    return pd.concat(parts, ignore_index=True)


def forecast_warnings(histories: Iterable[History]) -> list[str]:
    """A forecast reads the last week's dip in reports as a fall in infections."""
    found = []
    for end in sorted({history.dates[-1] for history in histories}):
        week = pd.date_range(end=end, periods=7)
        thursday = week[week.day_of_week == 3][0]
        holidays = {
            "US Thanksgiving": thursday.month == 11 and 22 <= thursday.day <= 28,
            "Christmas": "12-25" in week.strftime("%m-%d"),
            "New Year": "01-01" in week.strftime("%m-%d"),
        }
        found += [
            f"The last week fitted, to {end:%Y-%m-%d}, holds {name}. If reports dipped then, the "
            "forecast takes that for a decline: expect it to run low, and its intervals to miss "
            f"more often than they say. Compare a fit that ends sooner, with {option('until')}."
            for name in holidays
            if holidays[name]
        ]
    return found
