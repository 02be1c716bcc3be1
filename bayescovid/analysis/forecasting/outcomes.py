"""What a panel says came of each forecast."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayescovid.data.sources.hub import signal_of
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.repairs import as_given
from bayescovid.data.time.periods import period_totals
from bayescovid.data.time.rhythm import day_numbers, reporting_step

TOTAL = "All regions"
_READINGS = ("occupancy", "ed_share", "wastewater")


def weekly_values(
    table: pd.DataFrame, name: str, ends: pd.DatetimeIndex, count: bool
) -> pd.DataFrame:
    """By region, the total (of a `count`) or mean in each of consecutive weeks, as published."""
    edges = ends.insert(0, ends[0] - pd.Timedelta(weeks=1))
    found = {}
    for region, rows in table.groupby("region", sort=False):
        if count:
            found[region] = period_totals(rows, name, edges)
            continue
        week = np.searchsorted(day_numbers(edges), days := day_numbers(rows["date"])) - 1
        means = rows[name].groupby(week).mean().reindex(range(len(ends))).to_numpy()
        whole = day_numbers(ends) < days[-1] + reporting_step(days)
        found[region] = np.where(whole, means, np.nan)
    return pd.DataFrame(found, ends).T


def panel_outcomes(
    panel: Panel, tasks: pd.DataFrame, readings: Collection[str] = _READINGS
) -> pd.Series:
    """For each target, location and target_end_date: the week's total, or for `readings` its mean.

    A target is a column's name, or as the hubverse has it, "wk inc covid death". NaN where unknown.
    """
    table, found = as_given(panel), pd.Series(np.nan, tasks.index)
    weekday = tasks["target_end_date"].dt.day_of_week
    for (target, _), rows in tasks.groupby(["target", weekday]):
        name = str(target) if target in table else signal_of(str(target)) or str(target)
        if not {name, f"new_{name}"} & set(table.select_dtypes("number")):
            continue
        ends = pd.date_range(
            rows["target_end_date"].min(), rows["target_end_date"].max(), freq="7D"
        )
        values = weekly_values(table, name, ends, name not in readings)
        if TOTAL not in values.index:
            values.loc[TOTAL] = values.sum(skipna=False)
        values = values.reindex(rows["location"]).to_numpy()
        found[rows.index] = values[np.arange(len(rows)), ends.get_indexer(rows["target_end_date"])]
    return found
