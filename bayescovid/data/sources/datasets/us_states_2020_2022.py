"""49 states by week through Omicron, with the CDC's commercial-laboratory serosurveys."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from bayescovid.data.sources.native import read_cdc_serology
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.panel import read_panel
from bayescovid.data.tables.serology import COLUMNS
from bayescovid.data.tables.us_states import state_name
from bayescovid.wording import counted

LAST_WEEK = "2022-09-10"
LAST_VACCINATIONS = "2022-06-11"
FIRST_ADMISSIONS = "2020-09-19"
ASSAYS = {
    "abbott": "Abbott_Architect_perc",
    "roche": "Roche_Elecsys_perc",
    "ortho": "Ortho_VITROS_perc",
}


def build(files: Mapping[str, Path]) -> Panel:
    """Every file but `counts` and `serology` is one state's admissions."""
    given = _read_weeks(files["counts"])
    first_dose = given["vaccinated_dose1_cumulative_perc"] / 100
    first_dose = first_dose.where(given["date"] <= LAST_VACCINATIONS)
    lowest_since = first_dose[::-1].groupby(given["region"]).cummin().sort_index()
    overstated = first_dose > lowest_since.clip(upper=1)
    table = given[["region", "date"]].assign(
        population=given["state_population"],
        cases=given["cases_cumulative"],
        deaths=given["deaths_cumulative"],
        tests=(given["tests_total_cumulative_perc"] / 100 * given["state_population"]).round(),
        vaccinated=first_dose.mask(overstated),
    )
    admissions = pd.concat(
        pd.read_csv(path, header=0, names=["region", "date", "admissions"], thousands=",")
        for key, path in files.items()
        if key not in ("counts", "serology")
    )
    table = table.merge(admissions[admissions["date"] >= FIRST_ADMISSIONS], how="left")
    panel = read_panel(table, serology=read_surveys(files).drop(columns="round"))
    notes = (
        "Left out North Dakota and the District of Columbia, which the source lacks.",
        f"Left out the week after {LAST_WEEK}, which is partial.",
        f"Left out admissions before {FIRST_ADMISSIONS}: in the first six weeks of reporting, "
        "several states' counts leap and fall back.",
        f"Left out vaccinated (first doses) after {LAST_VACCINATIONS}, where the source has 0, and "
        f"in {counted(overstated.sum(), 'week')} where it is above 100% or was later revised down.",
        "Left out the CDC's serosurveys after round 29, whose assays the source does not give.",
    )
    return replace(panel, notes=(*notes, *panel.notes))


def read_surveys(files: Mapping[str, Path]) -> pd.DataFrame:
    """The serosurveys with their `assay` and `round`.

    The replication file has only a survey's midpoint, so its dates are from the CDC's export.
    """
    given = _read_weeks(files["counts"]).dropna(subset="survey_round")
    shares = given[list(ASSAYS.values())].set_axis(list(ASSAYS), axis=1) / 100
    surveys = given[["region"]].assign(
        round=given["survey_round"].astype(int),
        positive=given["n_positive"].astype(int),
        sampled=given["n_total"].astype(int),
        assay=[_label(mix) for mix in shares.to_dict("records")],
    )
    dates = read_cdc_serology(files["serology"]).astype({"round": int})
    surveys = surveys.merge(dates[["region", "round", "start", "end"]], how="left", validate="1:1")
    return surveys[[*COLUMNS, "assay", "round"]].sort_values(list(COLUMNS), ignore_index=True)


def _read_weeks(path: Path) -> pd.DataFrame:
    given = pd.read_csv(path).rename(columns={"week": "date"})
    return given.assign(region=given["state"].map(state_name))[given["date"] <= LAST_WEEK]


def _label(mix: Mapping[str, float]) -> str:
    used = {name: share for name, share in mix.items() if share}
    return "+".join(name if len(used) == 1 else f"{name}:{share:g}" for name, share in used.items())
