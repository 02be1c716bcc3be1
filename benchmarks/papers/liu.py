"""Liu, Thomadsen and Yao (2020) beside ours: python -m benchmarks.papers.liu [--run FOLDER]

The 14-day window and omega = 1 get two short chains each, enough for the draws that a projection
uses but not for the convergence rule.
"""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

import bayescovid as bc
from benchmarks.papers import published, show

PAPER = published("liu")
LAST_REPORT, LAST_HELD_OUT = "2020-04-28", "2020-05-16"


def pairs(values: Mapping[str, Sequence[float]] | pd.DataFrame, form: str = ".3f") -> pd.Series:
    """By term, a value with its error or standard deviation in brackets."""
    if isinstance(values, pd.DataFrame):
        values = {term: rest for term, *rest in values.to_numpy()}
    return pd.Series({term: f"{a:{form}} ({b:{form}})" for term, (a, b) in values.items()})


def ranges(table: pd.DataFrame, key: str, form: str = ".3f", unit: float = 1) -> pd.Series:
    values = table.set_index(key)[["median", "lower", "upper"]] / unit
    return values.apply(lambda row: "{:{f}} ({:{f}} to {:{f}})".format(*row, f=form), axis=1)


def beside(title: str, label: str, columns: Mapping[str, pd.Series]) -> None:
    show(title, pd.concat(columns, axis=1, sort=False).reset_index(names=label))


def estimates(fits: Mapping[int, Any], whole: Any) -> None:
    for window, fit in fits.items():
        rows, printed = fit._design.rows, PAPER["sample"]["rows"][str(window)]
        print(
            f"\n{window} days: {len(rows.cases):,} rows (paper {printed:,}), "
            f"{len(rows.regions):,} counties, F {fit.first_stage()['f_statistic'].iloc[0]:,.0f}"
        )
        columns = {
            "Paper": pairs(PAPER["table_a2"][str(window)]),
            "Two-stage, by county": pairs(fit.two_stage()),
            "Two-stage, by state": pairs(fit._by_state),
            "Count model": ranges(fit.coefficients(), "term"),
        }
        beside(f"Tables 1 and A2, {window} days", "Term", columns)
        effects = fit.demographic_effects()
        columns = {
            "Paper": pairs(PAPER["table_a3"][str(window)], ".2f"),
            "Two-stage": pairs(effects[["term", "two_stage", "std_error"]], ".2f"),
            "Count model": ranges(effects, "term", ".2f"),
        }
        beside(f"Tables 2 and A3, {window} days", "Demographic", columns)
    show("Reports to 3 May", bc.ConcaveSIR().two_stage(whole.select(until="2020-05-03")).round(3))


def descriptions(fit: Any) -> None:
    grid, rows = fit._design.grid, fit._design.rows
    county = pd.Index(grid.regions).get_indexer(rows.regions)
    total = grid.total[county[rows.county], grid.dates.get_indexer(rows.dates)[rows.date]]
    tables = (
        rows.columns.assign(cases=total, new_cases=rows.cases),
        rows.demographics.assign(population=grid.population[county]),
    )
    ours = {name: (one.mean(), one.std()) for table in tables for name, one in table.items()}
    ours = {name: ours[name] for name in PAPER["table_a1"]}
    columns = {"Paper": pairs(PAPER["table_a1"], ".4g"), "Ours": pairs(ours, ".4g")}
    beside("Table A1", "Column", columns)
    ours = fit.distancing_regression()
    beside(
        "Table A4", "Term", {"Paper": pairs(PAPER["table_a4"], ".4f"), "Ours": pairs(ours, ".4f")}
    )


def projections(fits: Mapping[int, Any], usual_sir: Any, whole: Any) -> None:
    held_out = fits[6].out_of_sample(whole).groupby("model", sort=False).last()
    held_out.loc["bayesian, omega = 1"] = (
        usual_sir.out_of_sample(whole).query("model == 'bayesian'").iloc[-1]
    )
    show("Figures 1 and A3", held_out.drop(columns="date").astype(float).round(1).reset_index())

    totals, paths = fits[6].scenarios(), fits[6].scenarios(daily=True)
    reported = whole.table.loc[whole.table["date"] == LAST_HELD_OUT, "national_cases"].max()
    print(f"\nThe nation reported {reported:,.0f} cases by {LAST_HELD_OUT}.")
    by_quantity = dict(list(totals.groupby("quantity")))
    in_may = paths[(paths["quantity"] == "cases") & (paths["date"] == LAST_HELD_OUT)]
    long_window = fits[14].scenarios().query("quantity == 'cases'")
    columns = {
        "Cases by 16 May, millions": ranges(in_may, "normalcy", ".2f", 1e6),
        "Cases, millions": ranges(by_quantity["cases"], "normalcy", ".1f", 1e6),
        "With 14 days": ranges(long_window, "normalcy", ".1f", 1e6),
        "Extra over 0%": ranges(by_quantity["extra_cases"], "normalcy", ".1f", 1e6),
        "Deaths, thousands": ranges(by_quantity["deaths"], "normalcy", ",.0f", 1e3),
        "Quiet counties, %": ranges(by_quantity["quiet_counties_pct"], "normalcy", ".0f"),
    }
    beside("Figures 2, 3, A1 and A2", "Normalcy", columns)
    print("\nThe paper:", PAPER["figure_2"])


def network() -> None:
    rows = []
    for closure in (0.6, 0.0):
        for per_contact in (False, True):
            runs = bc.ConcaveSIR.simulate_network(seed=1, closure=closure, per_contact=per_contact)
            rows.append((closure, per_contact, *runs["omega"].agg(["mean", "min", "max"]).round(2)))
    table = pd.DataFrame(rows, columns=["closure", "per_contact", "mean", "least", "most"])
    show(f"The network; the paper has {PAPER['network']['omega']}", table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", help="the main fit, if it has been made already")
    folder = parser.parse_args().run
    whole = bc.load_dataset("us-counties-2020")
    spring = whole.select(until=LAST_REPORT)
    fit = bc.load(folder) if folder else bc.ConcaveSIR().fit(spring, seed=1, engine="embedded")
    long_window, usual_sir = (
        model.fit(spring, seed=1, engine="embedded", chains=2, draws=200)
        for model in (bc.ConcaveSIR(window=14), bc.ConcaveSIR(omega=1))
    )
    print(*(one.diagnostics for one in (fit, long_window, usual_sir)), sep="\n")
    fits = {6: fit, 14: long_window}
    estimates(fits, whole)
    descriptions(fit)
    projections(fits, usual_sir, whole)
    network()


if __name__ == "__main__":
    main()
