"""Kubinec and others' replication files, under names that say what each column is."""

import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import rdata

FIXED = {
    "trump": "trump_vote",
    "Air Pollution": "air_pollution",
    "Cardiovascular Deaths": "cardiovascular_deaths",
    "Dedicated Health Care Provider": "health_providers",
    "Population under 18 years": "under_18",
    "Smoking": "smoking",
    "gdp": "gdp",
    "density": "density",
    "Public Health Funding": "health_funding",
    "prop_foreign": "foreign_born",
}
CHANGING = {
    "sum_prot": "protests",
    "mask_wear": "masks",
    "trendline_approve": "approval",
    "trendline_extremely_concerned": "concern",
    "trendline_gotten_worse": "economy_worse",
    "Contact Tracing": "contact_tracing",
    "Masking": "mask_rules",
    "Social Distancing": "distancing_rules",
    "Travel": "travel_rules",
    "Health Resources": "health_resources",
    **{
        name: name
        for name in ("retail", "grocery", "parks", "transit", "workplaces", "residential")
    },
}
PREPRINT_ONLY = {"Emergency": "emergency", "Welfare": "welfare"}
_DAYS_IN_OUTBREAK_TIME = 285


def read_table(path: Path) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about R classes that are read as plain data frames
        table = rdata.read_rds(path)
    return table.rename(columns=str).reset_index(drop=True)


def read_states(path: Path, more: Mapping[str, str] | None = None) -> pd.DataFrame:
    raw = read_table(path)
    table = pd.DataFrame(
        {
            "region": raw["state"].astype(str),
            "date": _dates(raw["date"]),
            "population": raw["state_pop"],
            "cases": np.trunc(raw["Difference"]),
            "tests": np.trunc(raw["tests3"]),
            "deaths": np.trunc(raw["deaths"]),
            "outbreak_day": np.round(raw["outbreak_time"] * _DAYS_IN_OUTBREAK_TIME),
        }
    )
    columns = {**FIXED, **CHANGING, **(more or {})}
    return table.assign(**{ours: raw[name].astype(float) for name, ours in columns.items()})


def read_surveys(path: Path) -> pd.DataFrame:
    raw = read_table(path)
    return pd.DataFrame(
        {
            "region": raw["state_id"].astype(str),
            "start": _dates(raw["date_begin"]),
            "end": _dates(raw["date_end"]),
            "positive": np.floor(raw["inf_pr"] * raw["survey_size"]).astype(int),
            "sampled": raw["survey_size"].astype(int),
        }
    )


def read_experts(path: Path) -> pd.DataFrame:
    raw = read_table(path)
    return pd.DataFrame(
        {
            "region": raw["state_id"].astype(str),
            "date": _dates(raw["date_end"]),
            "share": raw["inf_pr"],
            "precision": raw["kappa"],
        }
    )


def _dates(days: pd.Series) -> pd.Series:
    return pd.to_datetime(days.astype(int), unit="D")
