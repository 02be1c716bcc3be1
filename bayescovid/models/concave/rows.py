"""The county-days that both estimators use, and their county and date averages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from bayescovid.data.tables.covariates import find_column
from bayescovid.data.tables.inputs import Panel
from bayescovid.errors import InputError
from bayescovid.models.concave.grid import Grid
from bayescovid.models.concave.options import LATENT_DAYS, Options
from bayescovid.wording import counted, listing, quote

FEWEST_CLUSTERS = 10


@dataclass(frozen=True, eq=False)
class TwoWay:
    """Columns as `by_county[county] + by_date[date] + left`, by least squares."""

    by_county: np.ndarray
    by_date: np.ndarray
    left: np.ndarray
    freedom: int


@dataclass(frozen=True, eq=False)
class Rows:
    """One entry per county and day of report with active cases, in reported cases.

    `county` and `date` index `regions` and `dates`. `columns` has distancing, the covariates
    and any instrument, on the day of infection. `demographics` has a row per region.
    """

    regions: list[str]
    dates: pd.DatetimeIndex
    county: np.ndarray
    date: np.ndarray
    cases: np.ndarray
    active: np.ndarray
    susceptible: np.ndarray
    columns: pd.DataFrame
    demographics: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def instrumented(self) -> bool:
        return "instrument" in self.columns

    @property
    def covariates(self) -> list[str]:
        return [name for name in self.columns if name not in ("distancing", "instrument")]

    def clusters(self, panel: Panel, column: str) -> np.ndarray:
        """For each county, a code for its value of `column`."""
        table = panel.table
        values = table[find_column(table, column, panel.source)].groupby(table["region"])
        codes = pd.factorize(values.first()[self.regions])[0]
        if (values.nunique()[self.regions] != 1).any() or codes.max() < 1:
            raise InputError(
                f"{panel.source}: to cluster by {quote(column)}, each county needs one value of "
                "it, and there must be at least two different values."
            )
        return codes

    def two_way(self, values: np.ndarray) -> TwoWay:
        """Solved exactly, through a system the size of the dates, whose effects average zero."""
        each, ones = np.arange(len(values)), np.ones(len(values))
        counties = sparse.csr_array((ones, (each, self.county)))
        dates = sparse.csr_array((ones, (each, self.date)))
        size = counties.sum(axis=0)[:, None]
        present = (counties.T @ dates).toarray()
        normal = np.diag(dates.sum(axis=0)) - present.T @ (present / size)
        within = values - counties @ (counties.T @ values / size)
        by_date, _, rank, _ = np.linalg.lstsq(normal, dates.T @ within, rcond=1e-10)
        by_county = counties.T @ (values - by_date[self.date]) / size
        left = values - by_county[self.county] - by_date[self.date]
        return TwoWay(by_county, by_date, left, len(values) - len(size) - int(rank))


def lagged(values: np.ndarray, days: int) -> np.ndarray:
    """Each county's values of `days` earlier."""
    return pd.DataFrame(values).shift(days, axis=1).to_numpy(float)


def make_rows(grid: Grid, options: Options, source: str) -> Rows:
    names = ["distancing", *(options.covariates or ())]
    names += ["instrument"] if "instrument" in grid.columns else []
    columns = {name: lagged(grid.columns[name], options.report_delay) for name in names}
    infected = options.infections_per_case * (grid.total - grid.new)
    susceptible = 1 - infected / grid.population[:, None]
    counted_days = (grid.active > 0) & ~np.isnan(grid.new)
    if not counted_days.any():
        raise InputError(
            f"{source} has no day with new cases known and cases active. The county model needs "
            f"daily reports, for more than {LATENT_DAYS + options.window} days, with some cases."
        )
    gaps = {name: np.isnan(values) & counted_days for name, values in columns.items()}
    lacking = np.any(list(gaps.values()), axis=0)
    exhausted = counted_days & (susceptible <= 0)
    keep = counted_days & ~lacking & ~exhausted
    notes = []
    if lacking.any():
        notes.append(
            f"Left out {counted(lacking.sum(), 'county-day')} that lack one of "
            f"{listing(name for name in names if gaps[name].any())} on the day of infection."
        )
    if exhausted.any():
        notes.append(
            f"Left out {counted(exhausted.sum(), 'county-day')} with nobody left to infect at "
            f"{options.infections_per_case:g} infections a case, in "
            f"{listing(np.array(grid.regions)[exhausted.any(axis=1)])}."
        )
    if not keep.any():
        raise InputError(f"{source} has no usable county-day. {' '.join(notes)}")
    counties, county = np.unique(np.nonzero(keep)[0], return_inverse=True)
    days, date = np.unique(np.nonzero(keep)[1], return_inverse=True)
    if idle := len(grid.regions) - len(counties):
        notes.append(f"{idle:,} of the counties have no usable day with active cases; left out.")
    if len(counties) < FEWEST_CLUSTERS:
        notes.append(f"With under {FEWEST_CLUSTERS} counties, clustered errors are unreliable.")
    if "instrument" not in names:
        notes.append(
            "There is no instrument column, so the effect of distancing is an association: people "
            "who stay home because cases are rising will bias it."
        )
    return Rows(
        [grid.regions[at] for at in counties],
        grid.dates[days],
        county,
        date,
        grid.new[keep],
        grid.active[keep],
        susceptible[keep],
        pd.DataFrame({name: values[keep] for name, values in columns.items()}),
        grid.demographics.iloc[counties],
        tuple(notes),
    )
