"""Death forecasts for the US states beside the Forecast Hub's: python -m benchmarks.seir_backtest

`hub` scores the eight dates on which the Hub's models were scored. `stacking` and `approximation`
compare methods on two of the dates on which the forecast's settings were chosen, whose outcomes
lie outside those of the eight. `year_end` forecasts January 2021.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayescovid as bc
from bayescovid.data import read_nyt
from bayescovid.data.sources.datasets import describe_dataset
from bayescovid.data.sources.downloads import obtain
from bayescovid.data.tables.repairs import as_given
from benchmarks import _hub

HUB_DATES = pd.date_range("2020-05-09", periods=8, freq="14D")
DEVELOPMENT_DATES = ["2020-04-11", "2020-10-10"]
CHECK_STATES = ["New York", "Ohio", "Vermont"]
TARGET = "deaths added"


def by_horizon(scores: pd.DataFrame) -> pd.DataFrame:
    """Mean scores for each horizon and for all."""
    numbers = scores.select_dtypes(["number", "bool"])
    means = numbers.groupby("horizon").mean()
    means.loc["all"] = numbers.mean()
    return means


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def overall(result: Any) -> pd.DataFrame:
    print(f"{result.method}: {len(result.problems)} problems", *result.problems, sep="\n")
    return result.summary(by=[]).set_index("target")


def hub(panel: Any, **options: Any) -> None:
    result = bc.BehaviouralSEIR().backtest(panel, list(HUB_DATES), approximate=True, **options)
    show("Every target", overall(result))
    deaths = result.scores[result.scores["target"] == TARGET]
    ours, points = by_horizon(deaths), _hub.point_forecasts()
    points = points[points.index.isin(panel.regions, "region")]
    errors = points[list(_hub.MODELS)].sub(points["actual_deaths"], axis=0).abs().dropna()
    theirs = by_horizon(errors.reset_index())
    table = pd.DataFrame(
        {
            "error": ours["error"],
            "baseline error": ours["baseline_error"],
            "relative error": ours["error"] / ours["baseline_error"],
            "relative WIS": ours["wis"] / ours["baseline_wis"],
            "50% cover": ours["covered_50"],
            "90% cover": ours["covered_90"],
            "Hub baseline error": theirs[_hub.MODELS[0]],
            **{name: theirs[name] / theirs[_hub.MODELS[0]] for name in _hub.MODELS[1:]},
        }
    )
    show(f"{TARGET}: {len(deaths)} of our forecasts, {len(errors)} of each Hub model's", table)
    dates = result.summary("reference_date").query("target == @TARGET").set_index("reference_date")
    means = errors.groupby("reference_date").mean()
    show("By date", dates.assign(ensemble=means[_hub.MODELS[1]] / means[_hub.MODELS[0]]))

    sums = deaths.groupby("region")[["error", "baseline_error", "wis", "baseline_wis"]].sum()
    resampled = sums.to_numpy()[
        np.random.default_rng(1).integers(len(sums), size=(4000, len(sums)))
    ]
    ratios = resampled.sum(axis=1)[:, ::2] / resampled.sum(axis=1)[:, 1::2]
    ends = pd.DataFrame(np.quantile(ratios, [0.05, 0.95], axis=0), ["5%", "95%"], ["error", "WIS"])
    show("Relative scores, with the states resampled", ends)

    ensemble = _hub.ensemble_scores(points, panel)
    both = {"ensemble": ensemble, "ours": deaths.merge(ensemble[_hub.KEYS])}
    four = pd.DataFrame({name: by_horizon(one).loc["all"] for name, one in both.items()}).dropna().T
    show("The dates with quantiles", four.assign(relative_wis=four["wis"] / four["baseline_wis"]))


def stacking(panel: Any, **options: Any) -> None:
    some = panel.select(panel.regions[::5])
    for stack in (False, True):
        result = bc.BehaviouralSEIR().backtest(
            some, DEVELOPMENT_DATES, approximate=True, stack=stack, **options
        )
        show("Every fifth state", overall(result))


def approximation(panel: Any, **options: Any) -> None:
    wide = []
    for approximate in (True, False):
        result = bc.BehaviouralSEIR().backtest(
            panel.select(CHECK_STATES), DEVELOPMENT_DATES, approximate=approximate, **options
        )
        show(", ".join(CHECK_STATES), overall(result))
        keys = ["target", "location", "reference_date", "horizon"]
        wide.append(result.forecasts.pivot(index=keys, columns="output_type_id", values="value"))
    widths = [one[0.95] - one[0.05] for one in wide]
    gaps = pd.DataFrame(
        {
            "median's shift, in 90% widths": (wide[0][0.5] - wide[1][0.5]).abs() / widths[1],
            "width, approximate over full": widths[0] / widths[1],
        }
    )[widths[1] > 0]
    show("Approximate against full", gaps.groupby("target").agg(["median", "min", "max"]))


def year_end(panel: Any, **options: Any) -> None:
    """The dataset ends with 2020, so January's counts are added to it, for outcomes only."""
    counts = read_nyt(obtain(describe_dataset(panel.source).files["counts"]))
    later = counts[counts["date"] > panel.table["date"].max()][
        ["region", "date", "cases", "deaths"]
    ]
    later = later.merge(panel.table[["region", "population"]].drop_duplicates())
    longer = bc.read_panel(pd.concat([as_given(panel), later]))
    result = bc.BehaviouralSEIR().backtest(longer, ["2020-12-26"], approximate=True, **options)
    show("From Christmas week", overall(result))


def main() -> None:
    studies = {study.__name__: study for study in (hub, stacking, approximation, year_end)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="?", default="hub", choices=studies)
    parser.add_argument("--checkpoint", type=Path, help="a folder to resume from")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--every", type=int, default=1, help="take every Nth state")
    options = parser.parse_args()
    panel = bc.load_dataset("us-states-seir-2020")
    panel = panel.select(panel.regions[:: options.every])
    studies[options.study](
        panel, seed=1, engine="embedded", checkpoint=options.checkpoint, workers=options.workers
    )


if __name__ == "__main__":
    main()
