"""Orders and closures from the COVID-19 US State Policy database (CUSP)."""

from pathlib import Path

import pandas as pd

_DESCRIPTION_ROWS = range(1, 5)
_STATES = 51  # the empty rows after them take five times as long to read


def stay_at_home_orders(workbook: Path) -> pd.DataFrame:
    """`start` and `end` by full state name, both NaT for a state that gave no order.

    An order is in force from `start` up to the day before `end`. Where a state's only order did
    not restrict the general public's movement (STAYHOMENOGP), that order is taken.
    """
    dates = _dates(workbook, ["STAYHOME", "STAYHOMENOGP", "END_STHM"])
    start = dates["STAYHOME"].fillna(dates["STAYHOMENOGP"])
    return pd.DataFrame({"start": start, "end": dates["END_STHM"]})


def business_closures(workbook: Path) -> pd.DataFrame:
    """Likewise, from the closing of non-essential businesses until they began to reopen."""
    dates = _dates(workbook, ["CLBSNS", "END_BSNS"])
    return pd.DataFrame({"start": dates["CLBSNS"], "end": dates["END_BSNS"]})


def _dates(workbook: Path, columns: list[str]) -> pd.DataFrame:
    sheet = pd.read_excel(
        workbook,
        skiprows=_DESCRIPTION_ROWS,
        nrows=_STATES,
        usecols=["STATE", *columns],
        index_col="STATE",
    ).rename_axis("region")
    return sheet.mask(sheet == 0).apply(pd.to_datetime)  # 0 means that there was no such order
