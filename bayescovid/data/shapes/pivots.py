"""Wide tables made long, and long ones given a column per measure."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import is_date
from bayescovid.data.parsing.grid import end_to_end, name_key
from bayescovid.data.parsing.headers import native_format
from bayescovid.data.parsing.numbers import MISSING, is_number, suppressed_range
from bayescovid.data.parsing.options import Unsettled, check_size
from bayescovid.data.parsing.raw_table import RawTable, date_cells
from bayescovid.data.shapes import strata
from bayescovid.data.time import weeks
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option, quote

MEASURES = ("measure", "metric", "indicator", "variable", "target")
VALUES = ("value", "metric_value", "observation", "count", "weekly_count")
_PER_PERIOD = re.compile(r"(^|_)(new|daily|weekly)(_|$)")
_DELAY = re.compile(
    r"(?P<prefix>[^\d>]*)(?P<over>> ?)?(?P<delay>\d{1,3})(?P<plus>\+|_?plus)?(?P<suffix>\D*)"
)


def names_measures(name: str) -> bool:
    return name_key(name) in MEASURES


def date_columns(raw: RawTable) -> list[str]:
    serials = bool(raw.reading.wide) and bool(raw.find("region"))  # so they are no regions' codes
    return [name for name in raw.header if is_date(name, serials) or weeks.is_week_label(name)]


def stack_dates(raw: RawTable, ours: str) -> bool:
    """A column per date, or per week, becomes a column named `ours`."""
    days = date_columns(raw)
    holds = raw.reading.wide or ("value" if raw.find(*MEASURES) else None)
    if len(days) < 2 or (holds is None and native_format(raw.header)):
        return False
    if holds is None:
        new, total = ("count", "confirm") if ours == "report_date" else ("new_cases", "cases")
        values = np.column_stack([raw.numbers(day, counts=True) for day in days])
        raise Unsettled(
            f"{raw.source} has a column per date, from {quote(days[0])}. Say what the cells hold, "
            f"as in {option('wide', new)}, or {option('wide', total)} for running totals.",
            wide=total if mostly_rises(np.diff(values)) else new,
        )
    _stack(raw, dict(zip(days, days, strict=True)), ours, holds)
    # There an empty cell is a date that had not yet come.
    if (ours == "report_date" or raw.find("as_of")) and (known := ~raw.is_missing(holds)).any():
        raw.keep(known)
    return True


def stack_regions(raw: RawTable, date: str) -> None:
    """A column per region becomes a column of regions."""
    if region := raw.find("region"):
        raise InputError(
            f"{option('wide')} is for a table with a column per region or per date, but "
            f"{raw.source} has the columns {quote(region)} and {quote(date)}. Leave it out."
        )
    kept = {date, *strata.named(raw), *map(raw.find, ("as_of", "report_date")), raw.find(*MEASURES)}
    names = [n for n in raw.header if n and n not in kept and not weeks.names_a_week(n)]
    if raw.find("population"):
        raise InputError(
            f"{raw.source} has a column per region, so its column of population fits none of them. "
            f"Delete it, and give {option('population')}."
        )
    if remarks := [name for name in names if _only_words(raw, name)]:
        raw.note(f"Left out {listing(remarks)}, with no numbers.")
        raw.drop(remarks)
        names = [name for name in names if name not in remarks]
    totals = [name for name in names if strata.is_total(name)]
    if totals and len(totals) < len(names):
        raw.note(f"Left out {listing(totals)}, as the total of the other regions.")
        raw.drop(totals)
        names = [name for name in names if name not in totals]
    if names:
        _stack(raw, dict(zip(names, names, strict=True)), "region", str(raw.reading.wide))


def _only_words(raw: RawTable, name: str) -> bool:
    texts = [text for text in raw.labels(name)[1] if text.casefold() not in MISSING]
    return bool(texts) and not any(is_number(text) or suppressed_range(text) for text in texts)


def delay_columns(raw: RawTable) -> list[re.Match[str]]:
    """Columns that count up from 0 under one name, as d0, d1 and d2+ do."""
    found = [match for name in raw.header if (match := _DELAY.fullmatch(name))]
    first = next((match for match in found if int(match["delay"]) == 0), None)
    found = [match for match in found if first and match["prefix"] == first["prefix"]]
    return found if len(found) > 1 else []


def stack_triangle(raw: RawTable, reference: str) -> str | None:
    """A column per delay, or per date of report, becomes a column report_date."""
    if stack_dates(raw, "report_date"):
        weeks.date_weeks(raw, "report_date")
        early = raw.dates("report_date")[0] < raw.dates(reference)[0]
        raw.keep(~(early & (raw.numbers(raw.header[-1], counts=True) == 0)))
        return "report_date"
    if not (found := delay_columns(raw)):
        return None
    first = min(found, key=lambda match: int(match["delay"]))
    delays = {match.string: int(match["delay"]) + bool(match["over"]) for match in found}
    if len(set(delays.values())) < len(delays):
        raise InputError(f"{raw.source} has two columns for one delay, among {listing(delays)}.")
    stated, holds = raw.reading.wide, raw.reading.wide or "count"
    by_delay = [raw.numbers(name, counts=True) for name in sorted(delays, key=delays.__getitem__)]
    if not stated and mostly_rises(np.diff(by_delay, axis=0)):
        raise Unsettled(
            f"{raw.source}: the counts grow along each row. Pass {option('wide', 'confirm')} if "
            f"they are totals known so far, or {option('wide', 'count')} if newly reported.",
            wide="confirm",
        )
    days = raw.dates(reference)[0]
    words = re.findall("[a-z]+", f"{first['prefix']} {first['suffix']}".casefold())
    weekly = weeks.is_weekly(days) or not {"w", "wk", "week", "weeks"}.isdisjoint(words)
    weekly &= {"day", "days"}.isdisjoint(words) and first["suffix"] != "d"
    raw.note(
        f"Read the columns from {quote(first.string)} as delays in {'weeks' if weekly else 'days'}."
    )
    tails = [match.string for match in found if match["over"] or match["plus"]]
    delay = np.tile(list(delays.values()), len(days))
    report = days.repeat(len(delays)) + delay * np.timedelta64(7 if weekly else 1, "D")
    in_tail = np.isin(delay, [delays[name] for name in tails])
    _stack(raw, delays, "report_date", holds)
    raw.put({"report_date": date_cells(report)})
    values = raw.numbers(holds, counts=True)
    known = ~raw.is_missing(holds)
    if (known & ~in_tail).any():  # a tail is written as 0 before any of it can have come
        known &= ~(in_tail & (values == 0) & (report > report[known & ~in_tail].max()))
    for name in tails:
        raw.note(f"Dated {quote(name)} at a delay of {delays[name]}, the earliest that it can be.")
    # Zeros in the corner that is still to come would tell a nowcast that nothing more will.
    corner = known & (
        report > max(days.max(), report[known & (values != 0)].max(initial=days.max()))
    )
    if corner.sum() > 2 and len(np.unique(report[corner])) > 1:
        raw.note(
            f"Took the {counted(corner.sum(), 'zero')} from {report[corner].min()!s:.10} on, after "
            "the last date and the last count, for reports that are still to come."
        )
        known &= ~corner
    if known.any():  # a hole inside the triangle stays, for the reader to report
        raw.keep(known | (np.isnan(values) & ~in_tail & (report <= report[known].max())))
    return "report_date"


def mostly_rises(steps: np.ndarray) -> bool:
    """Whether these changes are those of running totals."""
    return bool((steps > 0).sum() >= 5 * max((steps < 0).sum(), 1))


def _stack(raw: RawTable, labels: Mapping[str, object], key: str, holds: str) -> None:
    """Each row becomes a row per column in `labels`, with the label in `key`."""
    for name in (*labels, key, holds):
        if raw.header.count(name) > (name in labels):
            raise InputError(f"{raw.source} would have two columns {quote(name)}. Rename one.")
    rows, width = len(raw), len(labels)
    check_size(raw.source, rows * width, len(raw.header) - width + 2)
    order = np.arange(rows * width).reshape(width, rows).T.ravel()
    values = end_to_end([raw.cells(name) for name in labels])[order]
    raw.drop(labels)
    grid = raw.grid.take(np.arange(rows).repeat(width))
    origins = np.tile(np.array([f", column {quote(name)}" for name in labels], object), rows)
    raw.rebuild(replace(grid, origins=origins if grid.origins is None else grid.origins + origins))
    raw.put({key: np.tile(np.array(list(labels.values()), object), rows), holds: values})
    raw.reading = replace(raw.reading, wide=None)
    raw.note(
        f"Made {counted(width, 'column')}, from {quote(next(iter(labels)))}, into rows of {holds}."
    )


def measure_columns(raw: RawTable, counts: Sequence[str]) -> list[str]:
    """The columns of a long table that name the measure and hold its value; none in another."""
    asked = "measure" in map(name_key, raw.reading.columns or ())
    names, values = raw.find(*MEASURES), raw.find(*VALUES)
    return [names, values] if names and values and (asked or not raw.find(*counts)) else []


def spread(
    raw: RawTable, keys: Sequence[str], counts: Sequence[str], names: str, values: str
) -> None:
    """Give each measure a column of its own. Strata keep their rows."""
    codes, measures = raw.labels(names)
    raw.refuse((measures == "")[codes], names, "is empty. Say what each row measures.")
    keys = [*keys, *strata.telling_apart(raw, [*keys, names])]
    groups = raw.groups(keys)
    cells = pd.DataFrame({"row": groups, "measure": codes, "value": raw.labels(values)[0]})
    clashes = cells.duplicated(["row", "measure"]) & ~cells.duplicated()
    raw.refuse(clashes, names, f"duplicates an earlier row, with another {values}. Keep one.")
    check_size(raw.source, groups.max() + 1, len(measures))
    if _PER_PERIOD.search(name_key(values)):  # to us, plain `cases` would be running totals
        per_period = [f"new_{name_key(measure)}" for measure in measures]
        measures = np.where(np.isin(per_period, list(counts)), per_period, measures.astype(str))
    column, wide = raw.cells(values), {}
    for code, measure in enumerate(map(str, measures)):
        wide[measure] = np.full(
            groups.max() + 1, np.nan if column.dtype.kind == "f" else "", column.dtype
        )
        wide[measure][groups[codes == code]] = column[codes == code]
    raw.drop([names, values])
    strata.collapse(raw, groups)
    if taken := [measure for measure in measures if measure in raw.header]:
        raise InputError(f"{raw.source} has both a column and a measure {listing(taken)}.")
    raw.put(wide)
    raw.note(f"Gave each {names} a column: {listing(measures)}.")
