"""The rules that weigh a report against later ones: falls, false zeros, backlogs, last days.

What they take out is kept, so that a panel cut at a date is judged afresh on what was known by
then. Every table here is sorted by region and date.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescovid.data.tables.falling import FALLS, restore, set_aside_falls, taken_out
from bayescovid.data.time.irregular import (
    BACKLOG_RATIO,
    COUNTS,
    Reported,
    by_region,
    incomplete_days,
)
from bayescovid.data.time.rhythm import accumulated
from bayescovid.wording import counted, listing, option, quote

COUNT_COLUMNS = tuple(name for count in COUNTS for name in (count, f"new_{count}"))
# Each note or warning opens with one of these, by which it is replaced when judged afresh.
STOPPED = "Reporting seems to stop"
PAUSED = "Reporting seems to pause"
BACKLOG = "Taken for a backlog"
INCOMPLETE = "The last days look incomplete"
LEAP = "The last report may be a backlog"
OPENINGS = (FALLS, STOPPED, PAUSED, BACKLOG, INCOMPLETE, LEAP)
_MINOR = 0.1  # of the recent counts; doubts about regions with fewer are notes, not warnings
_MOST_NAMED = 6


@dataclass(frozen=True)
class Cleaning:
    """Which repairs are turned off; `read_panel` says what each means."""

    keep_counts: bool = False
    keep_zeros: bool = False
    keep_backlogs: bool = False
    skipped_days: str | None = None

    @classmethod
    def of(cls, reading: Any) -> Self:
        """From a `Reading`, which has these fields among others."""
        return cls(*(getattr(reading, part.name) for part in fields(cls)))

    def reports(
        self, table: pd.DataFrame, count: str
    ) -> Iterator[tuple[str, np.ndarray, Reported]]:
        """As `by_region`, with pauses and backlogs marked."""
        for region, rows, reported in by_region(table, count, self.skipped_days):
            reported = reported if self.keep_zeros else reported.without_pauses()
            yield region, rows, reported if self.keep_backlogs else reported.with_backlogs()


FALLS_ONLY = Cleaning(keep_zeros=True, keep_backlogs=True, skipped_days="missing")


@dataclass(frozen=True, eq=False)
class Repaired:
    """The fields of a `Panel` that these rules decide."""

    table: pd.DataFrame
    set_aside: pd.DataFrame | None
    unreported: pd.DataFrame | None
    notes: list[str]
    warnings: list[str]


def as_given(panel: Any) -> pd.DataFrame:
    """A panel's table with the counts as published: falls and false zeros are back in."""
    table = panel.table
    for taken in (panel.unreported, panel.set_aside):
        table = table if taken is None else restore(table, taken)
    return table


def repair(table: pd.DataFrame, cleaning: Cleaning, columns: Sequence[str] = ()) -> Repaired:
    """From the counts as they were given: cases, tests and deaths, or else these `columns`."""
    for count in COUNTS:  # the gap that hid a total may lie outside this part of a panel
        if f"new_{count}" in table:
            summed = accumulated(table, count, cleaning.skipped_days)
            table = table if summed is None else summed
    counts = [name for name in COUNT_COLUMNS if name in table]
    table, set_aside = (table, None) if cleaning.keep_counts else set_aside_falls(table, counts)
    columns = columns or counts
    stops = {} if cleaning.keep_zeros else _stops(table, columns, cleaning)
    table, unreported = taken_out(table, stops)
    notes = [*_fall_notes(set_aside), *_stop_notes(unreported)]
    warnings: list[str] = []
    for count in (name.removeprefix("new_") for name in columns):
        reports = {region: reported for region, _, reported in cleaning.reports(table, count)}
        notes += [*_pause_notes(reports, count), *_backlog_notes(reports, count)]
        usable = {region: one for region, one in reports.items() if one.usable.any()}
        lasts = {region: int(one.end[one.usable][-1]) for region, one in usable.items()}
        daily = {region: one.recent_days(lasts[region]) for region, one in usable.items()}
        sizes = pd.Series({region: np.nansum(days[-28:]) for region, days in daily.items()})
        leaps = () if cleaning.keep_backlogs else _leaps(usable, count)
        for regions, doubt in (*_incomplete(usable, lasts, daily, count), *leaps):
            (notes if sizes[regions].sum() < _MINOR * sizes.sum() else warnings).append(doubt)
    return Repaired(table, set_aside, unreported, notes, warnings)


def _stops(
    table: pd.DataFrame, columns: Sequence[str], cleaning: Cleaning
) -> dict[str, np.ndarray]:
    """For each column, the positions of the last rows whose zeros stand for no report."""
    stops, cases_stop = {}, {}
    for column in columns:
        found = [np.zeros(0, int)]
        count = column.removeprefix("new_")
        for region, rows, reported in by_region(table, count, cleaning.skipped_days):
            first = reported.stopped()
            if first is not None and count == "cases":
                cases_stop[region] = reported.end[first]
            elif first is None and region in cases_stop:
                # Deaths may be too few to show by themselves that they stopped with the cases.
                since = int(np.searchsorted(reported.end, cases_stop[region]))
                first = None if reported.new[since:].any() else since
            if first is not None:
                found.append(rows[first:])
        stops[column] = np.concatenate(found)
    return stops


