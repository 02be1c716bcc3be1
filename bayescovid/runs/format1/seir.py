"""A run of the behavioural SEIR."""

from bisect import bisect_right
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.runs.format1.archive import Run
from bayescovid.runs.format1.panels import cumulative, day_numbers, reporting_step


def upgrade(run: Run) -> None:
    failed = run.frames.pop("failures", pd.DataFrame(columns=["region", "reason"]))
    table, set_aside = run.data["table"], run.data.get("set_aside")
    table = table[table["date"] <= _last_week_end(table)].reset_index(drop=True)
    if set_aside is not None:
        table = _judged_afresh(table, set_aside)
    histories = {}
    for region, draws in run.draws.items():
        ends = pd.to_datetime(draws["week"].to_numpy().astype(str))
        dates = pd.date_range(end=ends[-1], periods=7 * len(ends))
        histories[region] = _history(table[table["region"] == region], dates)
        run.draws[region] = draws.drop_vars("infection_level")
    failures = dict(zip(failed["region"], failed["reason"], strict=True))
    run.design = {"histories": histories, "failures": failures, "growth_kept": 0.5}


def _last_week_end(table: pd.DataFrame) -> pd.Timestamp:
    seen = table[table["cases" if "cases" in table else "new_cases"].notna()]
    steps = [reporting_step(day_numbers(dates)) for _, dates in seen.groupby("region")["date"]]
    weekday = seen["date"].dt.day_of_week.mode()[0] if steps and min(steps) > 1 else 5
    last = table["date"].max()
    return last - pd.Timedelta(days=(last.weekday() - weekday) % 7)


def _judged_afresh(table: pd.DataFrame, set_aside: pd.DataFrame) -> pd.DataFrame:
    """The rule for falling counts, on the counts as they were given up to the last whole week."""
    keys = pd.MultiIndex.from_frame(table[["region", "date"]])
    for column, rows in set_aside[set_aside["count"].isin(table.columns)].groupby("count"):
        given = rows.set_index(["region", "date"])["value"].reindex(keys).to_numpy()
        table[column] = np.where(table[column].isna(), given, table[column])
        count = str(column).removeprefix("new_")
        totals = cumulative(table, count)
        if column != count and not (totals >= 0)[table[column].notna()].all():
            table[column] = table[column].mask(table[column] < 0)
            continue
        for _, own in totals.dropna().groupby(table["region"]):
            if (own.diff() < 0).any():
                totals[own.index[~_never_falling(own.to_numpy())]] = np.nan
        table = table.drop(columns=column).assign(**{count: totals})
    return table


def _never_falling(values: np.ndarray) -> np.ndarray:
    tails: list[float] = []
    ends: list[int] = []
    before: dict[int, int] = {}
    for at in np.flatnonzero((values > 0) | (np.maximum.accumulate(values) == 0)).tolist():
        length = bisect_right(tails, values[at])
        before[at] = ends[length - 1] if length else -1
        tails[length : length + 1], ends[length : length + 1] = [values[at]], [at]
    keep, at = np.zeros(len(values), bool), ends[-1]
    while at >= 0:
        keep[at], at = True, before[at]
    return keep


def _history(rows: pd.DataFrame, dates: pd.DatetimeIndex) -> dict[str, Any]:
    weeks = (dates[-1] - rows["date"].min()).days // 7 + 3
    every = _weekly(rows, "cases", pd.date_range(end=dates[-1], periods=7 * weeks))["count"]
    lead = min(2, int(np.argmax(every >= 10 if (every >= 10).any() else every > 0)))
    cases, deaths = (_weekly(rows, name, dates) for name in ("cases", "deaths"))
    daily = rows.set_index("date")[["mobility", "lockdown"]].astype(float)
    week_mobility = daily["mobility"].reindex(dates).groupby(np.arange(len(dates)) // 7).mean()
    return {
        "region": rows["region"].iloc[0],
        "population": float(rows["population"].iloc[0]),
        "dates": dates,
        **{name: _every_day(daily[name], dates) for name in daily},
        "week_mobility": week_mobility.to_numpy(),
        "cases": cases,
        "deaths": deaths,
        "first_week": lead,
        "initial_growth": 0.0 if cases["known"][7 * lead] > 100 else 0.15,
    }


def _every_day(values: pd.Series, dates: pd.DatetimeIndex) -> np.ndarray:
    given = values.dropna()
    step = reporting_step(day_numbers(given.index))
    filled = given.reindex(pd.date_range(min(given.index[0], dates[0]), dates[-1]))
    filled = filled.bfill(limit=step - 1) if step > 1 else filled
    return filled.ffill().bfill()[dates].to_numpy()


def _weekly(rows: pd.DataFrame, name: str, dates: pd.DatetimeIndex) -> dict[str, Any]:
    column = name if name in rows else f"new_{name}"
    seen = rows[rows[column].notna()]
    ends = day_numbers(seen["date"]) - day_numbers(dates[:1])[0]
    new = totals = seen[column].to_numpy(float)
    if column == name:
        spans, new = np.diff(ends, prepend=ends[:1] - 1), np.diff(totals, prepend=np.nan)
    else:
        spans, totals = np.full(len(ends), reporting_step(ends)), np.cumsum(new)
    published = np.r_[0, np.maximum(totals, 0)]
    known = published[np.searchsorted(ends, np.arange(len(dates)))]
    if len(ends) and ends[0] >= 0 and np.isnan(new[0]):
        known[: ends[0] + 1] = published[1]

    apart = np.abs(ends[:, None] - ends)
    nearby = (apart > 0) & (apart <= 14)
    usual = np.where(nearby, np.nan_to_num(new / spans), 0).max(axis=1, initial=0) * spans
    judged = nearby.any(axis=1) & ((spans <= 3) | (ends < ends.max(initial=0)))
    backlog = judged & (new > 3 * usual) & (new > usual + 20)
    week = (ends - (spans - 1) // 2) // 7
    use = (week >= 0) & (spans <= 9) & (new >= 0) & ~backlog
    return {
        "count": np.round(np.bincount(week[use], new[use], len(dates) // 7)),
        "cover": np.bincount(week[use], spans[use], len(dates) // 7) / 7,
        "known": known,
        "total": float(published[-1]),
    }
