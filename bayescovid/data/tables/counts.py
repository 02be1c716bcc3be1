"""Checking a panel's counts, and making them cumulative where no gap hides the total.

Every table here is sorted by region and date, and indexed by position in the raw table.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.tables.covariates import find_column
from bayescovid.data.tables.coverage import coverage_notes
from bayescovid.data.tables.falling import changes
from bayescovid.data.tables.inputs import COUNTS
from bayescovid.data.tables.repairs import COUNT_COLUMNS as COUNT_COLUMNS
from bayescovid.data.tables.rows import example
from bayescovid.data.time.rhythm import accumulated, cumulative
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option, quote

_CODES = (-99, -999, -9999, -99999)
_LOWEST_BESIDE_CODES = -9  # a covariate that goes lower may really be -99
_SHARES = ("ed_share", "vaccinated")
_USUAL_RATE = 100_000


def without_codes(raw: RawTable, table: pd.DataFrame) -> pd.DataFrame:
    """With -99 and its like as missing."""
    for name in () if raw.reading.keep_codes else table.select_dtypes("float").columns:
        if not (coded := table[name].isin(_CODES)).any():
            continue
        if name in COUNT_COLUMNS or not (table[name][~coded] < _LOWEST_BESIDE_CODES).any():
            raw.note(
                f"{name} is {table[name][coded].iloc[0]:.0f} in {counted(coded.sum(), 'row')} "
                f"(first {example(table[coded])}), taken as a code for missing; "
                f"{option('keep_codes', True)} keeps it as a number."
            )
            table = table.assign(**{name: table[name].mask(coded)})
    return table


def declared_rates(raw: RawTable, table: pd.DataFrame) -> dict[str, float]:
    """The user's rates, by our names for their columns. The file's own names serve too."""
    ours = {name_key(theirs): name for name, theirs in (raw.reading.columns or {}).items()}
    rates = {}
    for given, people in (raw.reading.rates or {}).items():
        name = given if given in table else ours.get(name_key(given), given)
        if name in COUNTS and name not in table and f"new_{name}" in table:
            name = f"new_{name}"
        name = find_column(table, name, raw.source)
        if name == "population" or table[name].dtype.kind != "f":
            raise InputError(
                f"{raw.source}: {quote(name)} cannot be a rate; see {option('rates')}."
            )
        rates[name] = float(people)
    return rates


def from_rates(raw: RawTable, table: pd.DataFrame, rates: dict[str, float]) -> pd.DataFrame:
    """Counts and shares in place of rates. `rates` is left with those that lack a population."""
    for name, people in list(rates.items()):
        if name in _SHARES:
            values, fate = table[name] / people, "made it a share"
        elif name == "wastewater":
            values, fate = table[name], "its scale is estimated, so it stays as given"
        elif table["population"].isna().any():
            raw.note(f"{name} is per {people:,.0f} people; a fit will need {option('population')}.")
            continue
        else:
            values = (table[name] * table["population"] / people).round()
            fate = "multiplied it by the population, to the nearest whole number"
        raw.note(f"{name} is a rate per {people:,.0f}; {fate}.")
        table = table.assign(**{name: values})
        del rates[name]
    return table


def rate_warnings(raw: RawTable, table: pd.DataFrame, rates: Sequence[str]) -> list[str]:
    """For counts that are mostly fractions, unless they are the sevenths of a weekly mean."""
    warnings = []
    for name in (*COUNT_COLUMNS, "admissions", "occupancy"):
        if name in rates or name not in table or table[name].dtype.kind != "f":
            continue
        values = table[name][table[name] > 0].to_numpy()
        if 2 * (values % 1 > 0).sum() <= len(values):
            continue
        digits = next((n for n in (1, 2) if np.allclose(values, values.round(n), 0, 1e-9)), 3)
        sevenths = np.abs(values - np.round(values * 7) / 7) <= 0.51 * 10.0**-digits
        if sevenths.mean() < 0.85:
            warnings.append(
                f"{raw.source}: {name} is mostly not whole numbers. If it is a rate, any fit to "
                "it as a count is wrong. Declare the rate, as in "
                f"{option('rates', {name: _USUAL_RATE})}."
            )
    return warnings


def clean_counts(raw: RawTable, table: pd.DataFrame, signals: Sequence[str]) -> pd.DataFrame:
    """One column for each count. What weighs later reports is left to `repairs`."""
    for count in COUNTS:
        new = f"new_{count}"
        if count in table and new in table:
            spare = new if table[count].notna().any() else count
            table = table.drop(columns=spare)
            raw.note(f"Has both {count} and {new}; left out {spare}.")
        if count in table:
            _refuse_per_period(raw, table, count)
            _refuse(raw, table[count] < 0, count, "is negative. Leave unknown counts empty.")
    columns = [name for name in COUNT_COLUMNS if name in table]
    if table[(every := [*columns, *signals])].isna().all(axis=None):
        raise InputError(f"{raw.source} has no counts: every cell of {listing(every)} is empty.")
    columns = columns or every
    for note in coverage_notes(table, columns, raw.reading.skipped_days):
        raw.note(note)
    for count in COUNTS:
        if f"new_{count}" in table:
            table = _accumulate(raw, table, count)
    for count in ("cases", "deaths"):  # people are tested more than once
        _refuse_above_population(raw, table, count)
    return _check_tests(raw, table)


def _refuse(raw: RawTable, bad: pd.Series, name: str, problem: str) -> None:
    if bad.any():
        marked = np.zeros(bad.index.max() + 1, bool)
        marked[bad.index[bad]] = True
        raw.refuse(marked, name, problem)


def _refuse_per_period(raw: RawTable, table: pd.DataFrame, count: str) -> None:
    """Corrections are few or small; counts per day fall about as often and as far as they rise."""
    change = changes(table, count)
    if not (change < 0).any():
        return
    moves = pd.DataFrame(
        {
            "falls": change < 0,
            "moves": change != 0,
            "down": -change.clip(upper=0),
            "up": change.clip(lower=0),
        }
    )
    each = moves.groupby(table["region"]).sum()
    pooled = each.sum()
    often = pooled["falls"] >= max(3, pooled["moves"] / 5)
    often |= pooled["falls"] >= max(2, pooled["moves"] * 0.4)
    always = pooled["falls"] >= max(10, pooled["moves"] / 4)
    if always or (often and pooled["down"] >= pooled["up"] / 10):
        problem = (
            f"{count} must be cumulative, but it falls in {pooled['falls']:,.0f} of its "
            f"{pooled['moves']:,.0f} changes, as counts per day or week do. If that is what they "
            f"are, name the column new_{count}, or pass "
            f"{option('columns', {f'new_{count}': count})}."
        )
        if not raw.reading.keep_counts:
            raise InputError(f"{raw.source}: {problem}")
        raw.note(problem)
    elif pooled["falls"] >= max(2, pooled["moves"] / 10):
        raw.note(f"{count} falls often. If it counts each day or week, name it new_{count}.")
    odd = each[(each["falls"] >= 10) & (each["falls"] >= each["moves"] * 0.35)]
    odd = odd[odd["down"] > 2 * table.groupby("region")[count].max()[odd.index]]
    if len(odd) and not raw.reading.keep_counts:
        raise InputError(
            f"{raw.source}: {count} must be cumulative, but in {listing(odd.index)} it falls about "
            f"as often as it rises, as new_{count} would. Correct or leave out those rows, or pass "
            f"{option('keep_counts', True)}."
        )


def _accumulate(raw: RawTable, table: pd.DataFrame, count: str) -> pd.DataFrame:
    new, skipped = f"new_{count}", raw.reading.skipped_days
    change = changes(table, new)
    if (change > 0).sum() >= 20 and not (change < 0).any():
        raw.note(f"{new} never falls. If it is a running total, name the column {count}.")
    if (negative := table[new] < 0).any():
        raw.note(
            f"{new} is negative in {counted(negative.sum(), 'row')} (first "
            f"{example(table[negative])}), taken as corrections. If that is a code for a missing "
            "value, leave the cell empty."
        )
    if (summed := accumulated(table, count, skipped)) is not None:
        raw.note(f"Summed {new} into cumulative {count}, from each region's first row.")
        return summed
    if (hidden := cumulative(table, count, skipped).isna() & table[new].notna()).any():
        raw.note(f"Kept {new} per period: a gap hides the total from {example(table[hidden])}.")
    return table


def _refuse_above_population(raw: RawTable, table: pd.DataFrame, count: str) -> None:
    if count in table:
        totals = table[count]
    elif f"new_{count}" in table:
        totals = table.groupby("region", sort=False)[f"new_{count}"].cumsum()
    else:
        return
    if (above := totals > table["population"]).any():
        at = above.idxmax()
        raise raw.error(
            at,
            f"{count} reach {totals[at]:,.0f} in {example(table[above])}, above the population of "
            f"{table.at[at, 'population']:,.0f}. Correct the count, or give the population in "
            "people, not thousands.",
        )


def _check_tests(raw: RawTable, table: pd.DataFrame) -> pd.DataFrame:
    for cases, tests in (("cases", "tests"), ("new_cases", "new_tests")):
        if cases not in table or tests not in table:
            continue
        short = table[cases] > table[tests]
        if not short.any():
            continue
        what = f"more {cases} than {tests} in {counted(short.sum(), 'row')}"
        what += f" (first {example(table[short])})"
        if raw.reading.keep_counts:
            raw.note(f"There are {what}; kept as given.")
        elif short.sum() > ((table[cases] > 0) & table[tests].notna()).sum() / 2:
            raise raw.error(
                short.idxmax(),
                f"there are {what}, which is most of them. Are the columns swapped, or is "
                f"{quote(tests)} in other units? "
                f"{option('keep_counts', True)} accepts them as given.",
            )
        else:
            raw.note(f"There are {what}; changed {tests} there to unobserved.")
            table = table.assign(**{tests: table[tests].mask(short)})
    return table
