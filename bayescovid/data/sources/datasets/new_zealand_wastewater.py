"""Genome copies a person a day, and reported cases, in New Zealand's regions by week."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.panel import read_panel
from bayescovid.wording import counted

FEWEST_A_DAY = 5  # below this, rounding a daily mean can move a week's cases by more than a tenth


def build(files: Mapping[str, Path]) -> Panel:
    """The files have no regional populations, and give cases as a daily mean, rounded."""
    both = pd.read_csv(files["cases"]).merge(pd.read_csv(files["wastewater"]), how="outer")
    coarse = both["case_7d_avg"] < FEWEST_A_DAY
    table = {
        "region": both["Region"],
        "date": both["week_end_date"],
        "new_cases": 7 * both["case_7d_avg"].mask(coarse),
        "wastewater": both["copies_per_day_per_person"],
    }
    panel = read_panel(pd.DataFrame(table))
    note = (
        f"Left out the cases of {counted(coarse.sum(), 'week')} with fewer than {FEWEST_A_DAY} a "
        "day, which the publisher rounds to a whole number."
    )
    return replace(panel, notes=(note, *panel.notes))
