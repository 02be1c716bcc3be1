"""Reading a panel: counts and covariates by region and date."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import date
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import parse_day
from bayescovid.data.parsing.headers import missing_columns, native_format
from bayescovid.data.parsing.options import Reading, ReadingOptions, several
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.shapes import UNREAD_VERSIONS, reshape_panel
from bayescovid.data.tables import counts
from bayescovid.data.tables.companions import Companions
from bayescovid.data.tables.falling import changes
from bayescovid.data.tables.inputs import (
    SIGNALS,
    WHOLE,
    Panel,
    late_regions,
    repaired,
    resolve_regions,
)
from bayescovid.data.tables.population import (
    Population,
    given_population,
    population_column,
    region_population,
)
from bayescovid.data.tables.repairs import COUNT_COLUMNS, Cleaning
from bayescovid.data.tables.rows import check_span, keep_regions, region_column, sorted_once
from bayescovid.data.time.versions import changes_only, known_on
from bayescovid.errors import InputError
from bayescovid.wording import counted, near, option, quote

KEYS = ("region", "date", "population")
# Columns that some model looks for by name; their letter case is ours, like that of the keys.
_ROLES = ("mobility", "lockdown", "distancing", "instrument", "state", "vaccinated")
OF_PEOPLE = (*COUNT_COLUMNS, "admissions", "occupancy")
_OFTEN_SUPPRESSED = 0.1


def read_panel(
    source: Source,
    *,
    serology: Source | None = None,
    prevalence: Source | None = None,
    experts: Source | None = None,
    attributes: Source | None = None,
    until: str | date | None = None,
    regions: Sequence[str] = (),
    population: Population | None = None,
    signals: Sequence[str] = (),
    **options: Unpack[ReadingOptions],
) -> Panel:
    """Read and check a panel from a file or a DataFrame.

    It needs a date and at least one of cases, tests and deaths (cumulative); new_cases, new_tests
    and new_deaths (per period); admissions, occupancy, ed_share and wastewater; or the columns that
    `signals` names. Other columns are covariates. Without a region column there is one region,
    "all". `population` is a number, a mapping or a table by region, in place of that column; only
    a result that needs it asks for it. A column `vaccinated` is a share, from 0 to 1.

    `serology` holds antibody surveys and `prevalence` swab surveys, both as for `read_serology`.

    Rows after `until`, and outside any `regions`, are dropped before any cleaning. Each repair is
    in the result's `notes`, and each fault that was left is in its `warnings`.

    The options, for when the file cannot speak for itself:
        columns: our name to yours, as in {"region": "State", "new_cases": "Daily count"}.
        date_order: "dmy", "mdy" or "ymd".
        decimal: "." or ",".
        encoding: a codec's name, such as "cp1250".
        sheet: the name of a workbook's sheet.
        rates: the columns that are rates, as in {"new_cases": 100000}.
        where: the rows to keep, as in {"sex": "female"}.
        week_labels: "iso" or "mmwr" numbers, or dates that "start" or "end" the week.
        wide: what the cells hold, in a table with a column per region or date.
        line_list: what each row is one of, such as "cases".
        sum_over: columns of strata to add up, beyond age and sex.
        as_of: of several versions, what was known on this day.
    And to turn a repair off:
        keep_counts: leave falling counts, and tests below cases, as given.
        keep_zeros: take every zero for a real one.
        keep_backlogs: take every report for the count of its own days.
        keep_codes: take -99, -999 and -9999 for numbers.
        keep_strata: take a serosurvey's rows by age or the like for separate surveys.
        skipped_days: days skipped every week are "included" in the next report, or "missing".
    """
    reading = Reading(**options)
    raw = open_table(source, (*KEYS, *COUNT_COLUMNS, *SIGNALS), reading, "The panel")
    others, every = _reshape(raw, several(regions))
    last = pd.Timestamp.max if until is None else parse_day(until, option("until"))
    (table, signals), late = _parse(raw, several(signals), population is None), []
    if until is not None:
        late = late_regions(table.groupby("region")["date"].min(), last, raw.source)
        table = table[table["date"] <= last]
    table = sorted_once(raw, table, ["region", "date"])
    check_span(raw, table["date"])
    reading = replace(reading, companion=True)
    if population is not None:
        table["population"] = given_population(raw, table, population, others, reading)
    elif table["population"].notna().any():
        table["population"] = region_population(raw, table)
    rates = counts.declared_rates(raw, table)
    versions = None if every is None else _versions(raw, every, table, signals, rates)
    table = counts.without_codes(raw, table)
    suppressed = _suppressed(raw, table, rates)
    warnings = [*counts.rate_warnings(raw, table, list(rates)), *_often(raw, table, suppressed)]
    table = counts.from_rates(raw, table, rates)
    table = counts.clean_counts(raw, table, signals).reset_index(drop=True)
    for name in table.columns.intersection(list(COUNT_COLUMNS)) if reading.keep_counts else ():
        new = table[name] if name.startswith("new_") else changes(table, name)
        if falls := int((new < 0).sum()):
            total = name.removeprefix("new_")
            raw.note(f"Cumulative {total} fall in {counted(falls, 'row')}; kept as given.")
    notes = (*raw.notes, *late)
    panel = Panel(
        table, raw.source, notes, warnings=tuple(warnings), suppressed=suppressed, rates=rates
    )
    panel = repaired(replace(panel, versions=versions), Cleaning.of(reading))
    return Companions(reading, last, others).attach(
        panel, serology=serology, prevalence=prevalence, experts=experts, attributes=attributes
    )


def as_known(panel: Panel, day: pd.Timestamp) -> Panel:
    """The panel as it could have been read on `day`: by its versions, or else by its dates."""
    if panel.versions is None:
        return panel.select(until=day)
    versions = panel.versions[panel.versions["as_of"] <= day].reset_index(drop=True)
    if versions.empty:
        raise InputError(
            f"{panel.source} has no version from {day:%Y-%m-%d} or before: its first is of "
            f"{panel.versions['as_of'].min():%Y-%m-%d}. Choose a later date."
        )
    rows = known_on(versions, ["region", "date"], day).dropna(axis=1, how="all")
    rows["population"] = rows["region"].map(panel.table.groupby("region")["population"].first())
    rows.attrs["source"] = panel.source
    cleaning: Any = asdict(panel.cleaning or Cleaning())
    known = read_panel(rows, signals=list(rows.columns.difference(KEYS)), **cleaning)
    surveys: dict[str, Any] = {
        name: rows[(rows["end"] <= day) & rows["region"].isin(known.regions)]
        for name in ("serology", "prevalence")
        if (rows := getattr(panel, name)) is not None
    }
    return replace(known, versions=versions, specification=panel.specification, **surveys)


def _versions(
    raw: RawTable, every: RawTable, table: pd.DataFrame, signals: Sequence[str], rates: Any
) -> pd.DataFrame | None:
    """Every version of `table`'s columns of numbers, in the same units."""
    try:
        published = every.dates(str(every.find("as_of")))[0]
        every.drop([str(every.find("as_of"))])
        rows = _parse(every, several(signals), False)[0].assign(as_of=published)
    except InputError as error:
        raw.note(f"{UNREAD_VERSIONS} {error}")
        return None
    numbers = table.select_dtypes("float").columns.drop("population")
    names = list(numbers.intersection(rows.select_dtypes("float").columns))
    rows = rows[rows["region"].isin(table["region"])]
    rows["population"] = rows["region"].map(table.groupby("region")["population"].first())
    rows = counts.without_codes(every, rows[[*KEYS, "as_of", *names]])
    rows = counts.from_rates(every, rows, {n: per for n, per in rates.items() if n in names})
    rows = rows.drop(columns="population").sort_values("as_of", kind="stable")
    # A version of one measure leaves the others as they stood.
    rows[names] = rows.groupby(["region", "date"])[names].ffill()
    return changes_only(rows, ["region", "date"])


