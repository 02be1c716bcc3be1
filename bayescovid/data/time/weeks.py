"""Weeks that go by number or by their first day. Ours are dated by their last."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np
from epiweeks import Week

from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.raw_table import DATE_TYPE, RawTable, date_cells
from bayescovid.wording import option, quote

_LABEL = re.compile(
    r"(?P<year>(?:19|2[01])\d\d)(?:[-_/ ]?(?P<mark>[ekc]?w(?:eek|k)?)[- ]?|[-_/ ]|(?=\d\d$))"
    r"(?P<week>\d\d?)",
    re.I,
)
_NUMBER = re.compile(r"([ekc]?w|week)? ?\d\d?", re.I)
_WEEK = r"(week|wk|woche|kw)"
# What a header says of its weeks. Of several such columns, the earliest kind here gives the date.
_HEADERS = {
    "end": rf"(.*_)?({_WEEK}_?end(ing|s)?|end_(of_)?{_WEEK})(_?(date|day|on))?",
    "start": rf"(.*_)?({_WEEK}_?(start(ing|s)?|begin(ning)?|commencing|of)|start_(of_)?{_WEEK})"
    r"(_?(date|day|on))?",
    "iso": rf"(.*_)?(iso_?(year_?)?{_WEEK}|{_WEEK}_?iso|kalenderwoche|meldewoche|kw)(_?n[a-z]+)?",
    "mmwr": rf"(.*_)?((epi|mmwr|cdc)_?(year_?)?{_WEEK}|{_WEEK}_?mmwr)(_?n[a-z]+)?",
    "": rf"((year|calendar|report|onset)_?)?{_WEEK}(_?n[a-z]+)?",
}
_YEAR = re.compile(r"((.*_)?(iso|epi|mmwr|cdc)|melde)?_?(year|jahr)")
_SYSTEMS = {"iso": ("ISO", "iso"), "mmwr": ("MMWR", "cdc")}
_DAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")  # from 1970


def is_week_label(text: str) -> bool:
    return bool(_LABEL.fullmatch(text))


def is_weekly(days: np.ndarray) -> bool:
    gaps = np.diff(np.unique(days)).astype("timedelta64[D]").view(np.int64)
    return len(gaps) > 0 and not (gaps % 7).any()


def names_a_week(name: str) -> bool:
    """Whether a column is one of those that weeks are written in: week_start, epiweek, year."""
    return _header_says(name) is not None or bool(_YEAR.fullmatch(name_key(name)))


def week_column(raw: RawTable) -> str | None:
    """The column that best gives the week, in a table that has no date."""
    kinds = {name: kind for name in raw.header if (kind := _header_says(name)) is not None}
    return min(kinds, key=lambda name: list(_HEADERS).index(kinds[name]), default=None)


def date_weeks(raw: RawTable, name: str, guessed: bool = False) -> None:
    """Rewrite a column of weeks as their last days. One of ordinary dates is left as it is.

    `guessed` says that the user did not name this column as the date.
    """
    codes, texts = _labels(raw, name)
    kind = raw.reading.week_labels or _header_says(name)
    year = next((each for each in raw.header if _YEAR.fullmatch(name_key(each))), None)
    year = raw.find("year") or year
    bare = np.array([bool(_NUMBER.fullmatch(text)) for text in texts])[codes]
    if year and 2 * bare.sum() > len(bare):
        raw.refuse(~bare, name, "is not the number of a week. Correct it.")
        years, year_texts = _labels(raw, year)
        is_year = np.array([is_week_label(f"{text}-1") for text in year_texts])
        raw.refuse(~is_year[years], year, "is not a year such as 2024. Correct it.")
        pairs, codes = np.unique(years * len(texts) + codes, return_inverse=True)
        numbers = [re.sub(r"\D", "", text) for text in texts]
        labels = [f"{year_texts[at // len(texts)]}-{numbers[at % len(texts)]}" for at in pairs]
        kind = kind or _header_says(re.sub("year", "week", name_key(year)))
        ends = _by_number(raw, name, codes, labels, kind)
        raw.drop([year])
    elif 2 * sum(map(is_week_label, texts)) > len(texts):
        ends = _by_number(raw, name, codes, texts, kind)
    elif kind == "start" or kind == "":
        ends = _by_date(raw, name, kind, guessed)
    else:
        return
    raw.put({name: date_cells(ends)})


def _labels(raw: RawTable, name: str) -> tuple[np.ndarray, list[str]]:
    """Without what a number format adds: 2020.0 and 202,049 are 2020 and 202049."""
    codes, texts = raw.labels(name)
    plain = (re.sub(r"^(\d+)[.,]0$", r"\1", text) for text in texts)
    return codes, [re.sub(r"^(2|\d{3})[,. ](\d{3})$", r"\1\2", text) for text in plain]


def _header_says(name: str) -> str | None:
    key = re.sub(r"[\W_]+", "_", name_key(name)).strip("_")
    return next((kind for kind, pattern in _HEADERS.items() if re.fullmatch(pattern, key)), None)


def _by_number(
    raw: RawTable, name: str, codes: np.ndarray, labels: Sequence[str], kind: str | None
) -> np.ndarray:
    found = [_LABEL.fullmatch(label) for label in labels]
    problem = "is not a week such as 2024-W05, though the other rows have one. Correct it."
    raw.refuse(np.array([match is None for match in found])[codes], name, problem)
    weeks = [match for match in found if match]
    ends = {
        system: np.array([_end(int(m["year"]), int(m["week"]), system) for m in weeks], DATE_TYPE)
        for system in _SYSTEMS
    }
    if kind not in _SYSTEMS:
        marks = {(match["mark"] or "").casefold() for match in weeks}
        possible = [system for system in _SYSTEMS if not np.isnat(ends[system]).any()]
        if marks != {""}:
            kind = "mmwr" if "ew" in marks else "iso"
        elif len(possible) == 1:  # only one of the two gives that year a week 53
            kind = possible[0]
        elif possible:
            months = max(int(match["week"]) for match in weeks) <= 12 and kind is None
            raise raw.error(
                0,
                f"{name} {quote(labels[codes[0]])} could be an ISO week, ending "
                f"{ends['iso'][codes[0]]!s:.10}, or an MMWR week, as in the US, ending "
                f"{ends['mmwr'][codes[0]]!s:.10}. Pass {option('week_labels', 'iso')} or "
                f"{option('week_labels', 'mmwr')}."
                + (" If these are months, give each row a full date." if months else ""),
                **({} if months else {"week_labels": "iso"}),
            )
        else:
            kind = "iso"
    title, other = _SYSTEMS[kind][0], "mmwr" if kind == "iso" else "iso"
    problem, cure = f"is not an {title} week of its year. Correct it.", {}
    if not np.isnat(ends[other]).any():
        cure = {"week_labels": other}
        problem = f"{problem[:-1]}, or pass {option('week_labels', other)}."
    raw.refuse(np.isnat(ends[kind])[codes], name, problem, **cure)
    raw.note(
        f"Read {name} as {title} weeks, each dated by its last day: {labels[0]} is "
        f"{ends[kind][0]!s:.10}."
    )
    return ends[kind][codes]


def _end(year: int, week: int, system: str) -> date | None:
    try:
        return Week(year, week, _SYSTEMS[system][1]).enddate()
    except ValueError:
        return None


def _by_date(raw: RawTable, name: str, kind: str, guessed: bool) -> np.ndarray:
    days = raw.dates(name)[0]
    weekdays = days.astype("datetime64[D]").view(np.int64) % 7
    usual = int(np.bincount(weekdays).argmax())
    if kind == "start":
        problem = (
            f"is not a {_DAYS[usual]}, as the other weeks' first days are. Correct it, or pass "
            f"{option('week_labels', 'end')} to take the dates as they are."
        )
        raw.refuse(weekdays != usual, name, problem)
        raw.note(f"Took {name} for each week's first day, and dated the week by its last.")
        return days + np.timedelta64(6, "D")
    if (weekdays == usual).all() and _DAYS[usual] in ("Sunday", "Monday"):
        doubt = f"{name} holds {_DAYS[usual]}s, which may start their weeks"
        start, end = option("week_labels", "start"), option("week_labels", "end")
        if guessed:
            likely = "start" if _DAYS[usual] == "Monday" else "end"
            raise raw.error(0, f"{doubt} or end them. Pass {start} or {end}.", week_labels=likely)
        raw.note(f"{doubt}. Took them for last days; if they are first days, pass {start}.")
    return days
