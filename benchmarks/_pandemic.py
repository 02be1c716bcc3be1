"""What estimates of infections in 2020 to 2022 are scored on, and simple baselines to beat.

`python -m benchmarks._pandemic` prints each baseline's error. Nothing here fits a model of ours.
"""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from bayescovid.data import Panel, read_serology
from bayescovid.data.sources.datasets import (
    describe_dataset,
    england_2020_2022,
    load_dataset,
    us_states_2020_2022,
)
from bayescovid.data.sources.downloads import Source, obtain
from bayescovid.data.tables.assays import assay_mix
from bayescovid.data.tables.us_states import STATES, state_name

US, ENGLAND = "us-states-2020-2022", "england-2020-2022"
LAST_FITTED_ROUND = 24  # from the next on, every state used Roche's assay
_FILES = tomllib.loads(Path(__file__).with_name("_pandemic_files.toml").read_text(encoding="utf-8"))


def us_surveys() -> pd.DataFrame:
    """The rows of the dataset's `serology`, in its order, with each one's `round` and `fold`."""
    files = describe_dataset(US).files
    surveys = us_states_2020_2022.read_surveys({key: obtain(files[key]) for key in files})
    by_code = sorted(STATES, key=lambda state: state.postal)
    names = [state.name for state in by_code if (surveys["region"] == state.name).any()]
    return surveys.assign(fold=surveys["region"].map(names.index) % 5)


def folds() -> list[list[str]]:
    """The states, dealt in order of postal code. The first fold is for choosing, never scored."""
    return [list(names) for names in us_surveys().groupby("fold")["region"].unique()]


def fold_splits() -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    """The surveys to fit and those to score, for each of the four scored folds."""
    surveys = us_surveys()
    return [(surveys[surveys["fold"] != at], surveys[surveys["fold"] == at]) for at in range(1, 5)]


def later_split() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every state's surveys to round 24, to fit, and the scored states' later ones."""
    surveys = us_surveys()
    later = surveys["round"] > LAST_FITTED_ROUND
    return surveys[~later], surveys[later & (surveys["fold"] > 0)]


def ons_surveys() -> pd.DataFrame:
    """The ONS's swab surveys of July 2020 to 2021, from 7 days before each date to 6 after."""
    given = pd.read_csv(obtain(describe_dataset(ENGLAND).files["counts"]), parse_dates=["date"])
    given = given[given["date"].between("2020-07-01", "2021-12-31")]
    return read_serology(england_2020_2022.swab_surveys(given, "ons", before=7, after=6))


def published_estimates() -> pd.DataFrame:
    """García-Carreras and others' share ever infected: region, date, share, lower, upper."""
    names = {"prop_infected": "share", "prop_infected_lo": "lower", "prop_infected_hi": "upper"}
    return _by_state("estimates", names)


def blood_donors() -> pd.DataFrame:
    """By region and date, the `share` with antibodies from infection, and `with_vaccinated`.

    A state may have several rows for a date, and the file gives no sample sizes.
    """
    names = {"blood_prevalence_no_vacc": "share", "blood_prevalence": "with_vaccinated"}
    return _by_state("donors", names)


def _by_state(key: str, names: dict[str, str]) -> pd.DataFrame:
    """The rows with a share, for the dataset's states."""
    given = pd.read_csv(obtain(Source(**_FILES[key])), parse_dates=["week"]).rename(columns=names)
    given = given.assign(region=given["state"].map(state_name), date=given["week"])
    given = given[given["region"].isin(us_surveys()["region"]) & given["share"].notna()]
    columns = ["region", "date", *names.values()]
    return given[columns].sort_values(columns, ignore_index=True)


def regression_baseline(panel: Panel, fitted: pd.DataFrame, scored: pd.DataFrame) -> np.ndarray:
    """The shares in `scored`, by least squares on the log odds of those in `fitted`.

    The terms are the logs of cases, deaths and tests so far per person, and a line in time for each
    assay, all at the survey's midpoint. The form matters for later rounds: of 18 tried (logs, roots
    or neither; one line or three; least squares or binomial), errors ran from 4.5 to 11 points.
    """
    terms = _terms(panel, pd.concat([fitted, scored], ignore_index=True))
    log_odds = special.logit((fitted["positive"] + 0.5) / (fitted["sampled"] + 1))
    slopes = np.linalg.lstsq(terms[: len(fitted)], log_odds, rcond=None)[0]
    return special.expit(terms[len(fitted) :] @ slopes)


def _terms(panel: Panel, surveys: pd.DataFrame) -> np.ndarray:
    middle = (surveys["start"] + (surveys["end"] - surveys["start"]) / 2).dt.ceil("D")
    terms = []
    for count in ("cases", "deaths", "tests"):
        table = panel.table.assign(rate=panel.table[count] / panel.table["population"])
        daily = table.pivot(index="date", columns="region", values="rate").asfreq("D").interpolate()
        terms.append(np.log(_at(daily, middle, surveys["region"])))
    years = (middle - middle.min()).dt.days.to_numpy() / 365
    # The assays' shares sum to 1, so they stand for the intercept too.
    assays = pd.DataFrame(map(assay_mix, surveys["assay"])).fillna(0).to_numpy()
    return np.column_stack([*terms, assays, assays * years[:, None]])


def cases_baseline(panel: Panel, scored: pd.DataFrame) -> np.ndarray:
    """Cases per person in the fortnight to each survey's end, times one constant.

    The constant makes the expected positives in the panel's own swab surveys sum to those found.
    The fortnight to an ONS survey's midpoint would do better, by 0.03 points.
    """
    assert panel.prevalence is not None
    table = panel.table.assign(rate=panel.table["new_cases"] / panel.table["population"])
    fortnight = table.pivot(index="date", columns="region", values="rate").rolling(14).sum()
    fitted, wanted = (
        _at(fortnight, rows["end"], rows["region"]) for rows in (panel.prevalence, scored)
    )
    known = panel.prevalence.assign(rate=fitted).dropna(subset="rate")
    return wanted * known["positive"].sum() / (known["rate"] @ known["sampled"])


def error(predicted: np.ndarray, surveys: pd.DataFrame) -> float:
    """The mean absolute error of predicted shares, in percentage points."""
    return float(100 * np.abs(np.asarray(predicted) - _share(surveys)).mean())


def baselines() -> pd.DataFrame:
    """The number of surveys and the baseline's error, for each of the three tests."""
    states, ons, rows = load_dataset(US), ons_surveys(), {}
    for test, splits in (("folds", fold_splits()), ("later rounds", [later_split()])):
        predicted = np.concatenate([regression_baseline(states, *split) for split in splits])
        scored = pd.concat([split[1] for split in splits])
        rows[test] = len(scored), error(predicted, scored)
    rows["England"] = len(ons), error(cases_baseline(load_dataset(ENGLAND), ons), ons)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["surveys", "error"])


def _share(surveys: pd.DataFrame) -> np.ndarray:
    return (surveys["positive"] / surveys["sampled"]).to_numpy()


def _at(daily: pd.DataFrame, dates: pd.Series, regions: pd.Series) -> np.ndarray:
    return daily.unstack().reindex(pd.MultiIndex.from_arrays([regions, dates])).to_numpy()


if __name__ == "__main__":
    print(baselines().round(3).to_string())
