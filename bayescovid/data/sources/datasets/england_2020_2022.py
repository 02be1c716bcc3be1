"""England's seven NHS regions by day, with REACT's swab surveys and blood donors' antibodies."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.panel import read_panel
from bayescovid.wording import counted

FIRST_VACCINATION = "2020-12-08"
DEATHS = ["ons_death_hospital", "ons_death_carehome", "ons_death_noncarehome"]
ASSAYS = {"euro_immun": "euroimmun", "roche_n": "roche"}


def build(files: Mapping[str, Path]) -> Panel:
    given = pd.read_csv(files["counts"], parse_dates=["date"])
    cases = given["pillar2_positives_pcr_all"]
    table = {
        "region": given["region"].map(region_name),
        "date": given["date"],
        "population": given["region"].map(pd.read_csv(files["population"]).sum()),
        "new_cases": cases,
        "new_tests": cases + given["pillar2_negatives_total_pcr"],
        "new_deaths": given[DEATHS].sum(axis=1),
        "admissions": given["phe_admissions"],
        "occupancy": given["phe_patients"],
    }
    donors = pd.read_csv(files["serology"], parse_dates=["date"])
    spike = (donors["assay"] == "euro_immun") & (donors["date"] >= FIRST_VACCINATION)
    panel = read_panel(
        pd.DataFrame(table),
        serology=_by_week(donors[~spike]),
        prevalence=swab_surveys(given, "react", before=6, after=0),
    )
    notes = (
        "Deaths are those in hospitals, care homes and elsewhere, an empty cell being none.",
        "Cases and tests are community PCR tests, which the source has from 2020-06-18 to "
        "2022-01-10.",
        "Took each REACT row for a swab survey of the 7 days to its date.",
        "Left out the ONS's swab surveys, which are kept for validation.",
        "Pooled the serosurveys into weeks. They are of blood donors aged 15 to 64.",
        f"Left out {counted(donors['total_samples'][spike].sum(), 'sample')} tested by euroimmun "
        f"from {FIRST_VACCINATION} on: that assay also finds the vaccinated, whose number the "
        "source does not give.",
    )
    return replace(panel, notes=(*notes, *panel.notes))


def region_name(code: str) -> str:
    return " ".join(word if word in ("of", "and") else word.title() for word in code.split("_"))


def swab_surveys(given: pd.DataFrame, study: str, before: int, after: int) -> pd.DataFrame:
    """A study's rows, as surveys from so many days before each date to so many after."""
    rows = given.dropna(subset=f"{study}_samples")
    surveys = {
        "region": rows["region"].map(region_name),
        "start": rows["date"] - pd.Timedelta(days=before),
        "end": rows["date"] + pd.Timedelta(days=after),
        "positive": rows[f"{study}_positive"],
        "sampled": rows[f"{study}_samples"],
    }
    return pd.DataFrame(surveys)


def _by_week(donors: pd.DataFrame) -> pd.DataFrame:
    """Monday to Sunday, each dated by its first and last samples."""
    regions, assays = donors["region"].map(region_name), donors["assay"].map(ASSAYS)
    pooled = donors.groupby([regions, assays, donors["date"].dt.to_period("W")]).agg(
        start=("date", "min"),
        end=("date", "max"),
        positive=("n_positive", "sum"),
        sampled=("total_samples", "sum"),
    )
    return pooled.droplevel("date").reset_index()
