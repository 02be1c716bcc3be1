"""Confirmed deaths in Mexico's 32 states, by date of death and date of report."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayescovid.data.tables.inputs import Reports


def build(files: Mapping[str, Path]) -> Reports:
    """Each file is one day's vintage of cumulative deaths, and its key is that day."""
    published = pd.to_datetime(sorted(files))
    vintages = [pd.read_csv(files[key], index_col="Estado") for key in sorted(files)]
    dates = [pd.to_datetime(vintage.columns, format="%d-%m-%Y") for vintage in vintages]
    states = vintages[0].index.sort_values()
    days = pd.date_range(min(one.min() for one in dates), published[-1])
    known = np.zeros((len(states), len(days), len(published)), dtype=np.int64)
    for at, (vintage, columns) in enumerate(zip(vintages, dates, strict=True)):
        running = vintage.to_numpy(np.int64)[[vintage.index.get_loc(state) for state in states]]
        known[:, days.get_indexer(columns), at] = np.diff(running, prepend=0)
    news = np.diff(known, prepend=0)
    # The zero of the day itself records that every state was in this report.
    state, day, report = np.nonzero((news != 0) | np.equal.outer(days.values, published.values))
    return Reports(
        pd.DataFrame(
            {
                "region": states[state],
                "reference_date": days[day],
                "report_date": published[report],
                "count": news[state, day, report],
            }
        )
    )
