"""One region's reports as weekly counts, without the backlogs and corrections among them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescovid.data.time.periods import day_numbers, reporting_step

BACKLOG_RATIO = 3  # times the busiest other report nearby
BACKLOG_EXCESS = 20  # and this many more than that, so that small counts are left alone
_NEARBY_DAYS = 14
_LONGEST_SPAN = 9  # a weekly report may slip by two days


@dataclass(frozen=True)
class WeeklyCount:
    """`count` and the share of the week that it `cover`s (0 if unobserved), by week.

    `known`: the total published by the end of the day before each day, backlogs and all.
    `left_out`: the date and size of each report that is in no week's count.
    """

    count: np.ndarray
    cover: np.ndarray
    known: np.ndarray
    total: float
    left_out: tuple[tuple[pd.Timestamp, float], ...] = ()


def weekly_count(rows: pd.DataFrame, name: str, dates: pd.DatetimeIndex) -> WeeklyCount:
    """`dates` are the days of whole weeks. No row may be later than the last of them."""
    ends, spans, new, totals = _reports(rows, name)
    ends = ends - day_numbers(dates[:1])[0]
    published = np.r_[0, np.maximum(totals, 0)]
    known = published[np.searchsorted(ends, np.arange(len(dates)))]
    if len(ends) and ends[0] >= 0 and np.isnan(new[0]):
        known[: ends[0] + 1] = published[1]  # the first total was not news on its day

    week = (ends - (spans - 1) // 2) // 7  # the week that holds the middle of the report
    inside = (week >= 0) & (spans <= _LONGEST_SPAN) & ~np.isnan(new)
    odd = inside & ((new < 0) | _backlogs(ends, spans, new))
    use, weeks = inside & ~odd, len(dates) // 7
    return WeeklyCount(
        count=np.round(np.bincount(week[use], new[use], weeks)),
        cover=np.bincount(week[use], spans[use], weeks) / 7,
        known=known,
        total=float(published[-1]),
        left_out=tuple(zip(dates[ends[odd]], new[odd].tolist(), strict=True)),
    )


def _reports(rows: pd.DataFrame, name: str) -> tuple[np.ndarray, ...]:
    """Each report's day, the days it covers, what it added, and the total after it."""
    column = name if name in rows else f"new_{name}"
    seen = rows[rows[column].notna()]
    days, values = day_numbers(seen["date"]), seen[column].to_numpy(float)
    if column == name:
        return days, np.diff(days, prepend=days[:1] - 1), np.diff(values, prepend=np.nan), values
    return days, np.full(len(days), reporting_step(days)), values, np.cumsum(values)


def _backlogs(ends: np.ndarray, spans: np.ndarray, new: np.ndarray) -> np.ndarray:
    daily = np.nan_to_num(new / spans)
    apart = np.abs(ends[:, None] - ends)
    nearby = (apart > 0) & (apart <= _NEARBY_DAYS)
    usual = np.where(nearby, daily, 0).max(axis=1, initial=0) * spans
    # An outbreak can treble in a week, so a long report is judged only once another follows it.
    judged = nearby.any(axis=1) & ((spans <= 3) | (ends < ends.max(initial=0)))
    return judged & (new > BACKLOG_RATIO * usual) & (new > usual + BACKLOG_EXCESS)
