"""From the shape that a table came in to ours: a row per region and date, or per pair of dates.

Each step changes the table in place, and leaves alone one that does not need it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.raw_table import RawTable, date_cells
from bayescovid.data.shapes import line_lists, pivots, strata
from bayescovid.data.time import versions, weeks
from bayescovid.errors import InputError
from bayescovid.wording import counted, option


def reshape_panel(raw: RawTable, counts: Sequence[str]) -> None:
    """Leave a row per region and date. `counts` are our names for the columns that add up."""
    if not len(raw):
        return
    _drop_filters(raw, ("region", "date", "as_of", *counts))
    if not raw.find("date") and not weeks.week_column(raw):
        pivots.stack_dates(raw, "date")
    if (date := _dated(raw, "date")) is None:
        return
    if raw.reading.wide:
        pivots.stack_regions(raw, date)
    keys = [name for name in (raw.find("region"), date) if name]
    measure = pivots.measure_columns(raw, counts)
    if version := raw.find("as_of"):
        versions.known_by(raw, version)
        apart = strata.telling_apart(raw, [*keys, version, *measure[:1]])
        cells = [] if raw.reading.line_list else [*keys, *measure[:1], *apart]
        versions.latest_version(raw, version, cells)
    elif raw.reading.as_of is not None and not raw.reading.companion:
        raise InputError(
            f"{raw.source} has no column as_of, so it cannot say what was known on an earlier day. "
            f"Name it with {option('columns', {'as_of': 'NAME'})}, or cut the dates with "
            f"{option('until')}."
        )
    if measure:
        pivots.spread(raw, keys, *measure)
    if raw.reading.line_list:
        line_lists.count_by_date(raw, keys, counts)
    else:
        strata.add_up(raw, keys, counts)


def reshape_reports(raw: RawTable) -> None:
    """Leave a row per region, reference_date and report_date."""
    if not len(raw):
        return
    counts = ("count", "confirm")
    _drop_filters(raw, ("region", "reference_date", "report_date", "as_of", "date", *counts))
    version = raw.find("as_of")
    if not raw.reading.line_list and not version and line_lists.is_one(raw):
        raw.reading = replace(raw.reading, line_list="cases")
    if not raw.find("reference_date") and (date := raw.find("date")):
        _call(raw, date, "reference_date")
    report = raw.find("report_date")
    if report and raw.reading.line_list:
        line_lists.drop_blank(raw, report)
    if (reference := _dated(raw, "reference_date")) is None:
        return
    keys = [name for name in (raw.find("region"), reference) if name]
    if report:
        weeks.date_weeks(raw, report)
    elif version:
        report, version = _versions_as_reports(raw, reference, version), None
    elif not (report := pivots.stack_triangle(raw, reference)):
        return
    keys.append(report)
    versions.known_by(raw, version or report)
    if version:
        apart = strata.telling_apart(raw, [*keys, version])
        versions.latest_version(raw, version, [] if raw.reading.line_list else [*keys, *apart])
    if raw.reading.line_list:
        line_lists.count_by_dates(raw, keys)
    else:
        strata.add_up(raw, keys, counts)


def _drop_filters(raw: RawTable, ours: Sequence[str]) -> None:
    """A column that picked the rows, and now holds one value, has no more to say."""
    picked = set(map(name_key, raw.reading.where or ()))
    used = {raw.find(name) for name in (*ours, "measure", *(raw.reading.columns or ()))}
    spent = [name for name in raw.header if name_key(name) in picked and name not in used]
    raw.drop([n for n in spent if len(raw.labels(n)[1]) == 1 and not pivots.names_measures(n)])


def _call(raw: RawTable, theirs: str, ours: str) -> None:
    mapping = {key: name for key, name in (raw.reading.columns or {}).items() if name != theirs}
    raw.reading = replace(raw.reading, columns={**mapping, ours: theirs})


def _dated(raw: RawTable, ours: str) -> str | None:
    """The column of dates, with weeks dated by their last day."""
    name = raw.find(ours)
    guessed = name is None and ours not in map(name_key, raw.reading.columns or ())
    if guessed:
        name = raw.find("week") if "week" in (raw.reading.columns or ()) else weeks.week_column(raw)
    if name is None:
        return None
    if raw.reading.line_list:
        line_lists.drop_blank(raw, name)
    weeks.date_weeks(raw, name, guessed)
    if guessed:
        _call(raw, name, ours)
        raw.note(f"Took the dates from {name}.")
    if weeks.names_a_week(name):  # the others say the same in other ways
        mapped = {raw.find(each) for each in raw.reading.columns or ()}
        raw.drop([each for each in raw.header if weeks.names_a_week(each) and each not in mapped])
    return name


def _versions_as_reports(raw: RawTable, reference: str, version: str) -> str:
    """Each version is a report of the totals known so far."""
    if raw.reading.line_list:
        raise InputError(
            f"{raw.source} has versions of a line list, but no report_date. Name that column with "
            f"{option('columns', {'report_date': 'NAME'})}."
        )
    values = ("confirm", "count", "new_cases", "admissions", "new_deaths", *pivots.VALUES)
    found = list(dict.fromkeys(filter(None, map(raw.find, values))))
    if not found or (len(found) > 1 and not raw.find("confirm")):
        raise raw.error(
            0,
            "which column holds each date's count? Name it with "
            f"{option('columns', {'confirm': found[0] if found else 'NAME'})}.",
            **({"columns": {"confirm": found[0]}} if found else {}),
        )
    _call(raw, found[0], "confirm")
    _call(raw, version, "report_date")
    raw.note(f"Took each {version} for a report of the {found[0]} known by then.")
    # The first version holds a history, which would pass for reports that came very late.
    days, published = raw.dates(reference)[0], raw.dates(version)[0]
    start = days[published == published.min()].max()
    if (early := days < start).any():
        dates = counted(len(np.unique(days[early])), "date")
        raw.note(f"Left out {dates} before {start!s:.10}, whose first reports are in no version.")
    raw.put({version: date_cells(published)})
    raw.keep(~early)
    return version
