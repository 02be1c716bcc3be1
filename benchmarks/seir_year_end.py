"""The states fitted to the end of 2020, and their forecasts against January's reports.

Usage: python -m benchmarks.seir_year_end RUN
RUN comes from `bayescovid fit seir --dataset us-states-seir-2020`.
"""

import argparse

import pandas as pd

import bayescovid as bc
from bayescovid.data import read_nyt
from bayescovid.data.sources.datasets import describe_dataset
from bayescovid.data.sources.downloads import obtain
from bayescovid.models.seir.forecast import TARGETS

SHOWN = ["New York", "Texas", "North Dakota", "Alaska", "Vermont"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    fit = bc.load(parser.parse_args().run)
    print(fit._lines()[-1], fit.diagnostics, repr(fit.check()), sep="\n")
    print(fit.regions().describe().round(3))

    counts = read_nyt(obtain(describe_dataset("us-states-seir-2020").files["counts"]))
    forecast = fit.forecast()
    for name, target in TARGETS.items():
        totals = counts.pivot(index="date", columns="region", values=name)
        table = _beside_reports(forecast[forecast["target"] == target], totals.diff(7))
        misses = table[["median", "last"]].sub(table["observed"], axis=0).abs()
        scores = misses.groupby("horizon").mean().add_suffix("_error")
        inside = table["observed"].between(table["lower"], table["upper"])
        scores["covered_90"] = inside.groupby("horizon").mean()
        scores.loc["all"] = scores.mean()
        change = (table["median"] / table["last"]).groupby("horizon").describe()
        print(f"\nWeekly {name}", scores.round(2), "Median over the last week", sep="\n")
        print(change.round(2), table[table.index.isin(SHOWN, "location")].round(), sep="\n")


def _beside_reports(forecast: pd.DataFrame, weekly: pd.DataFrame) -> pd.DataFrame:
    keys = ["location", "horizon", "reference_date", "target_end_date"]
    table = forecast.pivot(index=keys, columns="output_type_id", values="value")[[0.5, 0.05, 0.95]]
    table = table.set_axis(["median", "lower", "upper"], axis=1).reset_index(keys[2:])
    for name, column in (("last", "reference_date"), ("observed", "target_end_date")):
        days = table.pop(column).items()
        table[name] = [weekly.at[day, region] for (region, _), day in days]
    return table


if __name__ == "__main__":
    main()
