"""Score the nowcast against what was later reported: python -m benchmarks.nowcast_backtest

Each fit sees the reports up to one date and predicts the last 14 days' counts after 28 days.
The model's structure and priors were settled on other dates, whose target days are not scored.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import bayescovid as bc
from bayescovid.analysis.forecasting.scores import HUB_LEVELS, quantiles_of, weighted_interval_score
from bayescovid.data.tables.inputs import Reports
from bayescovid.fits.intervals import covered
from bayescovid.models.nowcast.fit import NowcastFit
from bayescovid.sampling.many import Arrays, run_many, seed_for

MAX_DELAY, SCORED_DAYS, LADDER_DAYS = 28, 14, 14
MONDAYS = pd.date_range("2020-06-15", "2020-07-13", freq="7D")
# Germany's dates are nine days apart, so that they visit every weekday.
STUDIES = {
    "mexico": ("mexico-deaths-2020", MONDAYS),
    "germany": (
        "germany-hospitalisations-2021",
        pd.date_range("2021-08-09", "2021-11-03", freq="9D"),
    ),
}


def known_counts(table: pd.DataFrame, as_of: pd.Timestamp) -> pd.DataFrame:
    """The count by day of event (rows) and delay (columns), where a report by `as_of` shows it."""
    days = pd.date_range(table["reference_date"].min(), as_of)
    delay = (table["report_date"] - table["reference_date"]).dt.days
    new = table["count"].groupby([table["reference_date"], delay]).sum().unstack()
    known = new.reindex(index=days, columns=range(MAX_DELAY + 1)).fillna(0).cumsum(axis=1)
    report = np.add.outer(days.to_numpy(), pd.to_timedelta(known.columns, "D").to_numpy())
    return known.where((report <= as_of) & (report >= table["report_date"].min()))


def chain_ladder(known: pd.DataFrame) -> np.ndarray:
    """Grow each count from delay to delay as the latest days to pass those delays grew."""
    counts = known.to_numpy(copy=True)
    seen = ~np.isnan(counts)
    for delay in range(1, counts.shape[1]):
        both = np.flatnonzero(seen[:, delay - 1] & seen[:, delay])[-LADDER_DAYS:]
        before, after = counts[both, delay - 1].sum(), counts[both, delay].sum()
        factor = after / before if before > 0 else 1
        counts[~seen[:, delay], delay] = factor * counts[~seen[:, delay], delay - 1]
    return counts[:, -1]


def nowcast_once(job: tuple[Reports, pd.Timestamp, int]) -> Arrays:
    reports, as_of, seed = job
    fit = bc.Nowcast(as_of=as_of, max_delay=MAX_DELAY).fit(reports, seed=seed)
    return arrays_of(fit)


def arrays_of(fit: NowcastFit) -> Arrays:
    draws = fit.nowcast_draws().isel(date=slice(-SCORED_DAYS, None))
    return {
        "quantiles": quantiles_of(draws),
        "regions": draws["region"].to_numpy().astype(str),
        "converged": np.array(fit.diagnostics.converged),
    }


def score(table: pd.DataFrame, as_of: pd.Timestamp, quantiles: np.ndarray) -> pd.DataFrame:
    """A row for each scored day. A point forecast's WIS is its absolute error."""
    known = known_counts(table, as_of)
    later = known_counts(table, as_of + pd.Timedelta(days=MAX_DELAY))
    truth = later.loc[known.index[-SCORED_DAYS:], MAX_DELAY].to_numpy()
    at = dict(zip(HUB_LEVELS.round(3), quantiles.T, strict=True))
    return pd.DataFrame(
        {
            "as_of": f"{as_of:%Y-%m-%d}",
            "frozen": np.abs(known.ffill(axis=1)[MAX_DELAY].to_numpy()[-SCORED_DAYS:] - truth),
            "wis": weighted_interval_score(truth, quantiles),
            "error": np.abs(at[0.5] - truth),
            "ladder_error": np.abs(chain_ladder(known)[-SCORED_DAYS:] - truth),
            "coverage_50": covered(truth, at[0.25], at[0.75]),
            "coverage_90": covered(truth, at[0.05], at[0.95]),
        }
    )


def summarise(scores: pd.DataFrame) -> pd.DataFrame:
    """Scores relative to the frozen baseline's, which takes the reports as they stand."""
    means = scores.groupby("as_of").mean()
    means.loc["all"] = scores.drop(columns="as_of").mean()
    relative = ["wis", "error", "ladder_error"]
    means[relative] = means[relative].div(means["frozen"], axis=0)
    return means.round(3)


def study(name: str, seed: int, store: Path | None) -> None:
    dataset, dates = STUDIES[name]
    reports = bc.load_dataset(dataset)
    jobs = {f"{day:%F}": (reports, day, seed_for(seed, f"{day:%F}")) for day in dates}
    outcome = run_many(nowcast_once, jobs, store=store, progress=name)
    if outcome.failures:
        raise SystemExit(f"Fits failed: {outcome.failures}")
    report(name, reports.table, outcome.results)


def report(name: str, table: pd.DataFrame, results: dict[str, Arrays]) -> None:
    scores = [
        score(
            table if region == "all" else table[table["region"] == region], pd.Timestamp(day), one
        )
        for day, result in results.items()
        for region, one in zip(result["regions"], result["quantiles"], strict=True)
    ]
    converged = sum(bool(result["converged"]) for result in results.values())
    print(f"\n{name}: {converged} of {len(results)} fits converged")
    print(summarise(pd.concat(scores)).to_string(), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--study", action="append", choices=list(STUDIES))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--store", type=Path, help="keep finished fits here, and resume from them")
    parser.add_argument("--run", type=Path, help="score this saved run of a named dataset instead")
    options = parser.parse_args()
    if options.run:
        fit = bc.load(options.run)
        table = bc.load_dataset(fit.data.source).table
        report(fit.data.source, table, {fit.model.as_of: arrays_of(fit)})
        return
    for name in options.study or STUDIES:
        study(name, options.seed, options.store)


if __name__ == "__main__":
    main()
