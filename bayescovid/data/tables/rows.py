"""Checks on regions and rows that every kind of table needs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescovid.data.parsing.options import MAX_YEARS
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.errors import InputError
from bayescovid.wording import counted, quote

_LONGEST_REGION = 200


def region_column(raw: RawTable) -> np.ndarray:
    regions = raw.text("region")
    cure = "Name the region in every row; unmerge merged cells and fill them down."
    raw.refuse(regions == "", "region", f"is empty. {cure}")
    spellings: dict[str, str] = {}
    for region in pd.unique(regions):
        first = spellings.setdefault(region.casefold(), region)
        if first != region:
            problem = f"differs from {quote(first)} only in letter case. Spell each region one way."
            raw.refuse(regions == region, "region", problem)
        if len(region) > _LONGEST_REGION:
            problem = f"is past the limit of {_LONGEST_REGION} characters. Shorten it."
            raw.refuse(regions == region, "region", problem)
        if any(char < " " or "\x7f" <= char <= "\x9f" for char in region):
            raw.refuse(regions == region, "region", "holds a control character. Retype it.")
    return regions


def whole_numbers(raw: RawTable, name: str) -> np.ndarray:
    """Numbers of people, NaN where missing."""
    values = raw.numbers(name, counts=True)
    rounded = np.round(values)
    problem = "is not a whole number. Give the number of people, not a rate."
    raw.refuse(np.abs(values - rounded) > 1e-6, name, problem)
    raw.refuse(np.abs(values) > 2**53, name, "is too large to be a number of people.")
    return rounded


def check_span(raw: RawTable, dates: pd.Series) -> None:
    """A mistyped year would otherwise become decades of missing days."""
    first, last = dates.min(), dates.max()
    if last.year - first.year > MAX_YEARS:
        raise InputError(
            f"{raw.source} runs from {first:%Y-%m-%d} ({raw.place(dates.idxmin())}) to "
            f"{last:%Y-%m-%d} ({raw.place(dates.idxmax())}), past the limit of {MAX_YEARS} years. "
            "Is a year mistyped?"
        )


def sorted_once(raw: RawTable, table: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Rows in the order of `keys`, each key once. The index stays the position in `raw`."""
    keys = list(keys)
    shared = table[table.duplicated(keys, keep=False)]
    if len(shared):
        copies = shared.duplicated()
        distinct = shared[~copies]
        if (clashes := distinct.duplicated(keys)).any():
            at = clashes.idxmax()
            key = distinct.loc[at, keys]
            first = (distinct[keys] == key).all(axis=1).idxmax()
            what = ", ".join(
                f"{name} {value:%Y-%m-%d}"
                if isinstance(value, pd.Timestamp)
                else f"{name} {quote(value)}"
                for name, value in key.items()
            )
            raise raw.error(
                at, f"{what} duplicates {raw.place(first)}, with other values. Keep one."
            )
        raw.note(
            f"Dropped {counted(copies.sum(), 'duplicate row')}, the same in every column as an "
            f"earlier one, from {raw.place(copies.idxmax())}."
        )
        table = table.drop(copies.index[copies])
    return table.sort_values(keys, kind="stable")


def example(rows: pd.DataFrame) -> str:
    """The first of these rows of a panel, for a note."""
    return f"{quote(rows['region'].iloc[0])} on {rows['date'].iloc[0]:%Y-%m-%d}"
