"""The validated tables that models take. Readers build them; nothing else should."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self, TypeVar

import pandas as pd

from bayescovid.data.parsing.dates import parse_day
from bayescovid.data.tables.region_names import match_regions
from bayescovid.data.tables.repairs import FALLS_ONLY, OPENINGS, Cleaning, as_given, repair
from bayescovid.data.time.irregular import COUNTS as COUNTS
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option, quote, suggest

SIGNALS = ("admissions", "occupancy", "ed_share", "wastewater")
SURVEYS = {"serology": "serosurvey", "prevalence": "swab survey"}  # what each table has rows of
WHOLE = "all"  # the region of a table that names none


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
        gap hides the total. The population is NaN where none was given. Any `vaccinated` is a
        share of the population, from 0 to 1, and NaN where unknown.
    `serology`: region, start, end, positive, sampled, and any `series` and `assay` (text).
    `prevalence`: swab surveys of random samples, in the same columns.
    `experts`: region, date, share, precision: outside estimates of the share ever infected.
    `attributes`: region, then columns that do not change with time.
    `set_aside`: region, date, count, value: what the rule for falling counts made unobserved.
    `unreported`: likewise, the last zeros that were taken for no report.
    `suppressed`: region, date, count, lower, upper: what cells such as <5 say. They are NaN in
        `table`.
    `rates`: the columns that are still rates, for want of a population, and per how many people.
    `versions`: region, date, as_of, then each column of numbers as published that day, uncleaned;
        only the rows that were new or changed.
    `cleaning`: which repairs are turned off. With None, the counts are taken as they stand.
    """

    serology: pd.DataFrame | None = None
    experts: pd.DataFrame | None = None
    attributes: pd.DataFrame | None = None
    set_aside: pd.DataFrame | None = None
    prevalence: pd.DataFrame | None = field(default=None, kw_only=True)
    unreported: pd.DataFrame | None = field(default=None, kw_only=True)
    suppressed: pd.DataFrame | None = field(default=None, kw_only=True)
    rates: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    cleaning: Cleaning | None = field(default=None, kw_only=True)
    versions: pd.DataFrame | None = field(default=None, kw_only=True)

    @property
    def regions(self) -> list[str]:
        """The regions' names, in the order of `table`."""
        return list(self.table["region"].unique())

    def select(self, regions: Sequence[str] = (), until: str | date | None = None) -> Self:
        """The named regions (all, if none is named), up to and including `until`.

        Nothing reported after `until` shapes the result: every repair is judged afresh.
        """
        chosen = resolve_regions(regions, self.regions, self.source)
        last = pd.Timestamp.max if until is None else parse_day(until, option("until"))
        starts = self.table.groupby("region")["date"].min()[chosen]
        notes = [*self.notes, *late_regions(starts, last, self.source)]

        def cut(table: pd.DataFrame | None, column: str | None) -> pd.DataFrame | None:
            if table is None:
                return None
            keep = table["region"].isin(starts.index[starts <= last])
            if column:
                keep &= table[column] <= last
            return table[keep].reset_index(drop=True)

        surveys: dict[str, Any] = {name: cut(getattr(self, name), "end") for name in SURVEYS}
        for name, noun in SURVEYS.items():
            if (given := getattr(self, name)) is None:
                continue
            if elsewhere := int((~given["region"].isin(chosen)).sum()):
                notes.append(f"Left out {counted(elsewhere, noun)} of other regions.")
            if later := len(given) - len(surveys[name]) - elsewhere:
                notes.append(f"Left out {counted(later, noun)} ending after {last:%Y-%m-%d}.")
        part = replace(
            self,
            table=cut(self.table, "date"),
            notes=tuple(notes),
            experts=cut(self.experts, "date"),
            attributes=cut(self.attributes, None),
            suppressed=cut(self.suppressed, "date"),
            versions=cut(self.versions, None),  # later ones show how old the last dates are
            **surveys,
        )
        if self.cleaning is None and self.set_aside is None:
            return part
        return repaired(part, self.cleaning or FALLS_ONLY)


_PanelT = TypeVar("_PanelT", bound=Panel)


def repaired(panel: _PanelT, cleaning: Cleaning) -> _PanelT:
    """The panel with these repairs, and their notes, in place of any that it had."""
    found = repair(as_given(panel), cleaning)
    notes, warnings = (
        [text for text in texts if not text.startswith(OPENINGS)]
        for texts in (panel.notes, panel.warnings)
    )
    return replace(
        panel,
        table=found.table,
        notes=(*notes, *found.notes),
        warnings=(*warnings, *found.warnings),
        set_aside=found.set_aside,
        unreported=found.unreported,
        cleaning=cleaning,
    )


def require_population(panel: Panel, purpose: str) -> None:
    """Refuse a panel that lacks a population. `purpose` is what needs it: "The share infected"."""
    table = panel.table
    if len(lacking := table["region"][table["population"].isna()].unique()):
        where = "" if len(lacking) == len(panel.regions) else f" for {listing(lacking)}"
        raise InputError(
            f"{purpose} needs a population, and {panel.source} has none{where}. Add that column, "
            f"or pass {option('population')}: a number, or a table of region and population."
        )


def resolve_regions(names: Sequence[str], regions: list[str], source: str) -> list[str]:
    """The `regions` that `names` stand for; all of them, if there is no name."""
    names = list(map(str, [names] if isinstance(names, str) else names))
    matched = match_regions(names, regions)
    for name in names:
        if name not in matched:
            raise InputError(f"{source} has no region {quote(name)}. {suggest(name, regions)}")
    return list(dict.fromkeys(matched.values())) or regions


def late_regions(starts: pd.Series, last: pd.Timestamp, source: str) -> list[str]:
    """A note on the regions whose first date is after `last`."""
    late = starts.index[starts > last]
    if len(late) == len(starts):
        raise InputError(
            f"{option('until', f'{last:%Y-%m-%d}')} is before the first date of {source}, "
            f"{starts.min():%Y-%m-%d}. Choose a later one."
        )
    return [f"Left out {listing(late)}, with no rows by {last:%Y-%m-%d}."] if len(late) else []


@dataclass(frozen=True, eq=False)
class Reports(Input):
    """`table`: region, reference_date, report_date, count (newly reported; may be negative)."""


@dataclass(frozen=True, eq=False)
class Responses(Input):
    """`table`: one row per respondent, with the user's own columns."""
