"""The online experiment of Gutierrez, Rubli and Tavares (2020), with its questions named."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from bayescovid.data.tables.inputs import Responses

# Table 1 of the paper. Its "household size: 5+" is `hhm_fourp`, which overlaps the size before.
CONTROLS = (
    "female",
    "aged18_22",
    "aged23_29",
    "aged30_49",
    "aged50_plus",
    "works",
    "school",
    "workschool",
    "other_occ",
    "cdmx",
    "apartment",
    "noyard",
    "withyard",
    "hhm_onetwo",
    "hhm_two",
    "hhm_three",
    "hhm_fourp",
    "hhm_over70",
    "hhm_60_70",
    "hhm_50_60",
    "sick_nothing",
    "sick_self",
)
# Each outcome's question, and the lowest and highest codes that count as a yes.
OUTCOMES = {
    "risk_next_week": ("preg44", 0, 1),
    "risk_four_weeks": ("preg46", 0, 1),
    "high_cases": ("preg36", 4, 6),
    "high_deaths": ("preg39", 4, 6),
    "outings_next_week": ("preg43", 3, 4),
    "outings_four_weeks": ("preg45", 3, 4),
}


def build(files: Mapping[str, Path]) -> Responses:
    codes = pd.read_stata(files["responses"], convert_categoricals=False)

    def worded(question: str) -> pd.Series:
        """The answer's number comes first, so that answers sort in the questionnaire's order."""
        words = pd.read_stata(files["responses"], columns=[question])[question].astype(str)
        return (codes[question].astype(int) + 1).astype(str) + ". " + words

    table = codes[["treat", *CONTROLS]].astype(int)
    table["prior"] = np.where(codes["preg28"] <= 2, "low_prior", "high_prior")
    table["prior_cases"], table["prior_deaths"] = worded("preg28"), worded("preg29")
    table["outings_last_week"] = worded("preg31")
    for name, (question, lowest, highest) in OUTCOMES.items():
        table[name] = codes[question].between(lowest, highest).astype(int)
        table[f"{name}_answer"] = worded(question)
    return Responses(table)
