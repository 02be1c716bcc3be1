"""The paper's ensemble: fits to shortened windows, weighted by their error in the last week."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import optimize

from bayescovid.data.tables.inputs import Panel
from bayescovid.errors import InputError
from bayescovid.fits.priors import Prior
from bayescovid.models.seir.behaviour import by_week
from bayescovid.models.seir.forecast import FORECAST_PATHS, TARGETS, WeeklyPaths, project
from bayescovid.models.seir.history import History
from bayescovid.models.seir.panels import histories_of
from bayescovid.models.seir.target import laplace_draws

WEEKS_SHORTER = (1, 2, 3, 4)  # the paper's 28 days, by the week as our likelihood is


def stacked_forecast(
    panel: Panel,
    history: History,
    priors: Mapping[str, Prior],
    weeks: int,
    rng: np.random.Generator,
) -> WeeklyPaths:
    """A mixture of the members' paths. `history` is the region's whole window in `panel`."""
    members: list[WeeklyPaths] = []
    errors = []
    for shorter in WEEKS_SHORTER:
        end = history.dates[-1] - pd.Timedelta(weeks=shorter)
        try:
            window = histories_of(panel.select(until=end))[0][history.region]
        except InputError as error:
            if members:
                break
            raise InputError(f"There is too little history to stack: {error}") from error
        shorter = (history.dates[-1] - window.dates[-1]).days // 7
        outlook = project(window, laplace_draws(window, priors, rng), priors, shorter + weeks, rng)
        misses = []
        for name in TARGETS:
            count, daily = getattr(history, name), getattr(outlook, name)
            foreseen = getattr(window, name).total + np.median(daily.cumsum(axis=0), axis=1)
            misses.append(foreseen[: 7 * shorter][-7:] - np.r_[count.known[-6:], count.total])
        errors.append(np.concatenate(misses))
        members.append({name: by_week(getattr(outlook, name))[shorter:].T for name in TARGETS})
    chosen = rng.choice(len(members), FORECAST_PATHS, p=stacking_weights(np.column_stack(errors)))
    return {
        name: np.stack([member[name] for member in members])[chosen, np.arange(FORECAST_PATHS)]
        for name in TARGETS
    }


def stacking_weights(errors: np.ndarray) -> np.ndarray:
    """Weights that sum to 1 and minimise the mixture's squared error; a column is a member's."""
    # Minimising |E w|^2 + (sum(w) - 1)^2 over w >= 0 gives a multiple of the answer.
    scaled = errors / max(np.abs(errors).max(axis=0).min(), 1)
    system = np.vstack([scaled, np.ones(errors.shape[1])])
    weights = optimize.nnls(system, np.r_[np.zeros(len(errors)), 1])[0]
    return weights / weights.sum()
