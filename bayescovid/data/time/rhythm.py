"""How often a region reports, and so which days each per-period count covers."""

from typing import Any

import numpy as np
import pandas as pd

_LONGEST_SKIP = 5  # days from one report of the week to the next
_SKIP_WEEKS = 3  # in a row, which make a gap part of the schedule
_SKIP_DAYS = 6  # in those weeks together; chance holes seldom line up so


def day_numbers(dates: Any) -> np.ndarray:
    return np.asarray(dates, "datetime64[D]").astype(np.int64)


def region_rows(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The positions of each region's rows. Far quicker than `groupby(...).indices` on text."""
    codes, regions = pd.factorize(table["region"])
    parts = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return dict(zip(regions.tolist(), parts, strict=False))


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

    `skipped` says whether the days of a short gap are "included" in the next report or "missing".
    With None, they are included if the gap comes every week and those reports are large enough.
    """
    if len(days) == 0:
        return np.zeros(0, int)
    step, gaps, stretch = reporting_step(days), np.diff(days), in_weekly_stretch(days)
    follows = (gaps <= 1.5 * step) | stretch
    if follows.all() and step == 1 and not stretch.any():
        return np.ones(len(days), int)
    if step == 1 and skipped == "included":
        follows |= gaps <= _LONGEST_SKIP
    # After a hole, a report is weekly if the next is, or if the one before was and none follows.
    weekly = np.r_[stretch, len(stretch) > 1 and stretch[-2]]
    usual = np.where(weekly, 7, step)
    covered = np.where(follows, gaps, np.minimum(usual[1:], gaps - 1))
    if step == 1 and skipped is None:
        covered = np.maximum(covered, _days_on_schedule(days, new))
    return np.r_[usual[0], covered]


def scheduled_skips(days: np.ndarray) -> np.ndarray:
    """For each report after the first, whether it follows days that are skipped every week."""
    gaps = np.diff(days)
    found = (gaps > 1) & (gaps <= _LONGEST_SKIP)
    if found.sum() < _SKIP_WEEKS:
        return np.zeros(len(gaps), bool)
    lengths = gaps[found] - 1
    starts = np.cumsum(lengths) - lengths
    skipped = (days[:-1][found] - starts + 1).repeat(lengths) + np.arange(lengths.sum())
    # For each skipped day, the number of weeks in a row in which its weekday is skipped.
    order = np.lexsort((skipped, skipped % 7))
    run = np.cumsum(np.diff(skipped[order], prepend=skipped[order[0]]) != 7)
    weeks = np.bincount(run)[run][np.argsort(order)]
    found[found] = (np.minimum.reduceat(weeks, starts) >= _SKIP_WEEKS) & (
        np.add.reduceat(weeks, starts) >= _SKIP_DAYS
    )
    return found


def _days_on_schedule(days: np.ndarray, new: np.ndarray) -> np.ndarray:
    """The days that each report after the first covers, where a schedule of skips says; else 0."""
    gaps, scheduled = np.diff(days), scheduled_skips(days)
    covered, single = np.where(scheduled, gaps, 0), gaps == 1
    ends, new = days[1:], np.maximum(new[1:], 0)
    if not scheduled.any():
        return covered
    if single.any():
        expected = np.interp(ends, ends[single], new[single])[scheduled]
        # Weekends are quiet, so a Monday that holds one is well short of three days' worth.
        least = (expected * np.cbrt(gaps[scheduled])).sum()
        if new[scheduled].sum() < least - 2 * np.sqrt(least):
            return 0 * covered
    # Any other gap is a holiday if the next report is large enough to hold it, or else a lost row.
    for at in np.flatnonzero(~scheduled & ~single):
        nearby = (np.abs(ends - ends[at]) <= 14) & (single | scheduled)
        if (nearby & scheduled).any():
            alike = nearby & (ends % 7 == ends[at] % 7)
            own = min(gaps[alike].max(initial=1), gaps[at])
            daily = new[nearby].sum() / gaps[nearby].sum()
            usual = new[alike].mean() if alike.any() else daily
            holds = gaps[at] <= _LONGEST_SKIP and new[at] >= usual + daily * (gaps[at] - own) / 2
            covered[at] = gaps[at] if holds else own
    return covered


def cumulative(table: pd.DataFrame, count: str, skipped: str | None = "missing") -> pd.Series:
    """The total so far in each row of a panel's table; NaN where a gap hides it."""
    if count in table:
        return table[count].astype(float)
    totals = np.full(len(table), np.nan)
    if f"new_{count}" in table:
        days, new = day_numbers(table["date"]), table[f"new_{count}"].to_numpy(float)
        for rows in region_rows(table).values():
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
