"""Notes on what a panel's counts leave unobserved, and on how often they were reported."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescovid.data.tables.falling import changes
from bayescovid.data.tables.rows import example
from bayescovid.data.time.rhythm import day_numbers, follows_on, in_weekly_stretch, reporting_step
from bayescovid.wording import counted, listing

# Below this many a week, daily reports can land on one weekday by chance.
_TELLING_COUNT = 7
_TELLING_WEEKS = 4


def coverage_notes(table: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    seen = table[table[list(columns)].notna().any(axis=1)]
    notes = _rhythm_notes(seen, per_period=any(name.startswith("new_") for name in columns))
    for name in columns:
        if (empty := table[name].isna()).any():
            notes.append(
                f"{name} is missing in {counted(empty.sum(), 'row')}, taken as unobserved, not "
                f"zero (first {example(table[empty])})."
            )
        if (fractions := table[name] % 1 > 0).any():
            notes.append(
                f"{name} is not a whole number in {counted(fractions.sum(), 'row')} "
                f"(first {example(table[fractions])}); kept, as a smoothed count."
            )
        if regions := _weekly_in_daily_rows(table, name):
            between = "are zero" if name.startswith("new_") else "repeat the last report"
            notes.append(
                f"{name} is reported weekly in {listing(regions)}, though the rows are daily: for "
                f"{_TELLING_WEEKS} weeks or more the days between {between}. Kept as given; "
                "delete those rows before fitting a daily model."
            )
        if name.endswith("cases"):
            most = table.groupby("region", sort=False)[name].max()
            if len(none := most.index[~(most > 0)]):
                notes.append(f"There are no cases in {listing(none)}.")
    return notes


def _rhythm_notes(seen: pd.DataFrame, per_period: bool) -> list[str]:
    days = day_numbers(seen["date"])
    rhythms: Counter[str] = Counter()
    weekdays = set()
    resumes = np.zeros(len(seen), bool)
    for rows in seen.groupby("region", sort=False).indices.values():
        step, stretch = reporting_step(days[rows]), in_weekly_stretch(days[rows])
        if step > 1:
            rhythms["weekly" if step == 7 else f"every {step} days"] += 1
        elif stretch.any():
            rhythms["weekly for part of the time"] += 1
        weekdays.update(days[rows[1:][stretch]] % 7)
        resumes[rows[1:]] = ~follows_on(days[rows], step)
    notes = [
        f"Reports come {rhythm} in {counted(regions, 'region')}; each covers the days up to and "
        "including its date."
        for rhythm, regions in sorted(rhythms.items())
    ]
    if len(weekdays) > 1:
        notes.append(
            "Weekly reports fall on different weekdays. A weekly model counts each in the week "
            "that holds its date."
        )
    if resumes.any():
        cure = " If the report after a gap includes the days missed, give cumulative counts."
        notes.append(
            f"The dates have {counted(resumes.sum(), 'gap')}, taken as unobserved, not zero "
            f"(the first is before {example(seen[resumes])}).{cure if per_period else ''}"
        )
    return notes


def _weekly_in_daily_rows(table: pd.DataFrame, name: str) -> list[str]:
    new = table[name].dropna() if name.startswith("new_") else changes(table, name)
    rises = new[new != 0]
    if not _TELLING_WEEKS <= len(rises) < len(new):
        return []
    regions = np.asarray(table.loc[rises.index, "region"].array)
    rows = new.index.get_indexer(rises.index)
    weekly = (np.diff(day_numbers(table.loc[rises.index, "date"])) == 7) & (np.diff(rows) > 1)
    weekly &= (regions[1:] == regions[:-1]) & (rises.to_numpy()[1:] >= _TELLING_COUNT)
    runs = np.lib.stride_tricks.sliding_window_view(weekly, _TELLING_WEEKS - 1).all(axis=1)
    return list(pd.unique(regions[np.flatnonzero(runs)]))
