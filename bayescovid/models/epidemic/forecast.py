"""The signals in the weeks after a fit."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescovid.fits.model import Draws
from bayescovid.models.epidemic import immunity, process
from bayescovid.models.epidemic.design import KNOT_WEEKS, Design, Observed
from bayescovid.models.epidemic.priors import autoregression
from bayescovid.models.epidemic.simulator import autoregressive, common_growth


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
        noise = draws[signal.names[signal.noise]][:, None, None]
        by_week = (*mean.shape[:2], weeks, per_week)
        if _is_weekly(signal):
            mean, by_week = _combined(signal, mean.reshape(by_week)), (*by_week[:3], 1)
        values = process.noisy(signal, signal.reports, mean, noise).replicate(rng)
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
