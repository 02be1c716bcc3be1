"""Counts over periods of the model's choosing, whatever the rhythm of reporting."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.data.tables.covariates import numeric_columns
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.time.rhythm import (
    cumulative,
    day_numbers,
    follows_on,
    in_weekly_stretch,
    reporting_step,
)
from bayescovid.errors import InputError

_SATURDAY = 5


def period_totals(rows_of_one_region: pd.DataFrame, count: str, edges: Any) -> np.ndarray:
    """New counts after each of `edges` up to and including the next; NaN where unobserved."""
    rows, wanted = rows_of_one_region, day_numbers(edges)
    column = count if count in rows else f"new_{count}"
    values = rows[column].to_numpy(float) if column in rows else np.full(len(rows), np.nan)
    days, totals = day_numbers(rows["date"])[~np.isnan(values)], values[~np.isnan(values)]
    if len(days) == 0:
        return np.full(max(len(wanted) - 1, 0), np.nan)
    runs = np.zeros(len(days))
    if column != count:
        days, totals, runs = _running_totals(days, totals)
    at = np.minimum(np.searchsorted(days, wanted), len(days) - 1)
    found = days[at] == wanted
    known = found[1:] & found[:-1] & (np.diff(runs[at]) == 0)
    return np.where(known, np.diff(totals[at]), np.nan)


def _running_totals(days: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Totals that can be subtracted within one unbroken run of reports, and each one's run."""
    step = reporting_step(days)
    opens = np.r_[True, ~follows_on(days, step)]
    totals, runs, at = np.cumsum(new), np.cumsum(opens), np.flatnonzero(opens)
    first_spans = np.where(np.r_[in_weekly_stretch(days), False][at], 7, step)
    first_spans[1:] = np.minimum(first_spans[1:], days[at[1:]] - days[at[1:] - 1] - 1)
    return (
        np.insert(days, at, days[at] - first_spans),
        np.insert(totals, at, totals[at] - new[at]),
        np.insert(runs, at, runs[at]),
    )


def weekly_table(
    panel: Panel,
    counts: Sequence[str],
    covariates: Sequence[str] = (),
    last_day: str | date | None = None,
) -> pd.DataFrame:
    """Every region by every whole week up to `last_day`, dated by the week's last day.

    Weeks end on Saturday, unless the data are weekly or skip weekends: then on their own weekday.
    The columns are region, date, population, `new_<count>` and `<count>` (NaN where unknown), and
    each covariate's mean over the days of that week which have one. No row uses anything after
    its date.
    """
    table = (panel if last_day is None else panel.select(until=last_day)).table
    for count in counts:
        if count not in table and f"new_{count}" not in table:
            raise InputError(f"{panel.source} has no column {count!r} or 'new_{count}'.")
    ends = _week_ends(table, counts, panel.source)
    edges = ends.insert(0, ends[0] - pd.Timedelta(days=7))
    groups = table.groupby("region", sort=False)
    index = pd.MultiIndex.from_product([table["region"].unique(), ends], names=["region", "date"])
    weekly = pd.DataFrame(index=index)
    weekly["population"] = groups["population"].first().to_numpy().repeat(len(ends))
    for count in counts:
        totals = table.assign(total=cumulative(table, count))
        parts = [_weeks(rows, count, edges) for _, rows in totals.groupby("region", sort=False)]
        weekly[[f"new_{count}", count]] = np.concatenate(parts)
    values = numeric_columns(table, covariates, panel.source, allow_missing=True)
    if len(values.columns):
        ahead = pd.to_timedelta((ends[0].weekday() - table["date"].dt.day_of_week) % 7, unit="D")
        means = values.groupby([table["region"], (table["date"] + ahead).rename("date")]).mean()
        weekly[list(means.columns)] = means.reindex(index)
    return weekly.reset_index()


def _weeks(rows: pd.DataFrame, count: str, edges: pd.DatetimeIndex) -> np.ndarray:
    """One region's new and total counts. A weekly report stands for the week with its date."""
    rows = rows[rows[count if count in rows else f"new_{count}"].notna()]
    days, ends = day_numbers(rows["date"]), day_numbers(edges)
    if len(days) == 0:
        return np.full((len(ends) - 1, 2), np.nan)
    stretch = in_weekly_stretch(days)
    weekly = np.r_[False, stretch] | np.r_[stretch, False] | (reporting_step(days) == 7)
    latest = np.maximum(np.searchsorted(days, ends, "right") - 1, 0)
    age = ends - days[latest]
    ends = np.where(weekly[latest] & (age >= 0) & (age < 7), days[latest], ends)
    if weekly[0]:  # the first report's own week opens a week before it, whatever the weekday
        ends[(ends < days[0]) & (ends >= days[0] - 7)] = days[0] - 7
    totals = rows["total"].set_axis(days).reindex(ends[1:])
    return np.column_stack([period_totals(rows, count, ends.astype("datetime64[D]")), totals])


def _week_ends(table: pd.DataFrame, counts: Sequence[str], source: str) -> pd.DatetimeIndex:
    columns = [name for count in counts for name in (count, f"new_{count}") if name in table]
    seen = table[table[columns].notna().any(axis=1)] if columns else table
    days = day_numbers(seen["date"])
    weekly = np.zeros(len(seen), bool)
    for rows in seen.groupby("region", sort=False).indices.values():
        weekly[rows] = reporting_step(days[rows]) > 1
    # Daily regions can follow any weekday, so the weekly ones choose it, unless they are few.
    in_weeks = weekly.any() and seen["region"][weekly].nunique() * 10 >= seen["region"].nunique()
    reports = np.bincount(seen["date"][weekly | (not in_weeks)].dt.day_of_week, minlength=7)
    usual = (reports == reports.max()) if in_weeks else (reports >= reports.max() / 3)
    weekday = next(day % 7 for day in range(_SATURDAY, _SATURDAY - 7, -1) if usual[day])
    first = table["date"].min() + pd.Timedelta(days=0 if in_weeks else 6)
    first += pd.Timedelta(days=(weekday - first.weekday()) % 7)
    ends = pd.date_range(first, table["date"].max(), freq="7D")
    if len(ends) == 0:
        raise InputError(f"{source} does not cover one whole week, from Sunday to Saturday.")
    return ends.astype(table["date"].dtype)
