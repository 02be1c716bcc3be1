"""Reading a table for `join_panel`: a publisher's format if it is one, or else the user's own."""

import numpy as np
import pandas as pd

from bayescovid.data.parsing.headers import NATIVE_NAMES, native_format
from bayescovid.data.parsing.options import Reading
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.shapes import reshape_panel
from bayescovid.data.sources.native.cdc import read_cdc_serology
from bayescovid.data.sources.native.census import read_census_population
from bayescovid.data.sources.native.google import read_google_mobility
from bayescovid.data.sources.native.trackers import read_covid_tracking, read_jhu, read_nyt
from bayescovid.data.tables import serology
from bayescovid.data.tables.counts import COUNT_COLUMNS
from bayescovid.data.tables.inputs import SIGNALS, WHOLE
from bayescovid.data.tables.panel import OF_PEOPLE
from bayescovid.data.tables.rows import region_column, sorted_once
from bayescovid.errors import InputError
from bayescovid.wording import option

_NUMBERS = ("population", *COUNT_COLUMNS)
_OURS = ("region", "date", "fips", *_NUMBERS, *SIGNALS)


def read_part(source: Source, label: str, level: str, reading: Reading) -> pd.DataFrame:
    """Region, perhaps date and fips, and values; `attrs` has the source and the notes."""
    raw = open_table(source, (*_OURS, *NATIVE_NAMES), reading, label)
    match native_format(raw.header):
        case "nyt":
            return read_nyt(raw)
        case "covid_tracking":
            return read_covid_tracking(raw)
        case "google" | "google_by_state":
            return read_google_mobility(raw, level)
        case "jhu":
            return read_jhu(raw, _jhu_count(raw))
        case "census":
            return read_census_population(raw, level)
        case "cdc":
            raise InputError(f"{raw.source} holds serosurveys. Pass it as {option('serology')}.")
    return _own_table(raw)


def open_surveys(
    source: Source,
    reading: Reading,
    sample_sizes: Source | None = None,
    partial_sites: bool = False,
) -> Source:
    """Serosurveys as `read_panel` takes them, from one of the CDC's exports or our own format."""
    raw = open_table(source, (*serology.KNOWN, *NATIVE_NAMES), reading, "The serology table")
    if native_format(raw.header) != "cdc":
        return raw
    return read_cdc_serology(raw, sample_sizes=sample_sizes, partial_sites=partial_sites)


def _jhu_count(raw: RawTable) -> str:
    words = {"confirmed": "cases", "cases": "cases", "deaths": "deaths"}
    named = {count for word, count in words.items() if word in raw.source.casefold()}
    if len(named) != 1:
        raise InputError(
            f"{raw.source} is a JHU time series, and only its name can tell what it counts. Put "
            "'confirmed' or 'deaths' in the name, or read it with bayescovid.data.read_jhu."
        )
    raw.note(f"Took it to count {min(named)}, from its name.")
    return min(named)


def _own_table(raw: RawTable) -> pd.DataFrame:
    by_code = bool(raw.find("fips") and not raw.find("region"))
    reshape_panel(raw, OF_PEOPLE, place="fips" if by_code else "region")
    if not (by_code or raw.find("region")) and raw.find("date"):
        raw.put({"region": np.full(len(raw), WHOLE, object)})
    raw.expect(["fips" if by_code else "region"], _OURS)
    columns = {"region": raw.text("fips") if by_code else region_column(raw)}
    if by_code:
        raw.refuse(columns["region"] == "", "fips", "is empty. Fill it in, or add a region column.")
    for name in raw.names:
        if name == "date":
            columns[name] = raw.dates(name)[0]
        elif name in _NUMBERS:
            columns[name] = raw.numbers(name, counts=True)
        elif name != "region":
            columns[name] = raw.numbers_or_text(name)
    table = pd.DataFrame(columns)
    table = sorted_once(raw, table, [key for key in ("region", "date") if key in table])
    table.attrs = {"notes": tuple(raw.notes), "source": raw.source}
    return table
