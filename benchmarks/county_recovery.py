"""Both county estimators on simulated panels: python -m benchmarks.county_recovery"""

import argparse
from dataclasses import replace

import pandas as pd

import bayescovid as bc


def estimates(omega: float, shock_sd: float, seed: int, counties: int) -> list[dict[str, object]]:
    model = bc.ConcaveSIR()
    simulation = model.simulate(seed=seed, counties=counties, omega=omega, shock_sd=shock_sd)
    panel = simulation.data
    fit = model.fit(panel, seed=seed, engine="embedded", chains=1, draws=300)
    tables = {"count model": fit.coefficients()}
    if shock_sd:
        no_states = replace(panel, table=panel.table.drop(columns="state"))
        apart = model.fit(no_states, seed=seed, engine="embedded", chains=1, draws=300)
        tables["count model, no states"] = apart.coefficients()
    no_instrument = replace(panel, table=panel.table.drop(columns="instrument"))
    for name, table in (
        ("two-stage", fit.two_stage()),
        ("least squares", model.two_stage(no_instrument)),
    ):
        reach = 1.645 * table["std_error"]
        centre = table["estimate"]
        tables[name] = table.assign(median=centre, lower=centre - reach, upper=centre + reach)
    return [
        {
            "true_omega": omega,
            "shock_sd": shock_sd,
            "term": row["term"],
            "estimator": name,
            "estimate": row["median"],
            "covered": row["lower"] <= simulation.truth[row["term"]] <= row["upper"],
            "zeros": (fit._design.rows.cases == 0).mean(),
            "rows": len(fit._design.rows.cases),
        }
        for name, table in tables.items()
        for row in table.query("term in ['omega', 'distancing']").to_dict("records")
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", type=int, default=30, help="for each setting")
    parser.add_argument("--counties", type=int, default=100)
    options = parser.parse_args()
    found = pd.DataFrame(
        row
        for omega, shock_sd in ((0.5, 0), (1.0, 0), (0.5, 0.6))
        for seed in range(options.panels)
        for row in estimates(omega, shock_sd, seed, options.counties)
    )
    print(found.groupby(["true_omega", "shock_sd"])[["rows", "zeros"]].mean().round(2))
    summary = found.groupby(["term", "true_omega", "shock_sd", "estimator"]).agg(
        mean=("estimate", "mean"), sd=("estimate", "std"), covered=("covered", "sum")
    )
    print(summary.round(3).to_string())


if __name__ == "__main__":
    main()
