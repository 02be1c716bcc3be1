"""The latent infection paper's panel as it stood at the preprint, with the states' orders."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bayescovid.data.sources.datasets import _cusp, _kubinec
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.panel import read_panel

_LAG = pd.Timedelta(days=14)  # the authors' own, for policies, polls and mobility


def build(files: Mapping[str, Path]) -> Panel:
    table = _kubinec.read_states(files["panel"], _kubinec.PREPRINT_ONLY)
    for name, read in {
        "stay_at_home": _cusp.stay_at_home_orders,
        "business_closures": _cusp.business_closures,
    }.items():
        orders = read(files["orders"]).loc[table["region"]].set_index(table.index) + _LAG
        in_force = (table["date"] >= orders["start"]) & ~(table["date"] >= orders["end"])
        table[name] = in_force.astype(float)
    surveys = _kubinec.read_surveys(files["serology"])
    return read_panel(table, serology=surveys, keep_zeros=True)  # the authors fit every row
