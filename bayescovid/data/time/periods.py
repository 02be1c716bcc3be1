"""Counts over weeks and other periods, whatever the rhythm of reporting."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.data.time.irregular import Reported, by_region
from bayescovid.data.time.rhythm import day_numbers, reporting_step
from bayescovid.errors import InputError

LONGEST_REPORT = 9  # days; a weekly report may slip by two
_SATURDAY = 5
_EVEN_WEIGHT = 20  # counts on each weekday, with which the pattern is drawn towards an even one
_PASSES = 4
_FAINTEST = 0.01  # a day, so that days among zeros still have a share of their week


def period_totals(rows_of_one_region: pd.DataFrame, count: str, edges: Any) -> np.ndarray:
    """New counts after each of `edges` up to and including the next, exactly as published.

    NaN unless reports cover just those days.
    """
    wanted = day_numbers(edges)
    found = np.full(max(len(wanted) - 1, 0), np.nan)
    for _, _, reported in by_region(rows_of_one_region.assign(region=""), count):
        known = ~np.isnan(reported.new)
        end, days, new = reported.end[known], reported.days[known], reported.new[known]
        first, last = (np.searchsorted(end, side, "right") for side in (wanted[:-1], wanted[1:]))
        covered, total = (np.r_[0, np.cumsum(values)] for values in (days, new))
        exact = (covered[last] - covered[first] == np.diff(wanted)) & np.isin(wanted[1:], end)
        exact &= np.isin(wanted[:-1], end - days)
        found = np.where(exact, total[last] - total[first], np.nan)
    return found


def sum_weeks(reported: Reported, ends: np.ndarray) -> np.ndarray:
    """For the weeks that end on these days: the count, its cover, the total, the filled total.

    A report goes whole into the week that holds its middle, so no count is invented. The cover is
    what the reports' days usually bring, as a share of what the week's days do.
    """
    start = min(ends[0] - 7, reported.end[0] - reported.days[0])
    usual = _usual_totals(reported, start, max(ends[-1], reported.end[-1] + 6))
    end, days = reported.end - start, reported.days
    week = (reported.end - (days - 1) // 2 - ends[0] + 6) // 7
    use = reported.usable & (days <= LONGEST_REPORT) & (week >= 0) & (week < len(ends))
    count = np.bincount(week[use], reported.new[use], len(ends))
    cover = np.bincount(week[use], (usual[end] - usual[end - days])[use], len(ends))
    cover = np.round(cover / (usual[ends - start] - usual[ends - start - 7]), 6)

    latest = np.searchsorted(reported.end, ends, "right") - 1
    filled = _filled(reported, usual, start)
    beyond = usual[end[-1] + 6] - usual[end[-1]]  # to the end of the last report's week
    between = np.interp(
        usual[ends - start],
        usual[np.r_[end, end[-1] + 6]],
        np.r_[filled, filled[-1] + beyond],
        left=np.nan,
        right=np.nan,
    )
    total = np.where(latest >= 0, reported.total[latest], np.nan)
    return np.column_stack([np.where(cover > 0, count, np.nan), cover, total, between])


def filled_totals(reported: Reported) -> np.ndarray:
    """The total after each report, with an estimate for the days that no report covers."""
    if not reported.missed.any():
        return reported.total
    start = reported.end[0] - reported.days[0]
    return _filled(reported, _usual_totals(reported, start, reported.end[-1]), start)


def _filled(reported: Reported, usual: np.ndarray, start: int) -> np.ndarray:
    previous = np.r_[reported.end[0], reported.end[:-1]] - start
    return reported.total + np.round(np.cumsum(usual[previous + reported.missed] - usual[previous]))


def _usual_totals(reported: Reported, start: int, stop: int) -> np.ndarray:
    """What the days after `start` would usually bring, summed up to each day from it to `stop`.

    A day brings the level of the seven days around it, times its weekday's share. The two are
    fitted in turn, with each longer report shared among its days.
    """
    days = np.arange(start + 1, stop + 1)
    report = reported.covering(days)
    seen = report >= 0
    if not seen.any():
        return np.arange(len(days) + 1) * _FAINTEST
    report, weekday, shares = report[seen], days % 7, np.ones(7)
    counts, weights = np.zeros((2, len(days)))
    for _ in range(_PASSES):
        weights[seen] = shares[weekday[seen]]
        counts[seen] = (
            reported.new[report] * weights[seen] / np.bincount(report, weights[seen])[report]
        )
        around, weight = (np.convolve(each, np.ones(7))[3:-3] for each in (counts, weights))
        level = np.interp(days, days[seen], around[seen] / weight[seen]) + _FAINTEST
        got, even = (np.bincount(weekday[seen], each[seen], 7) for each in (counts, level))
        shares = (got + _EVEN_WEIGHT) / (even + _EVEN_WEIGHT)
    return np.r_[0, np.cumsum(level * shares[weekday])]


def whole_weeks(table: pd.DataFrame, counts: Sequence[str], source: str) -> pd.DatetimeIndex:
    """The last day of each: Saturday, unless the data are weekly or skip weekends."""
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