def _reshape(raw: RawTable, regions: list[str]) -> tuple[list[str], RawTable | None]:
    """Leave a row per date of each of `regions`. Return the other regions, and any versions."""

    def keep() -> list[str]:
        return keep_regions(raw, lambda names: resolve_regions(regions, names, raw.source))

    if not raw.find("region") and native_format(raw.header) and not raw.reading.wide:
        raise missing_columns(["region"], raw.header, raw.source)
    early = bool(regions and raw.find("region"))  # a wide table has no such column yet
    others = keep() if early else []
    every = reshape_panel(raw, OF_PEOPLE)
    if regions and not raw.find("region"):
        resolve_regions(regions, [WHOLE], raw.source)
    return keep() if regions and not early else others, every


def _parse(raw: RawTable, named: list[str], own_population: bool) -> tuple[pd.DataFrame, list[str]]:
    """The table, and its columns of signals."""
    raw.expect(["date"], (*KEYS, *COUNT_COLUMNS, *SIGNALS, *_ROLES, *named))
    given = [name for name in COUNT_COLUMNS if name in raw.names]
    signals = [n for n in dict.fromkeys((*SIGNALS, *named)) if n in raw.names and n not in given]
    if not given and not signals:
        raise missing_columns(named or ["cases"], raw.header, raw.source)
    columns = {
        "region": region_column(raw) if "region" in raw.names else np.full(len(raw), WHOLE, object),
        "date": raw.dates("date")[0],
        "population": np.full(len(raw), np.nan),
    }
    if own_population and "population" in raw.names:
        columns["population"] = population_column(raw)
    # Beside counts, a signal may be a covariate or just a label, so it is read as those are.
    for name in given or signals:
        columns[name] = raw.numbers(name, counts=name in OF_PEOPLE and not raw.reading.rates)
    for name in given:
        raw.refuse(abs(columns[name]) > 2**53, name, "is too large to be a count. Correct it.")
    absent = [name for name in COUNT_COLUMNS if name.removeprefix("new_") not in " ".join(given)]
    # Where our own names are in capitals, that is the file's style, not the covariates' spelling.
    styled = any(name.casefold() in KEYS and not name.islower() for name in raw.header)
    styled &= len({name.lower() for name in raw.names}) == len(raw.names)
    for name in raw.names:
        if name not in columns:
            ours = name.lower() if styled and name not in signals else name
            columns[ours] = raw.numbers_or_text(name)
            if name not in signals and (close := near(name, absent, cutoff=0.85)):
                raw.note(
                    f"Took {quote(name)} for a covariate. If it is a count, pass "
                    f"{option('columns', {close[0]: name})}."
                )
    return pd.DataFrame(columns, copy=False), signals


def _suppressed(raw: RawTable, table: pd.DataFrame, rates: dict[str, float]) -> pd.DataFrame | None:
    found = []
    for name in table.select_dtypes("float").columns:
        if name in raw.names and name not in (*KEYS, *rates) and table[name].isna().any():
            lower, upper = (bound[table.index] for bound in raw.suppressed(name))
            cells = table[["region", "date"]].assign(count=name, lower=lower, upper=upper)
            found += [cells[~np.isnan(lower)]] * (not np.isnan(lower).all())
    return pd.concat(found, ignore_index=True) if found else None


def _often(raw: RawTable, table: pd.DataFrame, suppressed: pd.DataFrame | None) -> list[str]:
    """Cells are suppressed for being small, so those that are left stand badly for them."""
    sizes = {} if suppressed is None else suppressed["count"].value_counts().to_dict()
    return [
        f"{raw.source}: {name} is suppressed in {size / len(table):.0%} of the rows. Those are the "
        "small counts, so a fit that takes them as missing runs too high there. Ask for counts by "
        "longer periods or larger regions."
        for name, size in sizes.items()
        if name in OF_PEOPLE and size > _OFTEN_SUPPRESSED * len(table)
    ]
