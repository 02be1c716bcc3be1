"""Gutierrez, Rubli and Tavares (2020) beside ours: python -m benchmarks.papers.gutierrez"""

import numpy as np
import pandas as pd

import bayescovid as bc
from benchmarks.papers import published, show

PAPER = published("gutierrez")
BALANCE = {"table_1": "full", "table_a1": "low_prior", "table_a2": "high_prior"}


def figure_1() -> None:
    """The table is of the reports alone, so the shortest of fits will do."""
    reports = bc.load_dataset("mexico-deaths-2020")
    fit = bc.Nowcast(as_of="2020-05-27").fit(reports, seed=1, chains=1, draws=10)
    table = fit.tables()["cumulative"].dropna().query("date <= '2020-05-15'")
    table = table.set_index(table.pop("date").dt.date).astype(int).reset_index()
    gap = table["by_event_date"] - table["by_report_date"]
    show("Figure 1", table.assign(gap=gap, gap_pct=(100 * gap / table["by_report_date"]).round()))


def survey() -> None:
    data = bc.load_dataset("mexico-survey-2020")
    fit = bc.SurveyExperiment().fit(data, seed=1, engine="embedded")
    print(fit.diagnostics)
    balance, gaps = fit.balance().set_index(["sample", "covariate"]), []
    for name, sample in BALANCE.items():
        ours = balance.loc[sample].loc[list(PAPER[name]), ["untreated", "treated"]].to_numpy()
        gaps.append((name, ours.size, f"{np.abs(ours - list(PAPER[name].values())).max():.4f}"))
    show("Balance", pd.DataFrame(gaps, columns=["Table", "Means", "Largest difference"]))

    rows = []
    printed = [row for outcome in PAPER["table_2"].values() for row in outcome]
    pairs = zip(fit.least_squares().itertuples(), fit.treatment_effects().itertuples(), strict=True)
    for (estimate, error, _), (ols, bayes) in zip(printed, pairs, strict=True):
        rows.append(
            {
                "Outcome": f"`{ols.outcome}`",
                "Sample": ols.sample,
                "Paper": f"{estimate:.4f} ({error:.3f})",
                "Least squares": f"{ols.estimate:.4f} ({ols.std_error:.3f})",
                "Bayesian": f"{bayes.median:.3f} ({bayes.lower:.3f} to {bayes.upper:.3f})",
            }
        )
    show("Table 2", pd.DataFrame(rows))


def equilibrium() -> None:
    printed = dict(PAPER["table_3"])
    found = bc.BeliefEquilibrium(**printed.pop("targets")).solve().parameters()
    found = found.set_index("parameter")["value"][list(printed)].round(3)
    show("Table 3", pd.DataFrame({"Paper": printed, "Ours": found}).reset_index(names="Parameter"))

    solved, printed = bc.BeliefEquilibrium(robustness=True).solve(), dict(PAPER["figure_2"])
    people = printed.pop("population")
    usual = 100 * solved.parameters().set_index("parameter").loc["hours_outside", "value"]
    each = []
    for _, path in solved.paths().set_index("day").groupby("delay"):
        each.append(
            {
                "most_daily_deaths": round(path["daily_deaths_pct"].max() * people / 100),
                "day_of_most_deaths": path["daily_deaths_pct"].idxmax(),
                "fall_in_hours_on_day_45_pct": round(
                    100 - 100 * path.at[45, "hours_outside_pct"] / usual, 1
                ),
                "highest_risk_pct": round(path["risk_pct"].max(), 2),
                "fewest_hours_outside_pct": round(path["hours_outside_pct"].min(), 1),
            }
        )
    rows = [
        (name, " / ".join(map(str, values)), " / ".join(str(one[name]) for one in each))
        for name, values in printed.items()
    ]
    show("Figure 2", pd.DataFrame(rows, columns=["Quantity", "Paper", "Ours"]))

    ours = solved.tables()["robustness"]
    theirs = pd.DataFrame(PAPER["table_a3"]["rows"], columns=PAPER["table_a3"]["columns"])
    both = ours.iloc[:, :3].copy()
    for name, digits in zip(theirs.columns[3:], (3, 0, 5, 4, 2), strict=True):
        values = zip(theirs[name], ours[name], strict=True)
        both[name] = [f"{a:.{digits}f} / {b:.{digits}f}" for a, b in values]
    show("Table A3: the paper's / ours", both)
    print("\nLargest relative gaps:", (ours.iloc[:, 3:] / theirs.iloc[:, 3:] - 1).abs().max())


if __name__ == "__main__":
    figure_1()
    survey()
    equilibrium()
