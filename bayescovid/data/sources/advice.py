"""The options that would most likely read a refused file.

Names are guessed here and nowhere else, and only to be shown: no reader acts on a guess.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import is_date
from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.numbers import MISSING, is_number, suppressed_range
from bayescovid.data.parsing.options import Reading, Unsettled
from bayescovid.data.parsing.raw_table import RawTable, as_text
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.shapes import pivots, strata
from bayescovid.data.sources.inspection import KNOWN, kind_of
from bayescovid.data.tables.panel import OF_PEOPLE
from bayescovid.data.time import weeks
from bayescovid.errors import InputError

_ATTEMPTS = 6
_MOST_CELLS = 10_000_000  # each attempt reads the file again
_SAMPLE = 200
# The starts of words in a column's name, the likeliest first.
_WORDS = {
    "region": "region regione geograph state jurisdiction location area county countr provin "
    "bundesland landkreis entity estado entidad district canton place",
    "population": "population bevoelkerung einwohner poblaci pop",
    "cases": "case faelle fälle fall casi caso confirmed positiv",
    "deaths": "death died todesf deceduti defunc fallec décès",
    "tests": "tests tested tamponi",
    "admissions": "admission admitted hosp",
    "occupancy": "occupancy patients occupied ospedalizzati",
    "ed_share": "ed emergency",
    "wastewater": "wastewater copies concentration",
    "positive": "positive pos",
    "sampled": "sampled sample tested total n",
    "percent": "percent seroprevalence prevalence pct",
    "count": "count anzahl value n cases case",
    "report_date": "report melde notif publi receiv entry",
}
_RUNNING = ("cases", "deaths", "tests")
_COUNTED = (*_RUNNING, "admissions")
_SIGNALS = ("occupancy", "ed_share", "wastewater")
_DERIVED = "avg average mean smooth rolling per rate percent perc pct prop 7 14 excess change"
_CODES = "code codice id iso type fips"


def likely_options(
    source: Source,
    kind: str | None,
    options: Mapping[str, Any],
    read: Callable[[RawTable, str, dict[str, Any]], object],
) -> dict[str, Any] | None:
    """What to add to `options` so that `read` succeeds; None if no guess does."""
    added: dict[str, Any] = {}
    for _ in range(_ATTEMPTS):
        trial, raw, found = _merged(options, added), None, kind
        try:
            raw = open_table(source, KNOWN, Reading(**trial))
            if len(raw) * len(raw.header) > _MOST_CELLS:
                return None
            read(raw, found := kind or kind_of(raw), trial)
        except InputError as error:
            cure = {} if raw is None else _guess(raw, kind, found)
            if _merged(trial, cure) == trial:
                cure = error.cure if isinstance(error, Unsettled) else {}
            if _merged(trial, cure) == trial:
                return None
            added = _merged(added, cure)
        else:
            return added or None
    return None


def _merged(options: Mapping[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(options)
    for key, value in more.items():
        if isinstance(value, Mapping):
            merged[key] = {**(merged.get(key) or {}), **value}
        elif isinstance(value, list):
            merged[key] = list(dict.fromkeys([*(merged.get(key) or ()), *value]))
        else:
            merged[key] = value
    return merged


@dataclass
class _Columns:
    """The columns that have no role yet, by what they hold."""

    dates: list[str]
    numbers: list[str]
    labels: list[str]


def _guess(raw: RawTable, stated: str | None, found: str | None) -> dict[str, Any]:
    """`raw` is as far reshaped as the reader had come."""
    raw.rebuild(raw.grid)
    if not len(raw) or stated == "responses":
        return {}
    try:
        free = _sort_columns(raw)
        kind = stated or _likely_kind(raw, free, found)
        guess = {"panel": _panel, "serology": _serology, "reports": _reports}[kind]
        region = _region(raw, free)
        cure = guess(raw, free, region)
    except InputError:
        return {}
    names = {"region": None if raw.find("region") else region, **cure.pop("columns")}
    names = {ours: theirs for ours, theirs in names.items() if theirs}
    return {"columns": names, **cure} if names else cure


def _sort_columns(raw: RawTable) -> _Columns:
    taken = {raw.find(name) for name in (*KNOWN, "as_of", *(raw.reading.columns or ()))}
    free = _Columns([], [], [])
    filled = {}
    for name in filter(None, raw.header):
        cells = raw.cells(name)[:: len(raw) // _SAMPLE + 1]
        texts = [text for text in map(as_text, cells) if text.casefold() not in MISSING]
        if name in taken or not texts:
            continue
        filled[name] = len(texts) / len(cells)
        if _most(is_date(text) or (len(text) > 5 and weeks.is_week_label(text)) for text in texts):
            free.dates.append(name)
        elif _most(is_number(text) or bool(suppressed_range(text)) for text in texts):
            free.numbers.append(name)
        else:
            free.labels.append(name)
    for names in (free.numbers, free.labels):  # the fullest and the plainest first
        names.sort(key=lambda name: (filled[name] < 0.5, len(_words(name))))
    return free


def _most(answers: Iterable[bool]) -> bool:
    return bool(np.mean(list(answers)) > 0.8)


def _likely_kind(raw: RawTable, free: _Columns, found: str | None) -> str:
    if (
        _mentions(" ".join([raw.source, *raw.header]), "sero assay antibod")
        and len(raw.header) < 20
    ):
        return "serology"
    if found in ("serology", "reports"):
        return found
    days = [*free.dates, *filter(None, [raw.find("date")])]
    reports = _best(days, "report_date")
    return "reports" if reports and len(days) > 1 and _lags(raw, days, reports) else "panel"


def _lags(raw: RawTable, days: list[str], report: str) -> bool:
    """Whether one report has several dates of events, unlike two names for the same day."""
    groups = raw.groups([report])
    return any(raw.groups([name], groups).max() > groups.max() for name in days)


def _region(raw: RawTable, free: _Columns) -> str | None:
    named = [name for name in free.labels if not _mentions(name, _CODES)]
    coded = [name for name in (*free.labels, *free.numbers) if _mentions(name, _CODES)]
    coded = [name for name in coded if not _mentions(name, "type")]
    coded += [n for n in free.numbers if len(_words(n)) == 1 and _mentions(n, _WORDS["region"])]
    region = raw.find("region") or _best(named, "region") or _best(coded, "region")
    free.numbers = [name for name in free.numbers if name not in coded]
    return region


def _panel(raw: RawTable, free: _Columns, region: str | None) -> dict[str, Any]:
    date = raw.find("date") or weeks.week_column(raw)
    names: dict[str, str | None] = {}
    if date is None and free.dates:
        date = names["date"] = next((n for n in free.dates if _mentions(n, "date")), free.dates[0])
    numbers = [name for name in free.numbers if not weeks.names_a_week(name)]
    whole = [name for name in numbers if not _mentions(name, _DERIVED, exactly=True)]
    if not raw.find("population"):
        people = [name for name in whole if not _mentions(name, "covered served density")]
        names["population"] = _best(people, "population")
    source = raw.source + ("" if raw.grid.origins is None else raw.grid.origins[0])
    usual = next((ours for ours in _COUNTED[::-1] if _mentions(source, _WORDS[ours])), "cases")
    if date is None and (days := pivots.date_columns(raw)) and not raw.find(*pivots.MEASURES):
        steps = np.diff([raw.numbers(day, counts=True) for day in days], axis=0)
        running = usual not in _RUNNING or pivots.mostly_rises(steps)
        return {"columns": names, "wide": raw.reading.wide or "new_" * (not running) + usual}
    if date is None or raw.reading.line_list or pivots.measure_columns(raw, OF_PEOPLE):
        return {"columns": names}
    for name in free.labels:
        if whole and _most(name_key(label) in OF_PEOPLE for label in raw.labels(name)[1]):
            return {"columns": names | {"measure": name, "value": whole[0]}}
    series = [*filter(None, [region]), *strata.named(raw)]
    have = False
    for ours in (*_COUNTED, *_SIGNALS):
        unused = [n for n in (whole if ours in _COUNTED else numbers) if n not in names.values()]
        if ours in ("cases", "tests"):
            unused = [name for name in unused if not _mentions(name, _WORDS["deaths"])]
        elif ours not in _RUNNING:
            unused = [name for name in unused if not _mentions(name, "cum")]
        theirs = raw.find(ours, f"new_{ours}")
        if theirs is None and (theirs := _best(unused, ours)):
            names[_per_period(raw, ours, [theirs], series, date)] = theirs
        elif theirs and not raw.find(f"new_{ours}") and theirs not in _mapped(raw):
            name = _per_period(raw, ours, [theirs], series, date)
            names |= {} if name == ours else {name: theirs}
        have |= theirs is not None
    if have:
        return {"columns": names}
    values = [name for name in whole or numbers if name not in (*names.values(), *series)]
    values = [name for name in values if not _mentions(name, _CODES)]
    if value := raw.find(*pivots.VALUES) or (values[0] if len(values) == 1 else None):
        return {"columns": names | {_per_period(raw, usual, [value], series, date): value}}
    if region is None and len(values) > 1 and not free.labels:
        return {"columns": names, "wide": _per_period(raw, usual, values, series, date)}
    repeats = raw.groups([*filter(None, [region]), date]).max() + 1 < len(raw)
    return {"columns": names, **({"line_list": usual} if repeats else {})}


def _mapped(raw: RawTable) -> set[str | None]:
    return {raw.find(name) for name in raw.reading.columns or ()}


def _per_period(raw: RawTable, ours: str, columns: list[str], series: list[str], date: str) -> str:
    """Our name for these columns: `cases` if they are running totals, else `new_cases`."""
    if ours not in _RUNNING:
        return ours
    if _mentions(columns[0], "new neu nuovi nuevos daily weekly", exactly=True):
        return f"new_{ours}"
    try:
        order = np.argsort(raw.dates(date)[0], kind="stable")
    except InputError:  # labels of weeks, say; they sort well enough as text
        order = np.argsort(raw.text(date), kind="stable")
    values = pd.DataFrame({name: raw.numbers(name, counts=True)[order] for name in columns})
    steps = values.groupby(raw.groups(series)[order]).diff().to_numpy()
    return ours if pivots.mostly_rises(steps) else f"new_{ours}"


def _serology(raw: RawTable, free: _Columns, _: str | None) -> dict[str, Any]:
    days = [*filter(None, [raw.find("date")]), *free.dates]
    names: dict[str, str | None] = {}
    if free.dates and not raw.find("start", "end"):
        names = {"start": days[0], "end": days[-1]}
    for ours in ("positive", "sampled", "percent"):
        if not (ours == "percent" and names["positive"]):
            names[ours] = _best([n for n in free.numbers if n not in names.values()], ours)
    return {"columns": {ours: name for ours, name in names.items() if not raw.find(ours)}}


def _reports(raw: RawTable, free: _Columns, _: str | None) -> dict[str, Any]:
    report = raw.find("report_date", "as_of") or _best(free.dates, "report_date")
    events = [name for name in free.dates if not _mentions(name, _WORDS["report_date"])]
    reference = raw.find("reference_date", "date") or next(iter(events), None)
    names = {"reference_date": reference, "report_date": report}
    cure = {}
    if not raw.find("count", "confirm") and report and reference:
        names["count"] = _best(free.numbers, "count")
        pairs = raw.groups([reference, report]).max() + 1
        if names["count"] is None or (pairs < len(raw) and len(free.labels) > 1):
            cure = {"line_list": "cases"}
    kept = {ours: n for ours, n in names.items() if n not in map(raw.find, (ours, "as_of", "date"))}
    return {"columns": kept, **cure}


def _best(names: list[str], ours: str) -> str | None:
    """The first of the names that have the likeliest of the words for `ours`."""
    return next((n for word in _WORDS[ours].split() for n in names if _mentions(n, word)), None)


def _mentions(name: str, starts: str, exactly: bool = False) -> bool:
    """Short words must match whole, and so must all if `exactly`, but for a past tense."""
    return any(
        word in (start, f"{start}ed") if exactly or len(start) < 3 else word.startswith(start)
        for word in _words(name)
        for start in starts.split()
    )


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
