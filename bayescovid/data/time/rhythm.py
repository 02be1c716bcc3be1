"""How often a region reports, and so which days each per-period count covers."""

from typing import Any

import numpy as np
import pandas as pd

_LONGEST_SKIP = 5  # days from one report of the week to the next
_SKIP_WEEKS = 3  # in a row, which make a gap part of the schedule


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


def days_covered(days: np.ndarray, new: np.ndarray, skipped: str | None = "missing") -> np.ndarray:
    """How many days each per-period count covers, up to and including its own.

    `skipped` says whether days that are skipped every week are "included" in the next report or
    "missing". With None, the size of those reports tells.
    """
    if len(days) == 0:
        return np.zeros(0, int)
    step, gaps, stretch = reporting_step(days), np.diff(days), in_weekly_stretch(days)
    follows = (gaps <= 1.5 * step) | stretch
    if follows.all() and step == 1 and not stretch.any():
        return np.ones(len(days), int)
    if step == 1 and skipped != "missing":
        follows |= _holds_skipped_days(days, new, certain=skipped == "included")
    # After a hole, a report is weekly if the next is, or if the one before was and none follows.
    weekly = np.r_[stretch, len(stretch) > 1 and stretch[-2]]
    usual = np.where(weekly, 7, step)
    return np.r_[usual[0], np.where(follows, gaps, np.minimum(usual[1:], gaps - 1))]


def scheduled_skips(days: np.ndarray) -> np.ndarray:
    """For each report after the first, whether it follows days that are skipped every week."""
    gaps = np.diff(days)
    short = (gaps > 1) & (gaps <= _LONGEST_SKIP)
    ends, found = days[1:][short], np.zeros(len(gaps), bool)
    weeks = ends[:, None] + 7 * np.arange(1 - _SKIP_WEEKS, _SKIP_WEEKS)
    # The first report may follow a skip too; nothing says otherwise.
    recurs = np.isin(weeks, np.r_[days[:1], ends]).sum(axis=1) >= _SKIP_WEEKS
    found[short] = recurs
    return found


def _holds_skipped_days(days: np.ndarray, new: np.ndarray, certain: bool) -> np.ndarray:
    gaps, scheduled = np.diff(days), scheduled_skips(days)
    if not scheduled.any():
        return scheduled
    ends, new = days[1:], np.maximum(new[1:], 0)
    single = gaps == 1
    if not certain and single.any():
        expected = np.interp(ends, ends[single], new[single])[scheduled]
        # Weekends are quiet, so a Monday that holds one is well short of three days' worth.
        least = (expected * np.cbrt(gaps[scheduled])).sum()
        if new[scheduled].sum() < least - 2 * np.sqrt(least):
            return np.zeros(len(gaps), bool)
    # A holiday is skipped in the same way, if the report after it is large enough to hold it.
    holds = scheduled.copy()
    for at in np.flatnonzero(~scheduled & ~single & (gaps <= _LONGEST_SKIP)):
        before = (ends < ends[at]) & (ends >= ends[at] - 14) & (single | scheduled)
        if (before & scheduled).any():
            daily = new[before].sum() / gaps[before].sum()
            holds[at] = certain or new[at] >= daily * np.sqrt(gaps[at])
    return holds


def cumulative(table: pd.DataFrame, count: str, skipped: str | None = "missing") -> pd.Series:
    """The total so far in each row of a panel's table; NaN where a gap hides it."""
    if count in table:
        return table[count].astype(float)
    totals = np.full(len(table), np.nan)
    if f"new_{count}" in table:
        days, new = day_numbers(table["date"]), table[f"new_{count}"].to_numpy(float)
        for rows in table.groupby("region", sort=False).indices.values():
            seen = rows[~np.isnan(new[rows])]
            covered = days_covered(days[seen], new[seen], skipped)
            unbroken = covered >= np.diff(days[seen], prepend=days[rows[0]] - 1)
            known = seen[np.logical_and.accumulate(unbroken)]
            totals[known] = np.cumsum(new[known])
    return pd.Series(totals, table.index, name=count)


def accumulated(table: pd.DataFrame, count: str, skipped: str | None) -> pd.DataFrame | None:
    """The table with `new_<count>` summed into `count`; None if some total is unknown."""
    new, totals = f"new_{count}", cumulative(table, count, skipped)
    if not (totals >= 0)[table[new].notna()].all():
        return None
    return table.assign(**{new: totals}).rename(columns={new: count})
