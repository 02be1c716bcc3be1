"""A row per case, counted by date."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.numbers import MISSING, is_number
from bayescovid.data.parsing.options import check_size, check_years
from bayescovid.data.parsing.raw_table import RawTable, as_text, date_cells
from bayescovid.data.time.weeks import is_weekly
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option, quote

_OF_A_PERSON = ("age", "id", "zip", "fips", "no", "year", "week")


def is_one(raw: RawTable) -> bool:
    """Whether pairs of dates recur, in a table with no column that could hold a count."""
    dates = [raw.find("reference_date"), raw.find("report_date")]
    if None in dates or raw.find("count", "confirm"):
        return False
    for name in set(raw.header) - {*dates, raw.find("region"), ""}:
        texts = {as_text(cell).casefold() for cell in raw.cells(name)[:1000]} - MISSING
        if (
            texts
            and all(map(is_number, texts))
            and name_key(name).split("_")[-1] not in _OF_A_PERSON
        ):
            return False
    return raw.groups([str(name) for name in dates]).max() + 1 < len(raw)


def drop_blank(raw: RawTable, name: str) -> None:
    codes, texts = raw.labels(name)
    blank = np.array([text.casefold() in MISSING | {"unknown"} for text in texts])[codes]
    _leave_out(raw, blank, f"with no {name}")


def _leave_out(raw: RawTable, rows: np.ndarray, reason: str) -> None:
    if rows.all():
        raise InputError(f"{raw.source} has only rows {reason}.")
    if rows.any():
        raw.note(
            f"Left out {counted(rows.sum(), 'row')} {reason} ({rows.mean():.1%}), from "
            f"{raw.place(int(rows.argmax()))}."
        )
        raw.keep(~rows)


def count_by_date(raw: RawTable, keys: Sequence[str], counts: Sequence[str]) -> None:
    """A row for every region and period from the first date to the last, with zeros."""
    kind = name_key(str(raw.reading.line_list))
    if (ours := next((n for n in (f"new_{kind}", kind) if n in counts), None)) is None:
        kinds = dict.fromkeys(name.removeprefix("new_") for name in counts)
        raise InputError(f"{option('line_list')} is one of {listing(kinds)}, not {quote(kind)}.")
    per_period = [name for name in counts if f"new_{name}" not in counts]
    weights = {ours: None} | {each: name for each in per_period if (name := raw.find(each))}
    if weights[ours] is None and (name := raw.find("count", kind)):
        weights[ours] = name
    *region, date = keys
    for name in region:
        _leave_out(raw, raw.text(name) == "", f"with no {name}")
    days = raw.dates(date)[0]
    _count(raw, region, {date: days}, weights, raw.find("population"))


def count_by_dates(raw: RawTable, keys: Sequence[str]) -> None:
    """A row for each pair of dates, and a zero for each period, to show that it was watched."""
    *region, reference, report = keys
    for name in region:
        _leave_out(raw, raw.text(name) == "", f"with no {name}")
    first, second = raw.dates(reference, report)
    if (early := second < first).sum() > (second > first).sum():
        raw.refuse(early, report, f"is before its {reference}. Are the two columns swapped?")
    _leave_out(raw, early, f"whose {report} is before its {reference}")
    dates = {reference: first[~early], report: second[~early]}
    _count(raw, region, dates, {"count": raw.find("count")})


def _count(
    raw: RawTable,
    region: Sequence[str],
    dates: Mapping[str, np.ndarray],
    weights: Mapping[str, str | None],
    population: str | None = None,
) -> None:
    """`weights` maps each count to the column that says how many a row stands for, if any does."""
    codes, regions = raw.labels(region[0]) if region else (np.zeros(len(raw), int), np.array([""]))
    first, last = min(map(np.min, dates.values())), max(map(np.max, dates.values()))
    ends = [int(np.argmin(next(iter(dates.values())))), int(np.argmax(list(dates.values())[-1]))]
    check_years(raw.source, first, last, *map(raw.place, ends))
    weekly = is_weekly(np.concatenate([pd.unique(days) for days in dates.values()]))
    periods = pd.date_range(first, last, freq="7D" if weekly else "D").to_numpy()
    check_size(raw.source, len(regions) * len(periods), len(weights) + 3)
    # One number for each cell of region by date (by date), since a million rows sort slowly.
    cells = codes.astype(np.int64)
    watched = np.arange(len(regions)).repeat(len(periods))
    for days in dates.values():
        cells = cells * len(periods) + np.searchsorted(periods, days)
        watched = watched * len(periods) + np.tile(np.arange(len(periods)), len(regions))
    groups, distinct = pd.factorize(np.r_[cells, watched])
    groups = groups[: len(raw)]
    at_region, *at_dates = np.unravel_index(distinct, (len(regions), *[len(periods)] * len(dates)))
    table = dict.fromkeys(region, regions[at_region])
    table |= {name: date_cells(periods[at]) for name, at in zip(dates, at_dates, strict=True)}
    for ours, name in weights.items():
        each = np.ones(len(raw)) if name is None else raw.numbers(name, counts=True)
        table[ours] = np.bincount(groups, each, len(distinct))
    if population:
        people = pd.Series(raw.numbers(population, counts=True)).groupby(codes)
        raw.refuse(people.transform("nunique") > 1, population, "is not its region's only one.")
        table[population] = people.first().to_numpy()[at_region]
    what = next(iter(weights.values()))
    raw.note(
        f"Counted {counted(len(raw), 'row')} by {'week' if weekly else 'day'}, each as "
        f"{f'its {what}' if what else 'one'}. A {'week' if weekly else 'day'} with no row has 0."
    )
    if raw.grid.empty_rows:
        raw.note(f"Did not count {counted(raw.grid.empty_rows, 'empty row')}, with no date.")
    rows = np.zeros(len(distinct), int)
    rows[groups[::-1]] = np.arange(len(raw))[::-1]  # messages point to a cell's first row
    raw.drop([name for name in raw.header if name not in (*region, *dates, population)])
    raw.keep(rows)
    raw.put(table)
    raw.reading = replace(raw.reading, line_list=None)
