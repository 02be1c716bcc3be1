"""Covid-19 hospitalisations in Germany, by date of positive test and date of report."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import rdata

from bayescovid.data.tables.inputs import Reports

ALL_AGES = "00+"
KEYS = ["region", "reference_date", "report_date"]


def build(files: Mapping[str, Path]) -> Reports:
    """The age groups stand in the region column.

    The published total is 0.1% above their sum. The difference is kept as a seventh group,
    "remainder", so that the groups add up to that total in every cell.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # rdata has no class for R's dates, and leaves day numbers
        raw = rdata.read_rda(files["triangle"])["germany_covid19_hosp"]
    raw = raw.astype({"age_group": str, "count": "int64"})
    for name in KEYS[1:]:
        raw[name] = pd.to_datetime(raw[name].astype(int), unit="D")
    wide = raw.pivot(index=KEYS[1:], columns="age_group", values="count")
    groups = wide.drop(columns=ALL_AGES).add_prefix("ages ")
    groups["remainder"] = wide[ALL_AGES] - groups.sum(axis=1)
    table = groups.melt(var_name="region", value_name="count", ignore_index=False).reset_index()
    return Reports(table.sort_values(KEYS, ignore_index=True)[[*KEYS, "count"]])
