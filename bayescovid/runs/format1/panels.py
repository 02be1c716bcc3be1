"""How format 1 read a panel's table: its columns, its totals and the rhythm of its reports."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd


def numeric_columns(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """The named columns, whose spelling in the table may differ in letter case and spacing."""
    spelling = {_key(str(column)): column for column in table.columns}
    found = {name: table[name if name in table else spelling[_key(name)]] for name in names}
    return pd.DataFrame(found, table.index).astype(float)


def _key(name: str) -> str:
    return re.sub(r"[\s_\-]+", "_", name.strip().casefold())


def outbreak_days(table: pd.DataFrame) -> pd.Series:
    if "outbreak_day" in table:
        return table["outbreak_day"].astype(float)
    cases = table["new_cases"] if "new_cases" in table else cumulative(table, "cases")
    began = table["date"].where(cases > 0).groupby(table["region"]).transform("min")
    return (table["date"] - began).dt.days.clip(lower=0).fillna(0).astype(float)


def day_numbers(dates: Any) -> np.ndarray:
    return np.asarray(dates, "datetime64[D]").astype(np.int64)


def reporting_step(days: np.ndarray) -> int:
    """The days that one report covers: 1 if any of the data is daily, 7 for weekly."""
    gaps = np.sort(np.diff(days))
    if len(gaps) == 0 or gaps[0] <= 3:
        return 1
    # Weekly reports may slip a day around holidays, or miss whole weeks.
    if (np.abs(gaps - 7) <= 1).any() and np.isin(gaps % 7, (6, 0, 1)).mean() >= 0.6:
        return 7
    # Otherwise only even steps are a rhythm; scattered dates are daily data with gaps.
    return int(gaps[0]) if len(gaps) > 1 and np.median(gaps) <= 1.15 * gaps[0] else 1


def in_weekly_stretch(days: np.ndarray) -> np.ndarray:
    """For each report after the first, whether it ends one of two or more steps of a week.

    Many health departments went from daily to weekly reports, and some went back.
    """
    week = np.r_[False, np.abs(np.diff(days) - 7) <= 1, False]
    return week[1:-1] & (week[:-2] | week[2:])


def follows_on(days: np.ndarray, step: int) -> np.ndarray:
    """For each report after the first, whether none is missing just before it."""
    return (np.diff(days) <= 1.5 * step) | in_weekly_stretch(days)


def cumulative(table: pd.DataFrame, count: str) -> pd.Series:
    """The total so far in each row of a panel's table; NaN where a gap hides it."""
    if count in table:
        return table[count].astype(float)
    totals = np.full(len(table), np.nan)
    if f"new_{count}" in table:
        days, new = day_numbers(table["date"]), table[f"new_{count}"].to_numpy(float)
        for rows in table.groupby("region", sort=False).indices.values():
            seen = rows[~np.isnan(new[rows])]
            if len(seen):
                step = reporting_step(days[seen])
                unbroken = np.r_[days[seen[0]] - days[rows[0]] < step, follows_on(days[seen], step)]
                known = seen[np.logical_and.accumulate(unbroken)]
                totals[known] = np.cumsum(new[known])
    return pd.Series(totals, table.index, name=count)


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
