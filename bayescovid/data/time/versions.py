"""Data that were published again and again: `as_of` says when each row was."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import parse_day
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.errors import InputError
from bayescovid.wording import counted, option


def known_by(raw: RawTable, column: str) -> None:
    """Keep the rows that were published by the day asked for, if one was."""
    if raw.reading.as_of is None:
        return
    last, published = parse_day(raw.reading.as_of, option("as_of")), raw.dates(column)[0]
    if (published > last).all():
        raise InputError(
            f"{raw.source} has nothing from {last:%Y-%m-%d} or before: its first {column} is "
            f"{published.min()!s:.10}. Choose a later {option('as_of')}."
        )
    raw.keep(published <= last)


def latest_version(raw: RawTable, column: str, keys: Sequence[str]) -> None:
    """For each value of `keys`, keep the rows that were published last.

    A version may so hold everything, or only what changed.
    """
    published = pd.Series(raw.dates(column)[0])
    kept = (published == published.groupby(raw.groups(keys)).transform("max")).to_numpy()
    newest = published.max()
    note = f"Used the latest of {counted(published.nunique(), 'version')}, {newest:%Y-%m-%d}"
    if older := int(np.sum(kept & (published < newest))):
        note += f", and from earlier ones {counted(older, 'row')} that it lacks"
    raw.note(f"{note}. {option('as_of')} chooses an earlier day.")
    raw.keep(kept)
    raw.drop([column])
