"""Covariates and mediators with known paths, for both infection models' simulators."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy  # its signal module loads on first use, which saves half a second

from bayescovid.analysis.mediation.predictors import CLOCK, Predictors, Roles
from bayescovid.data.tables.inputs import Panel
from bayescovid.errors import InputError
from bayescovid.wording import quote, suggest


def blank_panel(regions: int, dates: pd.DatetimeIndex, rng: np.random.Generator) -> Panel:
    """Regions with populations but no counts; every other one has three surveys to fill in."""
    if regions < 1 or len(dates) < 8:
        raise InputError("A simulation needs at least one region and eight dates.")
    names = [f"Simulated {at + 1:0{len(str(regions))}d}" for at in range(regions)]
    table = pd.MultiIndex.from_product([names, dates], names=["region", "date"]).to_frame(False)
    table["population"] = np.round(rng.lognormal(14.5, 0.6, regions)).repeat(len(dates))
    table[CLOCK] = (table["date"] - dates[0]).dt.days.astype(float)
    ends = dates[[len(dates) // 2, 3 * len(dates) // 4, -1]]
    surveys = pd.DataFrame(
        [(name, end - pd.Timedelta(days=6), end, 0, 2000) for name in names[::2] for end in ends],
        columns=["region", "start", "end", "positive", "sampled"],
    )
    return Panel(table, "simulated data", serology=surveys)


def simulate_predictors(
    roles: Roles,
    clock: np.ndarray,
    regions: int,
    truth: Mapping[str, Any],
    rng: np.random.Generator,
) -> tuple[Predictors, dict[str, np.ndarray]]:
    """Persistent covariates, then mediators from `truth`'s `fear_slope` and `mobility_slope`.

    The models standardise each mediator, so the slopes are given back on that scale.
    """
    rows = regions * len(clock)

    def wandering() -> np.ndarray:
        shocks = rng.standard_normal((regions, len(clock) + 30))
        return scipy.signal.lfilter([0.6], [1, -0.8], shocks)[:, 30:].ravel()

    values = pd.DataFrame({name: wandering() for name in roles.columns}, index=range(rows))
    values[CLOCK] = np.tile(clock, regions).astype(float)
    slopes = []
    raw = [truth["fear_slope"]] * len(roles.fear) + list(truth["mobility_slope"])
    for name, slope in zip(roles.mediators, raw, strict=True):
        inputs = Predictors.of(roles, values).matrix[:, : len(slope) - 1]
        column = slope[0] + inputs @ slope[1:] + 0.7 * rng.standard_normal(rows)
        slopes.append(np.r_[slope[0] - column.mean(), slope[1:]] / column.std(ddof=1))
        values = values.assign(**{name: column})
    scaled = {"fear_slope": slopes[0]} if roles.fear else {}
    if roles.mobility:
        scaled["mobility_slope"] = np.array(slopes[len(roles.fear) :])
    return Predictors.of(roles, values), scaled


def mediator_truth(roles: Roles, rng: np.random.Generator) -> dict[str, Any]:
    inputs = 1 + len(roles.causes)
    return {
        "fear_slope": rng.normal(0, 0.3, inputs),
        "mobility_slope": rng.normal(0, 0.3, (len(roles.mobility), inputs + len(roles.fear))),
    }


def with_choices(usual: Mapping[str, Any], chosen: Mapping[str, Any] | None) -> dict[str, Any]:
    """A simulator's `usual` parameters, with those that the user has `chosen` in their place."""
    truth = {name: np.asarray(value, float) for name, value in usual.items()}
    for name, value in (chosen or {}).items():
        if name not in truth:
            raise InputError(f"There is no parameter {quote(name)}. {suggest(name, truth)}")
        if np.shape(value) != truth[name].shape:
            raise InputError(f"{name} must have the shape {truth[name].shape}.")
        truth[name] = np.asarray(value, float)
    return truth
