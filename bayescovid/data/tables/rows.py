"""Checks on regions and rows that every kind of table needs."""

from collections.abc import Callable, Collection, Sequence
from unicodedata import normalize

import numpy as np
import pandas as pd

from bayescovid.data.parsing.options import check_years
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.wording import counted, quote

_LONGEST_REGION = 200


def region_column(raw: RawTable) -> np.ndarray:
    regions = raw.text("region")
    cure = "Name the region in every row; unmerge merged cells and fill them down."
    raw.refuse(regions == "", "region", f"is empty. {cure}")
    spellings: dict[str, str] = {}
    for region in pd.unique(regions):
        first = spellings.setdefault(normalize("NFKC", region).casefold().rstrip("."), region)
        if first != region:
            how = "letter case" if first.casefold() == region.casefold() else "how it is typed"
            problem = f"differs from {quote(first)} only in {how}. Spell each region one way."
            raw.refuse(regions == region, "region", problem)
        if len(region) > _LONGEST_REGION:
            problem = f"is past the limit of {_LONGEST_REGION} characters. Shorten it."
            raw.refuse(regions == region, "region", problem)
        if any(char < " " or "\x7f" <= char <= "\x9f" for char in region):
            raw.refuse(regions == region, "region", "holds a control character. Retype it.")
    return regions


def keep_regions(raw: RawTable, choose: Callable[[list[str]], Collection[str]]) -> list[str]:
    """Keep the rows of the regions that `choose` picks from the table's, and name the others.

    This comes before any check, so that a fault elsewhere stops nothing.
    """
    if (column := raw.find("region")) is None or not len(raw):
        return []
    codes, names = raw.labels(column if column in raw.names else "region")
    # Spellings that differ in letter case stay, for `region_column` to refuse.
    chosen = {name.casefold() for name in choose(list(names))}
    kept = np.array([name.casefold() in chosen for name in names])
    raw.keep(kept[codes])
    return list(names[~kept])


def whole_numbers(raw: RawTable, name: str) -> np.ndarray:
    """Numbers of people, NaN where missing."""
    values = raw.numbers(name, counts=True)
    rounded = np.round(values)
    problem = "is not a whole number. Give the number of people, not a rate."
    raw.refuse(np.abs(values - rounded) > 1e-6, name, problem)
    raw.refuse(np.abs(values) > 2**53, name, "is too large to be a number of people.")
    return rounded


def check_span(raw: RawTable, dates: pd.Series) -> None:
    places = raw.place(dates.idxmin()), raw.place(dates.idxmax())
    check_years(raw.source, dates.min(), dates.max(), *places)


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
