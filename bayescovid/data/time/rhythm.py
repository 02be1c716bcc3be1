"""How often a region reports, and so which days each per-period count covers."""

from typing import Any

import numpy as np
import pandas as pd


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


def accumulated(table: pd.DataFrame, count: str) -> pd.DataFrame | None:
    """The table with `new_<count>` summed into `count`; None if some total is unknown."""
    new, totals = f"new_{count}", cumulative(table, count)
    if not (totals >= 0)[table[new].notna()].all():
        return None
    return table.assign(**{new: totals}).rename(columns={new: count})