def _fall_notes(set_aside: pd.DataFrame | None) -> Iterator[str]:
    for count, rows in () if set_aside is None else set_aside.groupby("count", sort=False):
        yield (
            f"{FALLS}: changed {count} to unobserved in {counted(len(rows), 'row')} of "
            f"{counted(rows['region'].nunique(), 'region')}, the fewest that remove every fall "
            f"(first {quote(rows['region'].iloc[0])} on {rows['date'].iloc[0]:%Y-%m-%d}, given as "
            f"{rows['value'].iloc[0]:,.10g}). {option('keep_counts', True)} keeps them as given."
        )


def _stop_notes(unreported: pd.DataFrame | None) -> Iterator[str]:
    for count, rows in () if unreported is None else unreported.groupby("count", sort=False):
        firsts = rows.groupby("region", sort=False)["date"].first()
        places = [f"{quote(region)} from {day:%Y-%m-%d}" for region, day in firsts.items()]
        yield (
            f"{STOPPED}: new {str(count).removeprefix('new_')} drop to zero, with no decline "
            f"before, in {_some(places)}. Took {counted(len(rows), 'row')} as unreported; "
            f"{option('keep_zeros', True)} keeps the zeros."
        )


def _pause_notes(reports: dict[str, Reported], count: str) -> Iterator[str]:
    zeros = {region: one.end[one.days == 0] for region, one in reports.items()}
    if zeros := {region: days for region, days in zeros.items() if len(days)}:
        region, days = next(iter(zeros.items()))
        yield (
            f"{PAUSED}: new {count} are zero between far higher reports in "
            f"{counted(sum(map(len, zeros.values())), 'row')} of {counted(len(zeros), 'region')} "
            f"(first {quote(region)} on {_date(days[0])}). Counts by day or week take those as "
            f"days without a report; {option('keep_zeros', True)} keeps the zeros."
        )


def _backlog_notes(reports: dict[str, Reported], count: str) -> Iterator[str]:
    found = [
        (one.end[at], one.new[at], region)
        for region, one in reports.items()
        for at in np.flatnonzero(one.backlog)
    ]
    if found:
        places = [
            f"{size:,.0f} {count} in {quote(region)} on {_date(day)}"
            for day, size, region in sorted(found, reverse=True)  # the latest matter most
        ]
        yield (
            f"{BACKLOG}, at over {BACKLOG_RATIO} times the reports around it: {_some(places)}. "
            "Each stays in the total, but is left out of counts by day or week; "
            f"{option('keep_backlogs', True)} keeps them in."
        )


def _leaps(reports: dict[str, Reported], count: str) -> Iterator[tuple[list[str], str]]:
    """The regions whose last weekly report only the next can tell from a surge, and a text."""
    leaps = {
        region: one
        for region, one in reports.items()
        if one.days[-1] > 1 and one.with_backlogs(hasty=True).backlog[-1] and not one.backlog[-1]
    }
    if leaps:
        places = [
            f"{one.new[-1]:,.0f} {count} in {quote(region)} on {_date(one.end[-1])}"
            for region, one in leaps.items()
        ]
        before = min(one.end[-1] for one in leaps.values()) - 1
        yield (
            list(leaps),
            f"{LEAP}, at over {BACKLOG_RATIO} times those before it: {_some(places)}. It is "
            "fitted as a surge. If it is none, stop before it with "
            f"{option('until', _date(before))}.",
        )


def _incomplete(
    reports: dict[str, Reported], lasts: dict[str, int], daily: dict[str, np.ndarray], count: str
) -> Iterator[tuple[list[str], str]]:
    """The regions whose last days seem to be still filling in, and a text."""
    steps = {region: int(one.days[one.usable][-1]) for region, one in reports.items()}
    short = {region: incomplete_days(daily[region], steps[region]) for region in reports}
    if len(reports) > 1:  # each region may have too few to show it
        last = max(lasts.values())
        regions = [region for region in reports if lasts[region] == last]
        together = np.sum([daily[region] for region in regions], axis=0)
        if days := incomplete_days(together, max(steps.values())):
            yield regions, _incomplete_text(count, "all regions together", last + 1 - days, last)
            return
    if regions := [region for region in short if short[region]]:
        first = min(lasts[region] - short[region] for region in regions) + 1
        last = max(lasts[region] for region in regions)
        yield regions, _incomplete_text(count, listing(regions), first, last)


def _incomplete_text(count: str, where: str, first: int, last: int) -> str:
    return (
        f"{INCOMPLETE}: from {_date(first)} to {_date(last)}, {count} in {where} fall far below "
        "the weeks before. If those days are still filling in, the fit will show a false decline. "
        f"Stop before them with {option('until', _date(first - 1))}, or complete them with a "
        "nowcast."
    )


def _date(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def _some(places: list[str]) -> str:
    more = len(places) - _MOST_NAMED
    return "; ".join(places[:_MOST_NAMED]) + (f"; and {more:,} more" if more > 0 else "")
