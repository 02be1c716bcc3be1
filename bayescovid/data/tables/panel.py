"""Reading a panel: counts and covariates by region and date."""

from dataclasses import replace
from datetime import date
from typing import Unpack

import pandas as pd

from bayescovid.data.parsing.dates import parse_day
from bayescovid.data.parsing.headers import missing_columns
from bayescovid.data.parsing.options import Reading, ReadingOptions
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.tables.companions import attach_attributes, attach_experts, attach_serology
from bayescovid.data.tables.counts import COUNT_COLUMNS, clean_counts
from bayescovid.data.tables.falling import changes, falling_notes, set_aside_falls
from bayescovid.data.tables.inputs import Panel, late_regions
from bayescovid.data.tables.rows import check_span, region_column, sorted_once
from bayescovid.wording import counted, listing, near, quote

KEYS = ("region", "date", "population")
# Columns that some model looks for by name; their letter case is ours, like that of the keys.
_ROLES = ("mobility", "lockdown", "distancing", "instrument", "state")
_LARGEST_POPULATION = 2e10
_POPULATION_DRIFT = 1.1


def read_panel(
    source: Source,
    *,
    serology: Source | None = None,
    experts: Source | None = None,
    attributes: Source | None = None,
    until: str | date | None = None,
    **options: Unpack[ReadingOptions],
) -> Panel:
    """Read and check a panel from a CSV, TSV or xlsx file or a DataFrame.

    It needs region, date, population and at least one of cases, tests and deaths (cumulative), or
    new_cases, new_tests and new_deaths (per period). Other columns are covariates. Rows after
    `until` are dropped before any cleaning. Each repair is in the result's `notes`.

    The options, for when the file cannot speak for itself:
        columns: our name to yours, as in {"region": "State", "new_cases": "Daily count"}.
        date_order: "dmy", "mdy" or "ymd".
        decimal: "." or ",".
        encoding: a codec's name, such as "cp1250".
        sheet: the name of a workbook's sheet.
        keep_counts: leave falling counts, and tests below cases, as given.
    """
    reading = Reading(**options)
    raw = open_table(source, KEYS + COUNT_COLUMNS, reading, "The panel")
    last = pd.Timestamp.max if until is None else parse_day(until, "--until")
    table, late = _parse(raw), []
    if until is not None:
        late = late_regions(table.groupby("region")["date"].min(), last, raw.source)
        table = table[table["date"] <= last]
    table = sorted_once(raw, table, ["region", "date"])
    check_span(raw, table["date"])
    table["population"] = _population(raw, table)
    table = clean_counts(raw, table).reset_index(drop=True)
    counts = [count for count in COUNT_COLUMNS if count in table]
    set_aside = None
    if reading.keep_counts:
        for count in counts:
            new = table[count] if count.startswith("new_") else changes(table, count)
            if falls := int((new < 0).sum()):
                total = count.removeprefix("new_")
                raw.note(f"Cumulative {total} fall in {counted(falls, 'row')}; kept as given.")
    else:
        table, set_aside = set_aside_falls(table, counts)
    notes = (*raw.notes, *late, *falling_notes(set_aside))
    panel = Panel(table, raw.source, notes, set_aside=set_aside)
    reading = replace(reading, companion=True)
    if serology is not None:
        panel = attach_serology(panel, serology, reading, last)
    if experts is not None:
        panel = attach_experts(panel, experts, reading, last)
    return panel if attributes is None else attach_attributes(panel, attributes, reading)


def _parse(raw: RawTable) -> pd.DataFrame:
    raw.expect(KEYS, COUNT_COLUMNS + _ROLES)
    counts = [name for name in COUNT_COLUMNS if name in raw.names]
    if not counts:
        raise missing_columns(["cases"], raw.header, raw.source)
    columns = {"region": region_column(raw), "date": raw.dates("date")[0]}
    columns |= {name: raw.numbers(name, counts=True) for name in ("population", *counts)}
    for name in counts:
        raw.refuse(abs(columns[name]) > 2**53, name, "is too large to be a count. Correct it.")
    population = columns["population"]
    impossible = (population < 1) | (population > _LARGEST_POPULATION)
    raw.refuse(impossible, "population", "is not a possible number of people. Correct it.")
    absent = [name for name in COUNT_COLUMNS if name.removeprefix("new_") not in " ".join(counts)]
    # Where our own names are in capitals, that is the file's style, not the covariates' spelling.
    styled = any(name.casefold() in KEYS and not name.islower() for name in raw.header)
    styled &= len({name.lower() for name in raw.names}) == len(raw.names)
    for name in raw.names:
        if name not in columns:
            columns[name.lower() if styled else name] = raw.numbers_or_text(name)
            if close := near(name, absent, cutoff=0.85):
                raw.note(
                    f"Took {quote(name)} for a covariate. If it is a count, pass "
                    f"--column {quote(f'{close[0]}={name}')}."
                )
    return pd.DataFrame(columns, copy=False)


def _population(raw: RawTable, table: pd.DataFrame) -> pd.Series:
    """One population for each region: its first, so that nothing depends on later rows."""
    given = table["population"]
    first = given.groupby(table["region"], sort=False).transform("first")
    if first.isna().any():
        regions = listing(table["region"][first.isna()].unique())
        raise raw.error(
            first.isna().idxmax(), f"population is missing for {regions}. Fill it in or drop them."
        )
    ratio = given / first
    if (far := (ratio > _POPULATION_DRIFT) | (ratio < 1 / _POPULATION_DRIFT)).any():
        at = far.idxmax()
        raise raw.error(
            at,
            f"the population of {quote(table.at[at, 'region'])} is {given[at]:,.0f} here but "
            f"{first[at]:,.0f} earlier. Give each region one population.",
        )
    if changed := int((given != first).sum()):
        raw.note(
            f"The population is missing or drifts in {counted(changed, 'row')}; used each region's "
            "earliest value."
        )
    each = first.groupby(table["region"], sort=False).first()
    if len(each) > 3 and abs(2 * each.max() / each.sum() - 1) < 0.002:
        raw.note(
            f"{quote(each.idxmax())} has the population of all the other regions together. "
            "If it is their total, delete it, or totals will count everyone twice."
        )
    return first
