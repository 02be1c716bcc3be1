"""Do awkward panels fit? Each goes through `bayescovid fit` with default priors and settings.

`python -m benchmarks.awkward_inputs [latent|incidence] [CASE...]`. The last two cases are the panel
of docs/public-data.md, and need BAYESCOVID_DATA. Exits with 1 unless every fit converges.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from bayescovid.data.parsing.csv_text import write_csv

FIVE_STATES = ("Connecticut", "Louisiana", "Minnesota", "Missouri", "Utah")
_COMMAND = (sys.executable, "-c", "from bayescovid.cli import main; main()")


def epidemic(
    populations: dict[str, float], days: int = 84, tests_a_head: float = 0.002
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Invented reports, in which a fifth of infections are found, and two surveys a region."""
    rng, dates = np.random.default_rng(1), pd.date_range("2020-04-05", periods=days)
    panels, surveys = [], []
    for region, people in populations.items():
        share = rng.uniform(0.04, 0.1) * expit((np.arange(days) - rng.uniform(35, 50)) / 12)
        noise = rng.gamma(30, 1 / 30, (2, days))
        cases = rng.poisson(0.2 * people * np.diff(share, prepend=0) * noise[0])
        tests = cases + rng.poisson(people * tests_a_head * np.linspace(0.5, 1.5, days) * noise[1])
        counts = {"cases": cases.cumsum(), "tests": tests.cumsum()}
        panels.append(
            pd.DataFrame({"region": region, "date": dates, "population": people} | counts)
        )
        for day in (days - 22, days - 8):
            surveys.append(
                (region, dates[day - 5], dates[day], rng.binomial(2000, share[day]), 2000)
            )
    columns = ["region", "start", "end", "positive", "sampled"]
    return pd.concat(panels, ignore_index=True), pd.DataFrame(surveys, columns=columns)


def awkward_panels() -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
    panel, surveys = epidemic({"North": 2e6, "South": 5e5, "East": 1e6})
    gap = panel["date"].between("2020-05-03", "2020-05-23")
    new = panel.assign(**panel.groupby("region")[["cases", "tests"]].diff().fillna(panel))
    new = new.rename(columns={"cases": "new_cases", "tests": "new_tests"})
    silent = panel.assign(cases=panel["cases"].mask(panel["region"] == "East", 0))
    return {
        "gap": (panel[~gap], surveys),
        "gap-per-period": (new[~(gap & (new["region"] == "South"))], surveys),
        "weekly": (panel[panel["date"].dt.day_name() == "Wednesday"], surveys),
        "one-region": epidemic({"North": 2e6}),
        "no-cases": (silent, surveys[surveys["region"] != "East"]),
        "huge": epidemic({"North": 1.4e9, "South": 1.4e9, "East": 6e7}, tests_a_head=0.05),
    }


def join_arguments(mirror: Path) -> list[str | Path]:
    """Step 2 of docs/public-data.md."""
    surveys = mirror / "CoronaNetDataScience/covid_model"
    return [
        "data",
        "join",
        mirror / "nytimes/covid-19-data/us-states.csv",
        mirror / "COVID19Tracking/covid-public-api/v1/states/daily.csv",
        mirror / "OpportunityInsights/EconomicTracker/data/Google Mobility - State - Daily.csv",
        "--population",
        mirror / "songyao21/covid_data_depot/raw_data/co-est2019-alldata.csv",
        "--serology",
        surveys / "all_cdc_sero.csv",
        "--sample-sizes",
        surveys / "cdc_sample_sizes.csv",
        "--start",
        "2020-03-10",
        "--until",
        "2020-07-14",
    ]


def write_case(case: str, folder: Path) -> list[str]:
    """Write panel.csv and serology.csv, and return the fit's further flags."""
    if case not in ("five-states", "all-states"):
        for table, name in zip(awkward_panels()[case], ("panel", "serology"), strict=True):
            write_csv(table, folder / f"{name}.csv")
        return []
    join = join_arguments(Path(os.environ["BAYESCOVID_DATA"]))
    subprocess.run([*_COMMAND, *join, "--out", folder], check=True, capture_output=True)
    regions = [f"--region={state}" for state in FIVE_STATES if case == "five-states"]
    return ["--mobility=retail", "--mobility=workplaces", *regions]


def fit(model: str, case: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        files = ["--panel=panel.csv", "--serology=serology.csv", *write_case(case, Path(folder))]
        command = [*_COMMAND, "fit", model, *files, "--seed=1", "--out=run"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode not in (0, 3):
            print(f"| {case} | failed: {done.stderr.splitlines()[-1]} |", flush=True)
            return False
        found = json.loads(Path(folder, "run/run.json").read_text("utf-8"))["diagnostics"]
        total = pd.read_csv(Path(folder, "run/tables/total.csv")).iloc[-1]
    print(
        f"| {case} | {'yes' if found['converged'] else 'no'} | {found['max_rhat']:.3f} | "
        f"{found['min_ess_bulk']:,.0f} | {found['divergences']} | {total['median']:,.0f} |",
        flush=True,
    )
    return bool(found["converged"])


def main() -> None:
    model, *cases = sys.argv[1:] or ["latent"]
    print(
        "| Case | Converged | R-hat | Bulk ESS | Divergences | Ever infected |\n" + "|---" * 6 + "|"
    )
    results = [
        fit(model, case) for case in cases or [*awkward_panels(), "five-states", "all-states"]
    ]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
