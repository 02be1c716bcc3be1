"""Forecasts from past dates, each made from what was known then, and their scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from bayescovid.analysis.forecasting import scores
from bayescovid.data.parsing.dates import parse_day
from bayescovid.data.tables.falling import restore
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.time.periods import period_totals
from bayescovid.errors import InputError, SamplingError
from bayescovid.fits.intervals import covered
from bayescovid.fits.priors import Prior
from bayescovid.models.seir import forecast
from bayescovid.models.seir.baseline import flat_forecast, flat_totals
from bayescovid.models.seir.history import History
from bayescovid.models.seir.panels import histories_of
from bayescovid.models.seir.stacking import stacked_forecast
from bayescovid.models.seir.target import build_target
from bayescovid.sampling.many import Arrays, Parallelism, run_many, seed_for
from bayescovid.sampling.programs import program_source
from bayescovid.sampling.sampler import choose_engine, sample
from bayescovid.sampling.target import Settings


@dataclass(frozen=True)
class Method:
    """How each forecast is made."""

    priors: Mapping[str, Prior]
    weeks: int
    approximate: bool
    stack: bool

    def __post_init__(self) -> None:
        forecast.check_weeks(self.weeks)

    def __str__(self) -> str:
        plain = "Laplace approximation" if self.approximate else "full sampling"
        return "stacked Laplace approximations" if self.stack else plain


@dataclass(frozen=True, eq=False)
class Backtest:
    """`forecasts` is in the hubverse's columns. `scores` has a row for each region, date, target
    and horizon whose outcome is known. `problems` names fits that failed or did not converge."""

    method: str
    forecasts: pd.DataFrame
    scores: pd.DataFrame
    problems: tuple[str, ...]

    def __repr__(self) -> str:
        table = self.summary().round(2).to_string(index=False)
        return "\n".join([f"Backtest by {self.method}", table, *self.problems])

    def summary(self, by: str | Sequence[str] = "horizon") -> pd.DataFrame:
        """Mean scores by target and by these columns of `scores`, and ratios to the baseline's."""
        keys = list(dict.fromkeys(["target", *([by] if isinstance(by, str) else by)]))
        groups = self.scores.groupby(keys, sort=False)
        mean = groups[["error", "wis", "covered_50", "covered_90"]].mean()
        mean.insert(0, "forecasts", groups.size())
        for score in ("error", "wis"):
            mean[f"relative_{score}"] = mean[score] / groups[f"baseline_{score}"].mean()
        return mean.reset_index()


_Job = tuple[History, Panel | None, Method, Settings, str]


def run_backtest(
    panel: Panel,
    dates: Sequence[str | date],
    method: Method,
    settings: Settings,
    parallelism: Parallelism,
) -> Backtest:
    days = [
        parse_day(day, "dates") for day in ([dates] if isinstance(dates, str | date) else dates)
    ]
    if not days or max(days) > panel.table["date"].max() - pd.Timedelta(days=1):
        raise InputError(
            "Give one or more dates before the panel's last, so that there is an outcome to score."
        )
    quiet = replace(settings, engine=choose_engine(settings.engine), cores=1, progress=False)
    jobs: dict[str, _Job] = {}
    problems: list[str] = []
    for day in days:
        known = panel.select(until=day)
        histories, refused = histories_of(known)
        problems += refused.values()
        for region, history in histories.items():
            key = f"{region} on {history.dates[-1]:%Y-%m-%d}"
            own = replace(quiet, seed=seed_for(settings.seed, key))
            rows = known.select([region]) if method.stack else None
            jobs[key] = (history, rows, method, own, program_source("seir"))
    outcome = run_many(
        _forecast,
        jobs,
        executor=parallelism.executor,
        workers=parallelism.workers,
        store=parallelism.checkpoint,
        progress=f"Making {len(jobs)} forecasts" if settings.progress else None,
    )
    problems += [f"{key} failed: {reason}" for key, reason in outcome.failures.items()]
    if not outcome.results:
        raise SamplingError(f"No forecast could be made. {problems[-1]}")

    # Outcomes are the counts as published, with every backlog and correction in them.
    published = panel.table if panel.set_aside is None else restore(panel.table, panel.set_aside)
    by_region = dict(list(published.groupby("region")))
    tables, scored = [], []
    for key, paths in outcome.results.items():
        history, rng = jobs[key][0], np.random.default_rng(jobs[key][3].seed)
        if paths["short"]:
            problems.append(f"{key} did not converge; its forecast is scored all the same.")
        tables.append(forecast.hubverse_table(history.region, history.dates[-1], paths))
        scored += _score(by_region[history.region], history, paths, rng)
    forecasts, table = (pd.concat(parts, ignore_index=True) for parts in (tables, scored))
    return Backtest(str(method), forecasts, table, tuple(problems))


def _forecast(job: _Job) -> Arrays:
    history, panel, method, settings, _ = job
    rng, short = np.random.default_rng(settings.seed), False
    if panel is not None:
        paths = stacked_forecast(panel, history, method.priors, method.weeks, rng)
    else:
        if method.approximate:
            draws = forecast.laplace_draws(history, method.priors, rng)
        else:
            posterior = sample(build_target(history, method.priors), settings)
            draws, short = posterior.flat(2000), not posterior.diagnostics.converged
        paths = forecast.weekly_forecast(history, draws, method.priors, method.weeks, rng)
    return {**paths, "short": np.array(short)}


def _score(
    rows: pd.DataFrame, history: History, paths: Arrays, rng: np.random.Generator
) -> list[pd.DataFrame]:
    """Each count is scored by the week, and as the total added since the forecast's date."""
    reference, weeks = history.dates[-1], paths["deaths"].shape[1]
    before = (reference - rows["date"].min()).days // 7 + 1
    edges = reference + pd.to_timedelta(7 * np.arange(-before, weeks + 1), unit="D")
    tables = []
    for name in forecast.TARGETS:
        past, outcome = np.split(period_totals(rows, name, edges), [before])
        if np.isnan(past).all():
            continue
        flat = flat_forecast(past, weeks, rng)
        for target, observed, ours, baseline in (
            (f"{name} added", outcome.cumsum(), paths[name].cumsum(1), flat_totals(past, flat)),
            (f"weekly {name}", outcome, paths[name], flat),
        ):
            table = pd.DataFrame(
                {
                    "region": history.region,
                    "reference_date": reference,
                    "target": target,
                    "horizon": np.arange(1, weeks + 1),
                    "observed": observed,
                    **_scores(observed, ours),
                    **{
                        f"baseline_{key}": value
                        for key, value in _scores(observed, baseline).items()
                    },
                }
            )
            tables.append(table[~np.isnan(observed)])
    return tables


def _scores(observed: np.ndarray, paths: np.ndarray) -> dict[str, np.ndarray]:
    low, quartile, median, third, high = np.quantile(paths, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    return {
        "median": median,
        "error": np.abs(median - observed),
        "wis": scores.weighted_interval_score(observed, scores.quantiles_of(paths)),
        "covered_50": covered(observed, quartile, third),
        "covered_90": covered(observed, low, high),
    }
