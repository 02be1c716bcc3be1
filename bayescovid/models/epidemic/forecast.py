"""The signals in the weeks after a fit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescovid.analysis.forecasting.outcomes import TOTAL
from bayescovid.analysis.forecasting.quantiles import quantile_table
from bayescovid.analysis.forecasting.submission import Paths
from bayescovid.fits.model import Draws
from bayescovid.models.epidemic import immunity, process
from bayescovid.models.epidemic.design import KNOT_WEEKS, Design, Observed
from bayescovid.models.epidemic.outlook import projected
from bayescovid.models.epidemic.priors import autoregression
from bayescovid.models.epidemic.simulator import autoregressive, common_growth


def signal_paths(
    design: Design, draws: Draws, weeks: int, rng: np.random.Generator
) -> dict[str, Paths]:
    """Each signal as it will finally be reported, in the data's last week and those after it."""
    dates = pd.date_range(design.dates[-1], periods=weeks + 1, freq="7D")
    past = {one.name: _means(design, one, draws) for one in design.signals}
    if design.outlook is None:
        future = future_signals(design, draws, weeks, rng)
    else:
        means = projected(design, draws, past, weeks, rng)
        future = {one.name: _reported(one, draws, means[one.name], rng) for one in design.signals}
    return {
        one.name: Paths(
            np.dstack([_last_week(design, one, draws, past[one.name], rng), future[one.name]]),
            design.regions,
            dates,
            one.counted,
            np.isin(np.arange(len(design.regions)), one.reports["place"]),
        )
        for one in design.signals
    }


def forecast_table(signals: Mapping[str, Paths]) -> pd.DataFrame:
    """Quantiles of the weeks ahead, with a total of any count that all regions report."""
    tables = []
    for name, paths in signals.items():
        ahead = paths.draws[..., 1:]
        places = {paths.regions[at]: ahead[:, at] for at in np.flatnonzero(paths.reported)}
        if paths.counted and paths.reported.all() and len(paths.regions) > 1:
            places[TOTAL] = ahead.sum(axis=1)
        tables += [
            quantile_table(one, place, name, paths.dates[0], decimals=2 if paths.counted else 8)
            for place, one in places.items()
        ]
    return pd.concat(tables, ignore_index=True)


def _means(design: Design, signal: Observed, draws: Draws) -> np.ndarray:
    """Of a step's final report, (draw, region, step)."""
    ratio = np.exp(process.log_ratio(design, signal, draws))
    events = immunity.incidence(draws["log_incidence"]) * ratio
    return process.delayed(signal, draws, events) * design.scale(signal)[:, None]


def _reported(
    signal: Observed, draws: Draws, mean: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    noise = draws[signal.names[signal.noise]][:, None, None]
    return process.noisy(signal, signal.reports, mean, noise).replicate(rng)


def _last_week(
    design: Design, signal: Observed, draws: Draws, means: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The week's report, grown as it may be revised; or the model's, where there is none."""
    steps = 7 // design.days
    found = _reported(signal, draws, _combined(signal, means[:, :, None, -steps:]), rng)[..., 0]
    rows = signal.reports.assign(sd=signal.reports.get("revision_sd", signal.doubt))
    rows = rows[(rows["end"] == means.shape[2]) & (rows["end"] - rows["begin"] == steps)]
    cover = rows["cover"] * (1 if signal.measure == "count" else steps)
    revised = np.exp(rows["sd"].to_numpy() * rng.standard_normal((len(found), len(rows))))
    revised *= (rows["observed"] / cover).to_numpy()
    found[:, rows["place"]] = revised.round() if signal.counted else revised
    return found


def future_signals(
    design: Design, draws: Draws, weeks: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each signal in each week after the last step, with its noise, (draw, region, week).

    Growth goes on as its priors have it, and covariates and testing stay where they ended.
    """
    per_week = 7 // design.days
    ahead = weeks * per_week
    dates = design.dates[-1] + pd.to_timedelta(design.days * np.arange(1, ahead + 1), unit="D")
    new = immunity.incidence(np.dstack([draws["log_incidence"], _path(design, draws, dates, rng)]))
    found = {}
    for signal in design.signals:
        ratio = process.log_ratio(design, signal, draws)
        ratio = np.dstack([ratio, ratio[..., -1:] + _drift(design, signal, draws, ahead, rng)])
        mean = process.delayed(signal, draws, new * np.exp(ratio))[..., -ahead:]
        mean = mean * design.scale(signal)[:, None]
        if "weekday" in signal.names:
            mean *= np.exp(draws[signal.names["weekday"]])[:, None, dates.day_of_week]
        by_week = (*mean.shape[:2], weeks, per_week)
        if _is_weekly(signal):
            mean, by_week = _combined(signal, mean.reshape(by_week)), (*by_week[:3], 1)
        values = _reported(signal, draws, mean, rng)
        found[signal.name] = _combined(signal, values.reshape(by_week))
    return found


def _is_weekly(signal: Observed) -> bool:
    """Whether its noise is that of a week's report."""
    return bool((signal.reports["end"] - signal.reports["begin"]).median() >= 7)


def _combined(signal: Observed, by_step: np.ndarray) -> np.ndarray:
    return by_step.sum(axis=3) if signal.measure == "count" else by_step.mean(axis=3)


def _path(
    design: Design, draws: Draws, dates: pd.DatetimeIndex, rng: np.random.Generator
) -> np.ndarray:
    path, length = draws["log_incidence"], len(dates) + 1
    own = np.diff((path - process.explained(design, draws))[..., -2:])[..., 0]
    growth = np.zeros((*own.shape, length))
    if design.pooled:
        last = design.weeks * draws["common_growth"][:, -1]
        own, growth = (
            own - last[:, None],
            growth + common_growth(design, 0, draws, last, length, rng)[:, None],
        )
    correlation, spread = autoregression(np.tanh(draws["persistence"])[:, None], design.weeks)
    growth += autoregressive(own, correlation, spread * draws["growth_sd"][:, None], length, rng)
    if terms := design.exposure.shape[2]:
        latest = design.predictors.matrix.reshape(len(design.regions), -1, terms)[:, -1]
        growth += design.weeks * (draws["effect"] @ latest.T)[..., None]
    future = path[..., -1:] + growth[..., 1:].cumsum(axis=2)
    if design.harmonics:
        waves = design.seasons(dates) - design.seasons(design.dates[-1:])
        future += (draws["season"] @ waves.T)[:, None]
    return future


def _drift(
    design: Design,
    signal: Observed,
    draws: Mapping[str, np.ndarray],
    ahead: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """A further knot's change in the log ratio, spread over the steps ahead."""
    size, regions = draws["log_incidence"].shape[:2]
    change = np.zeros((size, regions))
    for role, width in (("drift_sd", 1), ("regional_drift_sd", regions)):
        if role in signal.names:
            change += draws[signal.names[role]][:, None] * rng.standard_normal((size, width))
    knots = np.arange(1, ahead + 1) * design.weeks / KNOT_WEEKS
    return change[..., None] * np.minimum(knots, np.sqrt(knots))
