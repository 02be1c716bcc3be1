"""A panel as arrays of county by day, with the paper's cleaning of the counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayescovid.data.tables.covariates import find_column, numeric_columns
from bayescovid.data.tables.falling import restore
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.rows import example
from bayescovid.data.tables.totals import report_table
from bayescovid.errors import InputError
from bayescovid.models.concave.options import LATENT_DAYS, Options
from bayescovid.wording import counted, listing, quote

NATIONAL = "national_cases"
_SMALLEST_TYPO = 20


@dataclass(frozen=True, eq=False)
class Grid:
    """`dates` are days of report for the counts and calendar days for `columns`.

    `new` and `active` are NaN where a gap or a backlog hides them. `total` is the most recent
    known total. `latest` is the last days of `new`, with gaps filled, to project from.
    """

    regions: list[str]
    dates: pd.DatetimeIndex
    population: np.ndarray
    new: np.ndarray
    active: np.ndarray
    total: np.ndarray
    latest: np.ndarray
    columns: dict[str, np.ndarray]
    demographics: pd.DataFrame
    state: list[str]
    notes: tuple[str, ...]


def make_grid(panel: Panel, options: Options) -> Grid:
    table = panel.table if panel.set_aside is None else restore(panel.table, panel.set_aside)
    count = find_column(table, "new_cases" if "new_cases" in table else "cases", panel.source)
    table = table[table["date"] <= table["date"][table[count].notna()].max()]
    if table.empty:
        raise InputError(f"{panel.source}: every cell of {count} is empty.")
    county, regions = pd.factorize(table["region"])
    dates = pd.date_range(table["date"].min(), table["date"].max())
    day = (table["date"] - dates[0]).dt.days.to_numpy()

    def spread(column: pd.Series) -> np.ndarray:
        wide = np.full((len(regions), len(dates)), np.nan)
        wide[county, day] = column.to_numpy(float)
        return wide

    if (fractions := table[count] % 1 > 0).any():
        raise InputError(
            f"{panel.source}: {count} is not a whole number in {example(table[fractions])}. "
            "The county model needs the counts as reported, not smoothed or scaled."
        )
    notes: list[str] = []
    total, known = _totals(spread(table[count]), count == "cases", regions, dates, notes)
    if (behind := ~known[:, -1]).any():
        notes.append(
            f"There is no count on the last day for {listing(regions[behind])}. Projections take "
            "the days since a county's last report to have been like its last seven."
        )
    # A sum over days is known if the totals at its two ends are, and no day in it is lost.
    lead = LATENT_DAYS + options.window
    began = (total[:, :1] == 0) & known[:, :1]  # a first zero vouches for the days not shown
    lost = np.zeros_like(known) if count == "cases" else ~known
    known = known | lost
    if panel.cleaning is not None:
        reports = report_table(panel, "cases").reindex(table.index)
        lost |= spread(reports["backlog"].eq(True)) == 1
        known &= spread(reports["days"]) != 0
        if count == "new_cases":
            known[:, :-1] &= ~(spread(reports["days"]) > 1)[:, 1:]
    before = np.repeat(began, lead, axis=1)
    known = np.hstack([before | (count == "new_cases"), known])
    lost = np.hstack([~before & (count == "new_cases"), lost])
    padded = np.pad(total, ((0, 0), (lead, 0)))

    def gain(days: int, ago: int) -> np.ndarray:
        """Cases in the `days` that end `ago` days before each date."""
        span = slice(lead - ago - days, padded.shape[1] - ago)
        totals, ends, gaps = (
            sliding_window_view(one[:, span], days + 1, axis=1) for one in (padded, known, lost)
        )
        sure = ends[..., 0] & ends[..., -1] & ~gaps[..., 1:].any(axis=2)
        return np.where(sure, totals[..., -1] - totals[..., 0], np.nan)

    new = gain(1, 0)
    names = ["distancing", *(options.covariates or ()), *(options.policies or ())]
    names += [name for name in ("instrument", NATIONAL) if name in table]
    columns = numeric_columns(table, names, panel.source, allow_missing=True)
    demographics = _demographics(panel, options.demographics or (), notes).loc[regions]
    return Grid(
        list(regions),
        dates,
        table.groupby(county)["population"].first().to_numpy(float),
        new,
        gain(options.window, LATENT_DAYS),
        total,
        _latest(new, lead),
        {name: spread(columns[name]) for name in names},
        demographics,
        list(states_of(panel)[regions]),
        tuple(notes),
    )


def _latest(new: np.ndarray, days: int) -> np.ndarray:
    """A day without a count of its own gets the mean of the county's last seven that have one."""
    seen = ~np.isnan(new)
    recent = seen & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] <= 7)
    usual = np.where(recent, new, 0).sum(axis=1) / np.maximum(recent.sum(axis=1), 1)
    return np.pad(np.where(seen, new, usual[:, None]), ((0, 0), (days, 0)))[:, -days:]


