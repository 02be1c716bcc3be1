"""Forecasts as weekly paths, and as the hubverse's table of quantiles."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescovid.analysis.forecasting.scores import HUB_LEVELS, quantiles_of
from bayescovid.fits.model import Draws
from bayescovid.fits.priors import Prior
from bayescovid.models.seir.behaviour import by_week
from bayescovid.models.seir.future import project
from bayescovid.models.seir.history import History
from bayescovid.models.seir.target import build_target
from bayescovid.options import whole_number
from bayescovid.sampling.sampler import approximate
from bayescovid.sampling.target import MAX_SEED

TARGETS = {"deaths": "wk inc covid death", "cases": "wk inc covid case"}
MOST_WEEKS = 12
LAPLACE_DRAWS = 200
WeeklyPaths = dict[str, np.ndarray]
"""Reported deaths and cases, each shaped (path, week ahead)."""


def check_weeks(weeks: int) -> None:
    whole_number(weeks, "weeks", 1, MOST_WEEKS)


def laplace_draws(history: History, priors: Mapping[str, Prior], rng: np.random.Generator) -> Draws:
    draws = approximate(build_target(history, priors), int(rng.integers(MAX_SEED)), LAPLACE_DRAWS)
    return {str(name): values.to_numpy()[0] for name, values in draws.items()}


def weekly_forecast(
    history: History,
    draws: Draws,
    priors: Mapping[str, Prior],
    weeks: int,
    rng: np.random.Generator,
) -> WeeklyPaths:
    outlook = project(history, draws, priors, weeks, rng)
    return {name: by_week(getattr(outlook, name)).T for name in TARGETS}


def hubverse_table(region: str, reference: pd.Timestamp, paths: WeeklyPaths) -> pd.DataFrame:
    parts = []
    for name, target in TARGETS.items():
        quantiles = quantiles_of(paths[name])
        horizons = np.arange(1, len(quantiles) + 1).repeat(len(HUB_LEVELS))
        parts.append(
            pd.DataFrame(
                {
                    "reference_date": reference,
                    "target": target,
                    "horizon": horizons,
                    "target_end_date": reference + pd.to_timedelta(7 * horizons, unit="D"),
                    "location": region,
                    "output_type": "quantile",
                    "output_type_id": np.tile(HUB_LEVELS, len(quantiles)),
                    "value": quantiles.ravel().round(2),
                }
            )
        )
    return pd.concat(parts, ignore_index=True)
