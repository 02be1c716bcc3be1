"""The validated tables that models take. Readers build them; nothing else should."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

import pandas as pd

from bayescovid.data.parsing.dates import parse_day
from bayescovid.data.tables.falling import falling_notes, is_falling_note, judge_afresh
from bayescovid.data.tables.region_names import match_regions
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, quote, suggest

COUNTS = ("cases", "tests", "deaths")


@dataclass(frozen=True, eq=False)
class Input:
    """A clean `table`, where it came from, and a note for each repair made to it.

    `warnings` are faults that were not repaired, and that may make a fit wrong.
    A named dataset's `specification` maps a model's command name to the options that the
    dataset's authors used; they apply when the user names no columns.
    """

    table: pd.DataFrame
    source: str = ""
    notes: tuple[str, ...] = ()
    specification: Mapping[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)


@dataclass(frozen=True, eq=False)
class Panel(Input):
    """Counts and covariates, one row per region and date, sorted by both.

    `table`: region (text), date, population, counts, then covariates. Each count is a float
        column, NaN where unobserved: cumulative (`cases`), or per period (`new_cases`) where a
        gap hides the total.
    `serology`: region, start, end, positive, sampled.
    `experts`: region, date, share, precision: outside estimates of the share ever infected.
    `attributes`: region, then columns that do not change with time.
    `set_aside`: region, date, count, value: what the rule for falling counts made unobserved.
    """

    serology: pd.DataFrame | None = None
    experts: pd.DataFrame | None = None
    attributes: pd.DataFrame | None = None
    set_aside: pd.DataFrame | None = None

    @property
    def regions(self) -> list[str]:
        return list(self.table["region"].unique())

    def select(self, regions: Sequence[str] = (), until: str | date | None = None) -> Self:
        """The named regions (all, if none is named), up to and including `until`.

        Nothing reported after `until` shapes the result: falling counts are judged afresh.
        """
        chosen = self._resolve([regions] if isinstance(regions, str) else list(regions))
        last = pd.Timestamp.max if until is None else parse_day(until, "--until")
        starts = self.table.groupby("region")["date"].min()[chosen]
        notes = [*self.notes, *late_regions(starts, last, self.source)]

        def cut(table: pd.DataFrame | None, column: str | None) -> pd.DataFrame | None:
            if table is None:
                return None
            keep = table["region"].isin(starts.index[starts <= last])
            if column:
                keep &= table[column] <= last
            return table[keep].reset_index(drop=True)

        table, set_aside = cut(self.table, "date"), None
        if self.set_aside is not None and table is not None:
            table, set_aside = judge_afresh(table, self.set_aside)
            notes = [note for note in notes if not is_falling_note(note)] + falling_notes(set_aside)
        serology = cut(self.serology, "end")
        if self.serology is not None and serology is not None:
            elsewhere = int((~self.serology["region"].isin(chosen)).sum())
            if elsewhere:
                notes.append(f"Left out {counted(elsewhere, 'serosurvey')} of other regions.")
            if later := len(self.serology) - len(serology) - elsewhere:
                notes.append(
                    f"Left out {counted(later, 'serosurvey')} ending after {last:%Y-%m-%d}."
                )
        return replace(
            self,
            table=table,
            notes=tuple(notes),
            serology=serology,
            experts=cut(self.experts, "date"),
            attributes=cut(self.attributes, None),
            set_aside=set_aside,
        )

    def _resolve(self, names: list[str]) -> list[str]:
        regions = self.regions
        matched = match_regions(map(str, names), regions)
        for name in map(str, names):
            if name not in matched:
                raise InputError(
                    f"{self.source} has no region {quote(name)}. {suggest(name, regions)}"
                )
        return list(dict.fromkeys(matched.values())) or regions


def late_regions(starts: pd.Series, last: pd.Timestamp, source: str) -> list[str]:
    """A note on the regions whose first date is after `last`."""
    late = starts.index[starts > last]
    if len(late) == len(starts):
        raise InputError(
            f"--until {last:%Y-%m-%d} is before the first date of {source}, "
            f"{starts.min():%Y-%m-%d}. Choose a later one."
        )
    return [f"Left out {listing(late)}, with no rows by {last:%Y-%m-%d}."] if len(late) else []


@dataclass(frozen=True, eq=False)
class Reports(Input):
    """`table`: region, reference_date, report_date, count (newly reported; may be negative)."""


@dataclass(frozen=True, eq=False)
class Responses(Input):
    """`table`: one row per respondent, with the user's own columns."""
