"""The county-days that both estimators use, laid out as the count model sees them."""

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
_COUNTIES_A_BATCH, _MOST_BATCHES = 300, 8
INTERCEPT = "(intercept)"
LOG_ACTIVE = "(log active cases)"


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
    and any instrument, on the day of infection. `demographics` has a row per region, and
    `state` a name for each, which is empty where unknown.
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
    state: list[str]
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


@dataclass(frozen=True, eq=False)
class Design:
    """`swept` is each column in standard deviations (`scale`), less county and date effects.

    Counties with the same `group` share a shock each day, and `shock` numbers each row's. Both
    are empty if the model has no such shocks. A run of format 1 has none, and its scenarios make
    up for that by spreading the effect of distancing `widening` times. The scenarios' draws are
    simulated in `batches`, each with its own random numbers.
    """

    grid: Grid
    rows: Rows
    scale: pd.Series
    swept: pd.DataFrame
    county_average: pd.DataFrame
    freedom: int
    group: np.ndarray
    shock: np.ndarray
    widening: float = 1.0
    batches: int = 1

    @property
    def predictors(self) -> pd.DataFrame:
        """The columns of the count model.

        Log active cases stay whole even in the control function. Swept there, they would act as
        a second instrument, and any gap between omega within and between counties would be
        taken for an effect of distancing.
        """
        return self.swept.assign(**{LOG_ACTIVE: np.log(self.rows.active)})

    @property
    def demographics(self) -> pd.DataFrame:
        table = self.rows.demographics
        standard = (table - table.mean()) / table.std(ddof=0)
        standard.insert(0, INTERCEPT, 1.0)
        return standard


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
    hidden = np.isnan(grid.new + grid.active) & (grid.total > 0)
    if lost := hidden[:, LATENT_DAYS + options.window :].sum():
        notes.append(
            f"Left out {counted(lost, 'county-day')} whose new or active cases are hidden by a "
            "gap or a backlog."
        )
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
    state = [grid.state[at] for at in counties]
    if not any(state):
        notes.append(
            "There is no state column, so counties are taken to share nothing but the date. If "
            "groups of them report together, name those as states, or intervals will be too narrow."
        )
    elif not all(state):
        notes.append(f"{state.count(''):,} of the counties have no state, so they share no shocks.")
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
        state,
        tuple(notes),
    )


def lay_out(grid: Grid, options: Options, source: str, scale: pd.Series | None = None) -> Design:
    rows = make_rows(grid, options, source)
    scale = rows.columns.std(ddof=0) if scale is None else scale
    table = rows.columns / scale.where(scale > 0, 1)
    table.insert(1, LOG_ACTIVE, np.log(rows.active))
    parts = rows.two_way(table.to_numpy())
    values, freedom = parts.left, parts.freedom
    if freedom <= table.shape[1] + 1:
        raise InputError(
            f"{len(table):,} county-days with active cases are too few for {len(rows.regions):,} "
            f"county effects and {len(rows.dates):,} date effects. Give more counties or days."
        )
    for index, name in enumerate(table):
        before = values[:, :index]
        left = values[:, index] - before @ np.linalg.lstsq(before, values[:, index])[0]
        if left.std() < 1e-7:
            raise InputError(
                f"The effect of {name!r} cannot be estimated: county effects, date effects and "
                "the other columns explain it fully. It must change over time, and differently "
                "in different counties. Leave it out, or add counties in which it differs."
            )
    swept, average = (pd.DataFrame(a, columns=table.columns) for a in (values, parts.by_county))
    for name, spread in rows.demographics.agg(np.ptp).items() if rows.demographics.size else ():
        if spread == 0:
            raise InputError(f"The demographic {name!r} is the same in every county. Leave it out.")
    batches = min(1 + len(rows.regions) // _COUNTIES_A_BATCH, _MOST_BATCHES)
    return Design(grid, rows, scale, swept, average, freedom, *_shocks(rows), batches=batches)


def _shocks(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """One state's shocks would be the date effects, and a lone county's would be its noise."""
    names = pd.Index([state or at for at, state in enumerate(rows.state)], dtype=object)
    group = pd.factorize(names)[0]
    if not 1 < group.max() + 1 < len(group):
        return np.zeros(0, int), np.zeros(0, int)
    place = group[rows.county] * len(rows.dates) + rows.date
    return group, np.unique(place, return_inverse=True)[1]
