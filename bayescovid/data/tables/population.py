"""One population for each region: from the panel's own column, a number or another table."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayescovid.data.parsing.options import Reading
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.tables.region_names import match_regions
from bayescovid.data.tables.rows import sorted_once
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option, quote

Population: TypeAlias = float | Mapping[str, float] | Source
_LARGEST_POPULATION = 2e10
_POPULATION_DRIFT = 1.1


def population_column(raw: RawTable) -> np.ndarray:
    people = raw.numbers("population", counts=True)
    impossible = (people < 1) | (people > _LARGEST_POPULATION)
    raw.refuse(impossible, "population", "is not a possible number of people. Correct it.")
    return people


def region_population(raw: RawTable, table: pd.DataFrame) -> pd.Series:
    """One population for each region: its first, so that nothing depends on later rows."""
    given = table["population"]
    first = given.groupby(table["region"], sort=False).transform("first")
    if first.isna().any():
        regions = listing(table["region"][first.isna()].unique())
        raise raw.error(
            first.isna().idxmax(),
            f"population is missing for {regions}. Fill it in, drop them, or pass "
            f"{option('population')}.",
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
    _note_total(raw, first.groupby(table["region"], sort=False).first())
    return first


def _note_total(raw: RawTable, each: pd.Series) -> None:
    if len(each) > 3 and abs(2 * each.max() / each.sum() - 1) < 0.002:
        raw.note(
            f"{quote(each.idxmax())} has the population of all the other regions together. "
            "If it is their total, delete it, or totals will count everyone twice."
        )


def given_population(
    raw: RawTable, table: pd.DataFrame, given: Any, others: list[str], reading: Reading
) -> pd.Series:
    """For each row of `table`. The panel's `others` are regions that were not asked for."""
    regions = list(table["region"].unique())
    if "population" in raw.names:
        raw.note(f"Used {option('population')} in place of its own column.")
    if isinstance(given, Real):
        if not 1 <= float(given) <= _LARGEST_POPULATION:
            raise InputError(f"{option('population', given)} is not a possible number of people.")
        if len(regions) > 1:
            raise InputError(
                f"{raw.source} has {len(regions):,} regions, so {option('population')} must be a "
                "table of region and population, not one number."
            )
        return pd.Series(float(given), table.index)
    if isinstance(given, Mapping | pd.Series):
        given = pd.DataFrame(list(given.items()), columns=["region", "population"])
    known = open_table(given, ("region", "population"), reading, "The population table")
    known.expect(["population"], ["region"])
    people = _by_region(known, regions, others)
    if lacking := [region for region in regions if region not in people.index]:
        known.note(f"Has no population for {listing(lacking)}.")
    raw.notes += known.notes
    _note_total(raw, people)
    return table["region"].map(people).astype(float)


def _by_region(known: RawTable, regions: list[str], others: list[str]) -> pd.Series:
    """Such tables often have names, codes and abbreviations: any of them may be the regions."""
    if len(known) == len(regions) == 1 and not others:
        return pd.Series(population_column(known), regions)
    labels = sorted(set(known.names) - {"population"}, key=lambda name: (name != "region", name))
    matches = {name: match_regions(known.labels(name)[1], [*regions, *others]) for name in labels}
    column = max(labels, key=lambda name: len(set(matches[name].values())), default=None)
    if column is None or not matches[column]:
        raise InputError(
            f"{known.source} names none of the panel's regions, such as {listing(regions, 3)}. "
            f"Add a column 'region' that does, or pass {option('population')} a number."
        )
    names = pd.Series(known.text(column)).map(matches[column])
    known.keep(kept := names.isin(regions).to_numpy())
    if not kept.any():
        return pd.Series(dtype=float)
    rows = pd.DataFrame({"region": names[kept].to_numpy(), "population": population_column(known)})
    return sorted_once(known, rows.dropna(), ["region"]).set_index("region")["population"]
