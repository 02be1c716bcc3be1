"""The paper's estimator and its two side regressions."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescovid.fits.least_squares import regress
from bayescovid.models.concave.design import FEWEST_CLUSTERS, INTERCEPT, Rows
from bayescovid.models.concave.grid import NATIONAL, Grid
from bayescovid.models.concave.options import LATENT_DAYS, Options

WEAK_INSTRUMENT = 10.0  # the usual floor for a first-stage F statistic
_COLUMNS = ["term", "estimate", "std_error"]


@dataclass(frozen=True, eq=False)
class TwoStage:
    """`terms` has term, estimate and std_error.

    `county_effect` and `date_effect` are the fixed effects, for infections rather than cases.
    """

    terms: pd.DataFrame
    county_effect: np.ndarray
    date_effect: np.ndarray

    @property
    def estimate(self) -> pd.Series:
        return self.terms.set_index("term")["estimate"]


def two_stage(rows: Rows, options: Options, clusters: np.ndarray | None = None) -> TwoStage:
    """log(new infections + 1) - log S on log active infections, with two-way fixed effects."""
    outcome = np.log1p(options.infections_per_case * rows.cases) - np.log(rows.susceptible)
    log_active = np.log(options.infections_per_case * rows.active)
    table = rows.columns.assign(omega=log_active)
    controls = rows.covariates
    if options.omega is None:
        controls = ["omega", *controls]
    else:
        outcome = outcome - options.omega * log_active
    instruments = table[["instrument" if rows.instrumented else "distancing", *controls]]
    terms = _within(rows, outcome, table[["distancing", *controls]], instruments, clusters)
    explained = table[terms["term"]].to_numpy() @ terms["estimate"].to_numpy()
    effects = rows.two_way((outcome - explained)[:, None])
    terms = terms.set_index("term")
    if options.omega is not None:
        terms.loc["omega"] = options.omega, 0.0
    terms = terms.loc[["omega", "distancing", *rows.covariates]].reset_index()
    return TwoStage(terms, effects.by_county[:, 0], effects.by_date[:, 0])


def by_state(rows: Rows, options: Options) -> pd.DataFrame | None:
    """The terms with errors clustered by state, if there are enough states."""
    if not all(rows.state) or len(set(rows.state)) < FEWEST_CLUSTERS:
        return None
    return two_stage(rows, options, np.unique(rows.state, return_inverse=True)[1]).terms


def first_stage(rows: Rows, options: Options) -> pd.DataFrame:
    """With each term's F statistic, clustered by county; empty without an instrument."""
    if not rows.instrumented:
        return pd.DataFrame(columns=[*_COLUMNS, "f_statistic"])
    table = rows.columns[["instrument", *rows.covariates]]
    if options.omega is None:
        table = table.assign(**{"log active cases": np.log(rows.active)})
    found = _within(rows, rows.columns["distancing"], table, table)
    return found.assign(f_statistic=(found["estimate"] / found["std_error"]) ** 2)


def weakness_notes(first: pd.DataFrame) -> list[str]:
    return [
        f"The instrument is weak (first-stage F of {strength:.1f}), so the two-stage effect of "
        "distancing is unreliable, and the Bayesian one rests on its prior."
        for strength in first.loc[first["term"] == "instrument", "f_statistic"]
        if not strength >= WEAK_INSTRUMENT
    ]


def effects_on_demographics(rows: Rows, found: TwoStage) -> pd.DataFrame:
    """The paper's second step: the county fixed effects, taken as data."""
    if not 0 < rows.demographics.shape[1] < len(rows.regions) - 1:
        return pd.DataFrame(columns=_COLUMNS).astype(dict.fromkeys(_COLUMNS[1:], float))
    return regress(found.county_effect, _with_intercept(rows.demographics)).terms


def distancing_on_orders(grid: Grid, options: Options) -> pd.DataFrame:
    """Distancing against known cases, orders, demographics, weather and the day of the week."""
    counties, days = grid.total.shape
    per_hundred = 100 / grid.population[:, None]
    wide = {"active cases per 100 residents": grid.active * per_hundred}
    if NATIONAL in grid.columns:
        nation = pd.DataFrame(grid.columns[NATIONAL]).max().diff(options.window).shift(LATENT_DAYS)
        wide["national active cases, 100,000s"] = nation.to_numpy()[None] / 1e5
    wide |= {name: grid.columns[name] for name in options.policies or ()}
    wide |= {name: values.to_numpy()[:, None] for name, values in grid.demographics.items()}
    weather = [*(options.covariates or ()), "instrument"]
    wide |= {name: grid.columns[name] for name in weather if name in grid.columns}
    for weekday in ("Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"):
        wide[weekday] = (grid.dates.day_name() == weekday).astype(float)[None]
    table = pd.DataFrame(
        {name: np.broadcast_to(values, (counties, days)).ravel() for name, values in wide.items()}
    )
    distancing = grid.columns["distancing"].ravel()
    keep = table.notna().all(axis=1).to_numpy() & ~np.isnan(distancing)
    if keep.sum() <= table.shape[1] + 1:
        return pd.DataFrame(columns=_COLUMNS)
    county = np.arange(counties).repeat(days)[keep]
    return regress(distancing[keep], _with_intercept(table[keep]), clusters=county).terms


def _with_intercept(columns: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([pd.Series(1.0, columns.index, name=INTERCEPT), columns], axis=1)


def _within(
    rows: Rows,
    outcome: ArrayLike,
    columns: pd.DataFrame,
    instruments: pd.DataFrame,
    clusters: np.ndarray | None = None,
) -> pd.DataFrame:
    """With county and date effects. Errors are clustered by county, or by its `clusters` code."""
    left = rows.two_way(np.column_stack([np.asarray(outcome), columns, instruments])).left
    y, x, z = np.split(left, [1, 1 + columns.shape[1]], axis=1)
    return regress(
        y[:, 0],
        pd.DataFrame(x, columns=columns.columns),
        instruments=pd.DataFrame(z),
        clusters=rows.county if clusters is None else clusters[rows.county],
        absorbed=len(rows.dates),
    ).terms
