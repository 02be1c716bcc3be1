"""Cumulative counts from The New York Times, the COVID Tracking Project and Johns Hopkins."""

import re

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import DateError, parse_dates
from bayescovid.data.parsing.raw_table import DATE_TYPE, RawTable
from bayescovid.data.parsing.sources import Source
from bayescovid.data.sources.native.common import finished, fips_column, open_native, state_column
from bayescovid.data.tables.inputs import COUNTS
from bayescovid.errors import InputError
from bayescovid.wording import listing, quote

_NYT = ("date", "state", "fips", "cases", "deaths")
_TRACKING = {"cases": "positive", "tests": "totalTestResults", "deaths": "death"}
_JHU_PLACES = ("Admin2", "Province_State", "Province/State", "Country/Region")


def read_nyt(source: Source) -> pd.DataFrame:
    """us-states.csv or us-counties.csv, as region, date, cases, deaths, fips.

    A county is named "Kings, California" and has a `state` column. Places with no FIPS code, such
    as New York City, are kept under their names.
    """
    raw = open_native(source, _NYT, "The New York Times table")
    raw.expect(_NYT, ["county"])
    states = raw.text("state")
    by_county = "county" in raw.names
    table = pd.DataFrame(
        {
            "region": raw.text("county") + ", " + states if by_county else states,
            "date": raw.dates("date")[0],
            "cases": raw.numbers("cases", counts=True),
            "deaths": raw.numbers("deaths", counts=True),
            "fips": fips_column(raw, "fips", 5 if by_county else 2),
        }
    )
    if by_county:
        table["state"] = states
    if len(uncoded := table["region"][table["fips"].isna()].unique()):
        ordered = sorted(uncoded, key=lambda region: (region.startswith("Unknown"), region))
        raw.note(f"Kept places with no FIPS code, which join by name only: {listing(ordered, 4)}.")
    return finished(raw, table)


def read_covid_tracking(source: Source) -> pd.DataFrame:
    """The API's daily.csv or all-states-history.csv, as region, date, cases, tests, deaths."""
    names = ("date", "state", *_TRACKING.values())
    raw = open_native(source, names, "The COVID Tracking Project table")
    raw.expect(names)
    counts = {ours: raw.numbers(theirs, counts=True) for ours, theirs in _TRACKING.items()}
    keys = {"region": state_column(raw, "state"), "date": raw.dates("date")[0]}
    return finished(raw, pd.DataFrame(keys | counts))


def read_jhu(source: Source, count: str) -> pd.DataFrame:
    """A wide time series, US or global, as region, date and `count` ("cases" or "deaths").

    The file does not say which it holds. The US files add fips and state, and that of deaths adds
    population. Regions are named as by `read_nyt`.
    """
    if count not in COUNTS:
        raise InputError(f"count is one of {listing(COUNTS)}, not {quote(count)}.")
    raw = open_native(source, (*_JHU_PLACES, "FIPS", "Lat"), "The JHU table")
    raw.expect((), (*_JHU_PLACES, "FIPS", "Population"))
    parts = [raw.text(name) for name in _JHU_PLACES if name in raw.names]
    days = _date_columns(raw)
    if not parts or not days:
        raise InputError(
            f"{raw.source} is not a JHU time series, which has Province_State or Country/Region "
            f"and then a column for each date. Its columns are {listing(raw.names)}."
        )
    places = {"region": [", ".join(filter(None, names)) for names in zip(*parts, strict=True)]}
    about = pd.DataFrame(places)
    if "Population" in raw.names:  # 0 marks rows such as "Unassigned", which are not places
        about["population"] = pd.Series(raw.numbers("Population", counts=True)).replace(0, np.nan)
    if "FIPS" in raw.names:
        about["fips"] = fips_column(raw, "FIPS", 5)
    if "Province_State" in raw.names:
        about["state"] = raw.text("Province_State")
    if (twice := about["region"].duplicated()).any():
        at = twice.idxmax()
        raise raw.error(at, f"{quote(about.at[at, 'region'])} duplicates an earlier row.")
    table = about.loc[about.index.repeat(len(days))]
    table.insert(1, "date", np.tile(np.array(list(days.values()), DATE_TYPE), len(about)))
    table.insert(2, count, np.column_stack([raw.numbers(day, counts=True) for day in days]).ravel())
    return finished(raw, table)


def _date_columns(raw: RawTable) -> dict[str, object]:
    names = [name for name in raw.names if re.match(r"\d+[/-]\d+[/-]\d+", name)]
    try:
        dates = parse_dates(names, "mdy")[0]
    except DateError as error:
        raise InputError(f"{raw.source}: the column {quote(error.text)} {error}") from None
    if len(set(dates.values())) < len(names):
        raise InputError(f"{raw.source} has two columns for one date. Delete one.")
    return {name: dates[name] for name in names}
