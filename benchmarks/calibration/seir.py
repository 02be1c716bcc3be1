"""Seven weeks of one region. The drift is drawn and run forward, so this also judges the claim
that sampling infection levels in its place needs no Jacobian."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescovid.fits.model import Draws
from bayescovid.fits.observations import draw_negative_binomial
from bayescovid.fits.priors import LogNormal
from bayescovid.models.seir.behaviour import by_week, explained_mobility
from bayescovid.models.seir.future import mobility_residuals
from bayescovid.models.seir.history import History, WeeklyCount
from bayescovid.models.seir.paths import fitted_paths
from bayescovid.models.seir.priors import LITERATURE, prior_draws
from bayescovid.models.seir.target import build_target
from bayescovid.sampling.target import Target

WEEKS, POPULATION = 7, 5e6
PRIORS = LITERATURE | {"initial_infections": LogNormal(100, 0.5)}


def problem(rng: np.random.Generator) -> tuple[Target, dict[str, np.ndarray]]:
    draws = prior_draws(PRIORS, POPULATION, WEEKS, 1, rng)
    target = replace(build_target(observed(draws, rng), PRIORS), headline=None)
    return target, {name: value[0] for name, value in draws.items()}


def observed(draws: Draws, rng: np.random.Generator) -> History:
    # The program conditions on daily mobility and on the published totals, so they are fixed.
    days, whole = np.arange(7.0 * WEEKS), np.ones(WEEKS)
    cases, deaths = (WeeklyCount(whole, whole, known, 0) for known in (days**2, days**3 // 2000))
    history = History(
        "",
        POPULATION,
        pd.date_range("2020-03-01", periods=len(days)),
        np.interp(days, [10, 28, 49], [1, 0.55, 0.7]),
        whole,
        1.0 * (days >= 24),
        cases,
        deaths,
        1,
    )
    paths = fitted_paths(history, draws)
    counts = [
        draw_negative_binomial(rng, by_week(expected)[:, 0], draws[noise] ** -2.0)
        for expected, noise in ((paths.cases, "case_noise"), (paths.deaths, "death_noise"))
    ]
    residuals = mobility_residuals(draws, rng.normal(0, draws["mobility_noise"]), WEEKS, rng)
    return replace(
        history,
        cases=replace(cases, count=counts[0]),
        deaths=replace(deaths, count=counts[1]),
        week_mobility=(by_week(explained_mobility(draws, history)) / 7 + residuals)[:, 0],
    )
