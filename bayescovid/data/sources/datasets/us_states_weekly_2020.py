"""Reported counts in 50 states at each week's end, from March to 29 August 2020."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bayescovid.data.sources.datasets import _kubinec
from bayescovid.data.sources.native import read_covid_tracking, read_nyt
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.panel import read_panel

SATURDAYS = pd.date_range("2020-02-29", "2020-08-29", freq="7D")


def build(files: Mapping[str, Path], dates: pd.DatetimeIndex = SATURDAYS) -> Panel:
    fixed = ["region", "population", *_kubinec.FIXED.values()]
    states = _kubinec.read_states(files["states"])[fixed].drop_duplicates("region")
    counts = read_nyt(files["counts"])[["region", "date", "cases", "deaths"]]
    tests = read_covid_tracking(files["tests"])[["region", "date", "tests"]]
    table = states.merge(pd.DataFrame({"date": dates}), how="cross")
    table = table.merge(counts, how="left").merge(tests, how="left")
    # The Times lists a state from its first case on.
    table = table.fillna({"cases": 0, "deaths": 0})
    return read_panel(table, serology=_kubinec.read_surveys(files["serology"]))
