"""Checking a panel's counts, and making them cumulative where no gap hides the total.

Every table here is sorted by region and date, and indexed by position in the raw table.
"""

import numpy as np
import pandas as pd

from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.tables.coverage import coverage_notes
from bayescovid.data.tables.falling import changes
from bayescovid.data.tables.inputs import COUNTS
from bayescovid.data.tables.rows import example
from bayescovid.data.time.rhythm import accumulated, cumulative
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, quote

COUNT_COLUMNS = tuple(name for count in COUNTS for name in (count, f"new_{count}"))


def clean_counts(raw: RawTable, table: pd.DataFrame) -> pd.DataFrame:
    """One column for each count. Falls in a cumulative one are left to `falling`."""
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
    if table[columns].isna().all(axis=None):
        raise InputError(f"{raw.source} has no counts: every cell of {listing(columns)} is empty.")
    for note in coverage_notes(table, columns):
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
            f"are, name the column new_{count}, or pass --column new_{count}={count}."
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
            "--keep-counts."
        )


def _accumulate(raw: RawTable, table: pd.DataFrame, count: str) -> pd.DataFrame:
    new = f"new_{count}"
    change = changes(table, new)
    if (change > 0).sum() >= 20 and not (change < 0).any():
        raw.note(f"{new} never falls. If it is a running total, name the column {count}.")
    if (negative := table[new] < 0).any():
        raw.note(
            f"{new} is negative in {counted(negative.sum(), 'row')} (first "
            f"{example(table[negative])}), taken as corrections. If that is a code for a missing "
            "value, leave the cell empty."
        )
    if (summed := accumulated(table, count)) is not None:
        raw.note(f"Summed {new} into cumulative {count}, from each region's first row.")
        return summed
    if (hidden := cumulative(table, count).isna() & table[new].notna()).any():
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
                f"{quote(tests)} in other units? --keep-counts accepts them as given.",
            )
        else:
            raw.note(f"There are {what}; changed {tests} there to unobserved.")
            table = table.assign(**{tests: table[tests].mask(short)})
    return table
