"""What the readers of native formats share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescovid.data.parsing.options import Reading
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.tables.rows import sorted_once
from bayescovid.data.tables.us_states import state_name


def open_native(source: Source, known: Sequence[str], label: str) -> RawTable:
    """These publishers all write a decimal point."""
    return open_table(source, known, Reading(decimal="."), label)


def state_column(raw: RawTable, name: str) -> np.ndarray:
    states = pd.Series(raw.text(name), dtype=object).map(state_name)
    raw.refuse(states.isna(), name, "is not a US state or territory.")
    return states.to_numpy(object)


def fips_column(raw: RawTable, name: str, digits: int) -> np.ndarray:
    """Codes as text with their leading zeros, however they were saved; None where absent."""
    codes, distinct = pd.factorize(raw.numbers(name))
    return np.array([f"{code:0{digits}.0f}" for code in distinct] + [None], object)[codes]


def finished(raw: RawTable, table: pd.DataFrame) -> pd.DataFrame:
    table = sorted_once(raw, table, ["region", "date"]).reset_index(drop=True)
    table.attrs = {"notes": tuple(raw.notes), "source": raw.source}
    return table