def states_of(panel: Panel) -> pd.Series:
    """Each region's state, as text that is empty where there is none."""
    table = panel.table if "state" in panel.table else panel.table.assign(state="")
    state = table.groupby("region", sort=False)["state"].first()
    return state.astype(str).str.removesuffix(".0").where(state.notna(), "")  # codes are numbers


def carry_backward(total: np.ndarray) -> np.ndarray:
    """Take each fall out of the days just before it, as the paper does. NaN stays NaN."""
    lowest_later = np.fmin.accumulate(total[:, ::-1], axis=1)[:, ::-1]
    return np.where(np.isnan(total), np.nan, np.maximum(lowest_later, 0))


def _totals(
    given: np.ndarray,
    cumulative: bool,
    regions: pd.Index,
    dates: pd.DatetimeIndex,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray]:
    """Totals that never fall, carried over gaps, and which of them were reported."""
    total = given if cumulative else np.where(np.isnan(given), np.nan, np.nancumsum(given, axis=1))

    def place(values: np.ndarray) -> str:
        county, day = np.unravel_index(np.nanargmax(values), values.shape)
        return f"{quote(regions[county])} on {dates[day]:%Y-%m-%d}"

    # One mistyped total, carried backward, would erase all the county's history before it.
    earlier, later = (pd.DataFrame(total).shift(by, axis=1).to_numpy() for by in (1, -1))
    dips = (total < earlier / 2) & (earlier - total >= _SMALLEST_TYPO) & (later >= earlier)
    if dips.any():
        notes.append(
            f"Took {counted(dips.sum(), 'total')} of cases as unobserved, having halved for one "
            f"day only (first {place(dips)})."
        )
        total = np.where(dips, np.nan, total)
    clean = carry_backward(total)
    if ((removed := total - clean) > 0).any():
        notes.append(
            f"Cumulative cases fall in {(removed > 0).any(axis=1).sum():,} of the counties. Each "
            "fall was taken out of the days before it, as in the paper; the largest lowers "
            f"{place(removed)} by {np.nanmax(removed):,.0f}."
        )
    return np.fmax.accumulate(np.nan_to_num(clean), axis=1), ~np.isnan(clean)


def _demographics(panel: Panel, names: tuple[str, ...], notes: list[str]) -> pd.DataFrame:
    """From the panel's attributes, or else from columns that are constant within each county."""
    by_county = panel.table.groupby("region", sort=False)
    table = by_county.first()
    given = pd.DataFrame() if panel.attributes is None else panel.attributes.set_index("region")
    table = table.drop(columns=given.columns, errors="ignore").join(given)
    values = numeric_columns(table, names, panel.source, allow_missing=True)
    for name in names:
        column = find_column(table, name, panel.source)
        if column not in given and (changes := by_county[column].nunique() > 1).any():
            raise InputError(
                f"{panel.source}: the demographic {quote(name)} changes over time in "
                f"{quote(changes.idxmax())}. Give one value a county, or use it as a covariate."
            )
    if (missing := values.isna()).any(axis=None):
        notes.append(
            f"Used the average county's {listing(values.columns[missing.any()])} where missing, "
            f"in {listing(values.index[missing.any(axis=1)])}."
        )
    return values.fillna(values.mean())
