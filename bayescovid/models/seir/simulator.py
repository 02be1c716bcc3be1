"""Panels drawn from the closed loop, with the truth behind them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.panel import read_panel
from bayescovid.errors import InputError
from bayescovid.fits.model import Draws, Simulation
from bayescovid.fits.priors import Prior
from bayescovid.models.seir import dynamics
from bayescovid.models.seir.behaviour import by_week, lockdown_effect
from bayescovid.models.seir.future import mobility_residuals, run_forward
from bayescovid.models.seir.history import LEAD_WEEKS, OPENING_GROWTH, History, WeeklyCount
from bayescovid.models.seir.paths import causes, changed_paths, fitted_paths
from bayescovid.models.seir.priors import MEMORY, bounds, draw_drifts, prior_medians
from bayescovid.options import real_number, whole_number
from bayescovid.wording import quote, suggest

_FIRST_SUNDAY = "2020-02-23"
_LOCKDOWN_DAYS = slice(35, 70)
# With this many seeds, cases usually reach an outbreak just as the clock of testing starts.
_TYPICAL = {
    "drift_scale": 0.15,
    "initial_infections": 25.0,
    "case_response": -0.04,
    "mobility_noise": 0.03,
}


def simulate_panel(
    priors: Mapping[str, Prior],
    regions: int,
    weeks: int,
    population: int,
    given: Mapping[str, float],
    rng: np.random.Generator,
) -> Simulation[Panel]:
    whole_number(regions, "regions", 1, 10_000)
    whole_number(weeks, "weeks", 6, 1000)
    whole_number(population, "population", 10_000, 10**10)
    medians = prior_medians(priors, population)
    values = {name: _TYPICAL.get(name, median) for name, median in medians.items()}
    for name, value in given.items():
        if name not in values:
            raise InputError(f"There is no parameter {quote(name)}. {suggest(name, values)}")
        real_number(value, name, "({}, {})".format(*bounds(name, population)))
    values |= given

    tables, saved = [], []
    walks: dict[str, list[np.ndarray]] = {walk: [] for walk in MEMORY}
    for region in (f"Region {number + 1}" for number in range(regions)):
        draws = {name: np.array([value], float) for name, value in values.items()}
        draws |= draw_drifts(priors, draws, weeks, rng)
        for name, each in walks.items():
            each.append(draws[name][0])
        table, history = _simulate_region(region, draws, weeks, population, rng)
        fitted = fitted_paths(history, draws)
        for cause, change in causes(history).items():
            extra = changed_paths(history, draws, fitted, change).dead - fitted.dead
            saved.append((region, cause, extra[-1, 0]))
        tables.append(table)
    truth: dict[str, Any] = {**values, **{walk: np.array(each) for walk, each in walks.items()}}
    truth["lives_saved"] = pd.DataFrame(saved, columns=["region", "cause", "lives"])
    panel = read_panel(pd.concat(tables, ignore_index=True))
    return Simulation(replace(panel, source="Simulated data"), truth)


def _simulate_region(
    region: str, draws: Draws, weeks: int, population: int, rng: np.random.Generator
) -> tuple[pd.DataFrame, History]:
    dates = pd.date_range(_FIRST_SUNDAY, periods=7 * weeks)
    lockdown = np.zeros(len(dates))
    lockdown[_LOCKDOWN_DAYS] = 1
    residuals = mobility_residuals(draws, rng.normal(0, draws["mobility_noise"]), weeks, rng)
    outlook = run_forward(
        draws,
        dynamics.daily_rates(draws, np.maximum(np.arange(len(dates)) - 7.0 * LEAD_WEEKS, 0)),
        dynamics.initial_state(draws, population, OPENING_GROWTH),
        np.zeros((2, 1)),
        residuals.repeat(7, axis=0) - lockdown_effect(draws, lockdown),
        population,
        rng,
    )
    mobility = outlook.mobility[:, 0].round(4)
    table = pd.DataFrame(
        {
            "region": region,
            "date": dates,
            "population": population,
            "cases": outlook.cases[:, 0].cumsum(),
            "deaths": outlook.deaths[:, 0].cumsum(),
            "mobility": mobility,
            "lockdown": lockdown.astype(int),
        }
    )
    cases, deaths = (
        WeeklyCount(by_week(new), np.ones(weeks), new.cumsum() - new, new.sum())
        for new in (outlook.cases[:, 0], outlook.deaths[:, 0])
    )
    weekly = by_week(mobility) / 7
    return table, History(
        region, population, dates, mobility, weekly, lockdown, cases, deaths, LEAD_WEEKS
    )
