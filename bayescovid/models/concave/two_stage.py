"""The paper's estimator and its two side regressions, through pyfixest."""

import logging
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.models.concave.grid import NATIONAL, Grid
from bayescovid.models.concave.options import LATENT_DAYS, Options
from bayescovid.models.concave.rows import Rows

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
    groups = _groups(rows, clusters)
    if rows.instrumented:
        terms = _regress(outcome, table[controls], groups, table[["distancing", "instrument"]])
    else:
        terms = _regress(outcome, table[["distancing", *controls]], groups)
    explained = table[terms["term"]].to_numpy() @ terms["estimate"].to_numpy()
    effects = rows.two_way((outcome - explained)[:, None])
    terms = terms.set_index("term")
    if options.omega is not None:
        terms.loc["omega"] = options.omega, 0.0
    terms = terms.loc[["omega", "distancing", *rows.covariates]].reset_index()
    return TwoStage(terms, effects.by_county[:, 0], effects.by_date[:, 0])


def first_stage(rows: Rows, options: Options) -> pd.DataFrame:
    """With each term's F statistic, clustered by county; empty without an instrument."""
    if not rows.instrumented:
        return pd.DataFrame(columns=[*_COLUMNS, "f_statistic"])
    table = rows.columns[["instrument", *rows.covariates]]
    if options.omega is None:
        table = table.assign(**{"log active cases": np.log(rows.active)})
    found = _regress(rows.columns["distancing"], table, _groups(rows, None))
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
    return _regress(found.county_effect, rows.demographics, {})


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
    return _regress(distancing[keep], table[keep], {"cluster": county})


def _groups(rows: Rows, clusters: np.ndarray | None) -> dict[str, np.ndarray]:
    cluster = rows.county if clusters is None else clusters[rows.county]
    return {"county": rows.county, "date": rows.date, "cluster": cluster}


def _import_feols() -> Any:
    """The import takes seconds, which no other command should pay."""
    # pyfixest turns on INFO logging for the whole process unless the root logger has a handler.
    placeholder = logging.NullHandler()
    logging.root.addHandler(placeholder)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "IProgress not found")  # its progress bars go unused
            from pyfixest import feols
    finally:
        logging.root.removeHandler(placeholder)
    return feols


def _regress(
    outcome: Any,
    columns: pd.DataFrame,
    groups: dict[str, np.ndarray],
    instrumented: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """`instrumented` holds an endogenous column, then its instrument."""
    # A formula is code, so the user's column names never enter one.
    every = pd.concat([columns, instrumented], axis=1)
    aliases = [f"x{at}" for at in range(every.shape[1])]
    data = pd.DataFrame(every.to_numpy(float), columns=aliases)
    data = data.assign(y=np.asarray(outcome), **groups)
    formula = f"y ~ {' + '.join(aliases[: columns.shape[1]]) or 1}"
    if "county" in groups:
        formula += " | county + date"
    if instrumented is not None:
        formula += f" | {aliases[-2]} ~ {aliases[-1]}"
    feols = _import_feols()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # a collinear column gets no row in the result
        warnings.filterwarnings("ignore", module="pyfixest")  # its own use of pandas
        errors: Any = {"CRV1": "cluster"} if groups else "hetero"
        found: Any = feols(formula, data, vcov=errors, fixef_rm="none")
    names = dict(zip(aliases, every.columns, strict=True)) | {"Intercept": "(intercept)"}
    return pd.DataFrame(
        {
            "term": [names[alias] for alias in found.coef().index],
            "estimate": found.coef().to_numpy(),
            "std_error": found.se().to_numpy(),
        }
    )
