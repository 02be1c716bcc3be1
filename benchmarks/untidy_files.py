"""One invented epidemic, saved with each of ten faults and fitted with `fit incidence`.

    python -m benchmarks.untidy_files [FOLDER]

A FOLDER has your own files of the same names. Without one, three panels that lack a random tenth
of their days are fitted too.
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

DATES = pd.date_range("2020-03-01", periods=140)  # from a Sunday to a Saturday
PEOPLE = {"Eastvale": 900_000, "Westmoor": 500_000}
INFECTIONS_PER_CASE = 5
_WEEKDAYS = np.array([0.6, 0.9, 1.2, 1.2, 1.15, 1.15, 0.8])


def expected_cases(people: int) -> np.ndarray:
    """A wave, then level for the last nine weeks."""
    logs = np.interp(np.arange(len(DATES)), [0, 45, 77], np.log([3, 150, 90]))
    return np.exp(logs) * people / 900_000


def epidemic(seed: int = 1) -> pd.DataFrame:
    rng, tables = np.random.default_rng(seed), []
    for region, people in PEOPLE.items():
        new = rng.poisson(expected_cases(people) * np.resize(_WEEKDAYS, len(DATES)))
        rows = {"region": region, "date": DATES, "population": people, "new_cases": new}
        tables.append(pd.DataFrame(rows))
    return pd.concat(tables, ignore_index=True)


def surveys_by_age() -> pd.DataFrame:
    """The young are a tenth of the people, and three times as often infected as everyone."""
    rows = []
    for region, people in PEOPLE.items():
        for day in (60, 90, 120):
            share = INFECTIONS_PER_CASE * expected_cases(people)[: day - 6].sum() / people
            for age, sampled, risk in (("18-29", 400, 3), ("30+", 3600, 7 / 9)):
                dates = DATES[day - 3], DATES[day + 3]
                rows.append((region, *dates, round(sampled * share * risk), sampled, age))
    return pd.DataFrame(rows, columns=["region", "start", "end", "positive", "sampled", "age"])


def untidy(clean: pd.DataFrame, column: str = "new_cases") -> dict[str, pd.DataFrame]:
    """The panel with each fault in its per-period `column`."""
    new, date = clean[column], clean["date"]
    left, weekday = (DATES[-1] - date).dt.days, date.dt.day_of_week
    monday = date + pd.to_timedelta(np.where(weekday > 4, 7 - weekday, 0), unit="D")
    faults = {
        "backlog-at-end": new.mask(left == 1, 25 * new),
        "zeros-at-end": new.mask(left < 14, 0),
        "incomplete-at-end": (new * np.minimum(0.2 * left + 0.1, 1)).round(),
        "code-for-missing": new.mask(left.isin([87, 88, 89]), -99),
        "rates-as-counts": (1e5 * new / clean["population"]).round(2),
    }
    weekends = new.groupby([clean["region"], monday]).transform("sum")
    return {
        "some-sundays-missing": clean[(weekday < 6) | (left % 21 == 13)],
        "one-early-gap": clean[date != DATES[19]],
        "weekdays-only": clean.assign(**{column: weekends})[weekday < 5],
        **{name: clean.assign(**{column: values}) for name, values in faults.items()},
        "fault-in-other-region": pd.concat([clean, clean.tail(1).assign(**{column: 9_999})]),
    }


def without_a_tenth(rows: pd.DataFrame, seed: int) -> pd.DataFrame:
    interior = rows[rows["date"].between(DATES[1], DATES[-2])]
    return rows.drop(interior.sample(frac=0.1, random_state=seed).index)


def write(folder: Path) -> None:
    clean, by_age = epidemic(), surveys_by_age()
    surveys = by_age.drop(columns="age").groupby(["region", "start", "end"], as_index=False).sum()
    tables = {"clean": clean, "surveys": surveys, "surveys-by-age": by_age, **untidy(clean)}
    tables |= {f"tenth-missing-{seed}": without_a_tenth(clean, seed) for seed in (1, 2, 3)}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


def fit(folder: Path, name: str, flags: list[str], out: Path) -> str:
    panel, surveys = ("clean", name) if name.startswith("surveys") else (name, "surveys")
    command = [sys.executable, "-m", "bayescovid", "fit", "incidence", "--seed", "1", *flags]
    command += ["--panel", f"{panel}.csv", "--serology", f"{surveys}.csv", "--out", str(out)]
    done = subprocess.run([*command, "--overwrite"], cwd=folder, capture_output=True, text=True)
    if done.returncode not in (0, 3):
        raise SystemExit(done.stderr)
    cells = []
    for table, form in (
        ("total", ",.0f"),
        ("infections_per_case_total", ".1f"),
        ("reproduction_total", ".2f"),
    ):
        last = pd.read_csv(out / "tables" / f"{table}.csv").dropna().iloc[-1]
        cells.append(f"{last['median']:{form}} ({last['lower']:{form}} to {last['upper']:{form}})")
    warnings = (done.stdout + done.stderr).count("Warning: ")
    return f"| {' '.join([name, *flags])} | {' | '.join(cells)} | {warnings} | {done.returncode} |"


def main() -> None:
    with TemporaryDirectory() as work:
        folder = Path(sys.argv[1] if sys.argv[1:] else work)
        if not sys.argv[1:]:
            write(folder)
        names = sorted({path.stem for path in folder.glob("*.csv")} - {"clean", "surveys"})
        runs = [(name, ["--region", "Eastvale"] * ("other-region" in name)) for name in names]
        runs.append(("rates-as-counts", ["--rate", "new_cases=100000"]))
        runs.append(("incomplete-at-end", ["--until", "2020-07-13"]))
        runs.append(("one-early-gap", ["--infections-per-case", "3", "5"]))
        print(
            "| File | Infected | For each case | Last Rt | Warnings | Exit |\n" + "|---" * 6 + "|"
        )
        for name, flags in [("clean", []), *runs]:
            print(fit(folder, name, flags, Path(work, "run")), flush=True)


if __name__ == "__main__":
    main()
