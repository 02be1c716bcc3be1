"""From the shape that a table came in to ours: a row per region and date, or per pair of dates.

Each step changes the table in place, and leaves alone one that does not need it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.raw_table import RawTable, date_cells
from bayescovid.data.shapes import line_lists, pivots, strata
from bayescovid.data.time import versions, weeks
from bayescovid.errors import InputError
from bayescovid.wording import counted, option, quote

UNREAD_VERSIONS = "Earlier versions could not be read, so nothing is learnt of revisions:"
_MEAN = re.compile(r"(?<![a-z])(avg|average|mean)(?![a-z])", re.I)


def reshape_panel(raw: RawTable, counts: Sequence[str], place: str = "region") -> RawTable | None:
    """Leave a row per `place` and date. `counts` are our names for the columns that add up.

    Where there are versions, return them too, with a row per `place`, date and version.
    """
    raw.require_rows()
    _drop_filters(raw, (place, "date", "as_of", *counts))
    if not raw.find("date") and not weeks.week_column(raw):
        pivots.stack_dates(raw, "date")
    if (date := _dated(raw, "date")) is None:
        return None
    if raw.reading.wide:
        pivots.stack_regions(raw, date)
    keys = [name for name in (raw.find(place), date) if name]
    measure = pivots.measure_columns(raw, counts)
    every = None
    if version := raw.find("as_of"):
        versions.known_by(raw, version, date)
        every = _every_version(raw, [*keys, version], counts, measure)
        _latest(raw, version, [*keys, *measure[:1]], date)
    elif raw.reading.as_of is not None and raw.reading.line_list and raw.find("report_date"):
        report = str(raw.find("report_date"))
        line_lists.drop_blank(raw, report)
        weeks.date_weeks(raw, report)
        versions.known_by(raw, report, date)
    elif raw.reading.as_of is not None and not raw.reading.companion:
        raise InputError(
            f"{raw.source} has no column as_of, so it cannot say what was known on an earlier day. "
            f"Name it with {option('columns', {'as_of': 'NAME'})}, or cut the dates with "
            f"{option('until')}."
        )
    if measure:
        pivots.spread(raw, keys, counts, *measure)
    if raw.reading.line_list:
        line_lists.count_by_date(raw, keys, counts)
    else:
        strata.add_up(raw, keys, counts)
    for name in filter(None, (raw.find(ours) for ours in counts if ours != "occupancy")):
        if _MEAN.search(name) and weeks.is_weekly(raw.dates(date)[0]):
            raw.note(
                f"Took {quote(name)} for each week's count. If it is a mean of the week's days, "
                "levels will be a seventh of the truth, though growth will be right."
            )
    return every


def _every_version(
    raw: RawTable, keys: list[str], counts: Sequence[str], measure: Sequence[str]
) -> RawTable | None:
    """A fault in a version that has been replaced stops nothing."""
    every = RawTable(raw.grid, raw.source, raw.reading)
    try:
        if measure:
            pivots.spread(every, keys, counts, *measure)
        if raw.reading.line_list:
            return None
        strata.add_up(every, keys, counts)
    except InputError as error:
        raw.note(f"{UNREAD_VERSIONS} {error}")
        return None
    return every


def reshape_reports(raw: RawTable) -> None:
    """Leave a row per region, reference_date and report_date."""
    raw.require_rows()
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
    if version and not raw.find("reference_date") and not weeks.week_column(raw):
        pivots.stack_dates(raw, "reference_date")
    if (reference := _dated(raw, "reference_date")) is None:
        return
    if raw.reading.wide and (report or version) and not pivots.delay_columns(raw):
        pivots.stack_regions(raw, reference)
    keys = [name for name in (raw.find("region"), reference) if name]
    if report:
        weeks.date_weeks(raw, report)
    elif (report := pivots.stack_triangle(raw, reference)) is None:
        if version is None:
            return
        report, version = _versions_as_reports(raw, keys, version), None
    keys.append(report)
    versions.known_by(raw, version or report, reference)
    if version:
        _latest(raw, version, keys, reference)
    if raw.reading.line_list:
        line_lists.count_by_dates(raw, keys)
    else:
        strata.add_up(raw, keys, counts)


def _latest(raw: RawTable, version: str, keys: Sequence[str], date: str) -> None:
    if raw.reading.line_list:
        versions.require_whole(raw, version, date)
        versions.latest_version(raw, version, date, [])
    else:
        apart = strata.telling_apart(raw, [*keys, version])
        versions.latest_version(raw, version, date, [*keys, *apart])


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


def _versions_as_reports(raw: RawTable, keys: Sequence[str], version: str) -> str:
    """Each version is a report of the totals known so far."""
    if raw.reading.line_list:
        raise InputError(
            f"{raw.source} has versions of a line list, but no report_date. Name that column with "
            f"{option('columns', {'report_date': 'NAME'})}."
        )
    values = ("confirm", "count", "new_cases", "cases", "admissions", "new_deaths", "deaths")
    found = list(dict.fromkeys(filter(None, map(raw.find, (*values, *pivots.VALUES)))))
    if not found or (len(found) > 1 and not raw.find("confirm")):
        raise raw.error(
            0,
            "which column holds each date's count? Name it with "
            f"{option('columns', {'confirm': found[0] if found else 'NAME'})}.",
            **({"columns": {"confirm": found[0]}} if found else {}),
        )
    if found[0] in map(raw.find, ("cases", "deaths")):
        _difference(raw, found[0], keys, version)
    _call(raw, found[0], "confirm")
    _call(raw, version, "report_date")
    raw.note(f"Took each {version} for a report of the {found[0]} known by then.")
    # The first version holds a history, which would pass for reports that came very late.
    days, published = raw.dates(keys[-1], version)
    start = days[published == published.min()].max()
    if (early := days < start).any():
        dates = counted(len(np.unique(days[early])), "date")
        raw.note(f"Left out {dates} before {start!s:.10}, whose first reports are in no version.")
    raw.put({version: date_cells(published)})
    raw.keep(~early)
    return version


def _difference(raw: RawTable, name: str, keys: Sequence[str], version: str) -> None:
    """Turn each version's running totals into counts by date."""
    *region, date = keys
    series = raw.groups([*region, *strata.telling_apart(raw, [*keys, version])])
    rows = pd.DataFrame({"day": raw.dates(date)[0], "total": raw.numbers(name, counts=True)})
    rows["place"] = rows["day"].groupby(series).rank(method="dense")
    rows["version"] = raw.groups([version], series)
    each = rows.sort_values("day", kind="stable").groupby("version")
    steps = each["total"].diff().sort_index()
    if (steps < 0).any() and not pivots.mostly_rises(steps.to_numpy()):
        raise raw.error(
            int((steps < 0).idxmax()),
            f"{name} must be a running total over dates, but it falls. If it is each date's own "
            f"count, pass {option('columns', {'new_cases': name})}.",
            columns={"new_cases": name},
        )
    problem = "does not follow the date before it in its version. Give whole versions."
    raw.refuse(rows["place"] != each.cumcount().sort_index() + 1, date, problem)
    raw.put({name: steps.where(rows["place"] > 1, rows["total"]).to_numpy()})
    raw.note(f"Took {name} for running totals, and their differences for each date's count.")
