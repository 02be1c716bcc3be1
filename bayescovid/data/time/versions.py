"""Data that were published again and again: `as_of` says when each row was."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import parse_day
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.errors import InputError
from bayescovid.wording import counted, option


def known_by(raw: RawTable, column: str, date: str) -> None:
    """Keep the rows that were published by the day asked for, if one was."""
    if raw.reading.as_of is None:
        return
    last, published = parse_day(raw.reading.as_of, option("as_of")), raw.dates(column, date)[0]
    if (published > last).all():
        raise InputError(
            f"{raw.source} has nothing from {last:%Y-%m-%d} or before: its first {column} is "
            f"{published.min()!s:.10}. Choose a later {option('as_of')}."
        )
    raw.keep(published <= last)


def latest_version(raw: RawTable, column: str, date: str, keys: Sequence[str]) -> None:
    """For each value of `keys`, keep the rows that were published last.

    A version may so hold everything, or only what changed.
    """
    published = pd.Series(raw.dates(column, date)[0])
    kept = (published == published.groupby(raw.groups(keys)).transform("max")).to_numpy()
    newest = published.max()
    note = f"Used the latest of {counted(published.nunique(), 'version')}, {newest:%Y-%m-%d}"
    if older := int(np.sum(kept & (published < newest))):
        note += f", and from earlier ones {counted(older, 'row')} that it lacks"
    raw.note(f"{note}. {option('as_of')} chooses an earlier day.")
    raw.keep(kept)
    raw.drop([column])


def require_whole(raw: RawTable, column: str, date: str) -> None:
    """Nothing tells one case of a line list from another, so only whole versions can be used."""
    published, days = raw.dates(column, date)
    first = published == published.min()
    again = (published == published.max()) & (days <= days[first].max())
    if 2 * again.sum() < first.sum():
        raise InputError(
            f"{raw.source}: the latest {column}, {published.max()!s:.10}, lacks most rows of the "
            "first, so it is not the whole list. Put the cases in one table, with the day that "
            "each came in as report_date."
        )


def changes_only(versions: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """In order of `keys` and `as_of`, without the rows that repeat their version before.

    The last row of each region's last version stays, to show when that came out.
    """
    rows = versions.sort_values([*keys, "as_of"], ignore_index=True)
    now = rows.drop(columns="as_of")
    before = now.shift()
    same = ((now == before) | (now.isna() & before.isna())).all(axis=1)
    return rows[~same | ~rows.duplicated(keys[:-1], keep="last")].reset_index(drop=True)


def known_on(versions: pd.DataFrame, keys: Sequence[str], day: pd.Timestamp) -> pd.DataFrame:
    """The rows of `changes_only` that stood on `day`."""
    rows = versions[versions["as_of"] <= day].drop_duplicates(keys, keep="last")
    return rows.drop(columns="as_of").reset_index(drop=True)
