"""The simulated panel that ships with the package."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.panel import read_panel
from bayescovid.resources import DATA_DIR

_FOLDER = DATA_DIR / "examples"


def build(files: Mapping[str, Path]) -> Panel:
    return read_panel(_FOLDER / "simulated_panel.csv", serology=_FOLDER / "simulated_serology.csv")


def true_infections() -> pd.DataFrame:
    return pd.read_csv(_FOLDER / "simulated_truth.csv", parse_dates=["date"])
