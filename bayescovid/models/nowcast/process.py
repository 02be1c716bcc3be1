"""The reporting process in NumPy: it carries Stan's draws on to the reports still to come."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bayescovid.fits.model import Draws
from bayescovid.fits.observations import draw_negative_binomial
from bayescovid.fits.priors import Prior
from bayescovid.models.nowcast.cells import Cells
from bayescovid.models.nowcast.design import BEYOND, Design

Draw = Mapping[str, np.ndarray]
SCALE_OF = {
    "trend": "trend_sd",
    "day_effect": "day_sd",
    "drift": "drift_sd",
    "shock": "shock_sd",
    "backlog": "backlog_sd",
}


@dataclass(frozen=True, eq=False)
class Process:
    """One draw of the parameters, with the future's shocks drawn to go with it.

    `events`: (region, day), the expected count.
    `share`: (region, day, delays covered), the part of it that is reported by then.
    """

    events: np.ndarray
    share: np.ndarray
    batching: np.ndarray

    def negative_binomial(self, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's mean and shape."""
        at, batching = (cells.region, cells.day), self.batching[cells.region]
        between = self.share[(*at, cells.stop)] - self.share[(*at, cells.start)]
        shape = self.events[at] * between / batching + 1e-12
        return shape * batching, shape


def each_draw(draws: Draws) -> Iterator[Draw]:
    for index in range(len(draws["level"])):
        yield {name: values[index] for name, values in draws.items()}


def draw_prior(design: Design, priors: Mapping[str, Prior], rng: np.random.Generator) -> Draw:
    shapes = design.shapes()
    draw = {name: prior._draw(rng, shapes[name]) for name, prior in priors.items()}
    draw["level"] += design.level_centre
    draw |= {name: rng.normal(0, draw[sd], shapes[name]) for name, sd in SCALE_OF.items()}
    if len(draw["region_sd"]):
        scales = design.region_scales(draw["region_sd"])
        for (name, scale), sd in zip(scales.items(), draw["region_sd"], strict=True):
            draw[f"{name}_raw"] = rng.normal(0, sd / scale)
    return draw


def unfold(design: Design, draw: Draw, rng: np.random.Generator) -> Process:
    bases = design.bases
    regions, days, delays = design.triangle.counts.shape
    weekday = bases.weekday[:days] @ draw["weekday"]
    log_events = bases.trend @ draw["trend"] + weekday + draw["day_effect"]
    events = np.exp(draw["level"][:, None] + log_events)

    reported = (1 - BEYOND) * softmax(bases.delay @ draw["delay_step"])
    shock = np.append(draw["shock"], rng.normal(0, draw["shock_sd"], delays - 1))
    backlog = np.append(draw["backlog"], rng.normal(0, draw["backlog_sd"], delays - 1))
    drift = draw["drift"].reshape(len(bases.drift_profile), -1).T
    by_report = np.log1p(reported / (1 - reported.cumsum())) * np.exp(
        bases.weekday @ draw["report_weekday"] @ bases.weekday_profile
        + bases.drift @ drift @ bases.drift_profile
        + shock[:, None]
        + np.outer(backlog, bases.backlog_profile)
    )
    hazard = by_report[None, bases.report_of, np.arange(delays)]
    batching = np.full(regions, draw["batching"])
    if regions > 1:
        trend, speed, pace = (
            (draw[f"{name}_raw"] * scale).reshape(regions, -1)
            for name, scale in design.region_scales(draw["region_sd"]).items()
        )
        events *= np.exp(trend @ bases.region_trend.T)
        speed = np.exp(speed @ bases.speed.T) @ bases.speed_weights
        pace = np.exp(pace @ bases.region_drift.T)
        hazard = hazard * pace[:, :, None] * speed[:, None, :]
        batching *= np.exp(draw["region_batching"])
    share = np.zeros((regions, days, delays + 1))
    share[..., 1:] = -np.expm1(-hazard.cumsum(axis=2))
    return Process(events, share, batching)


def withdrawal_chance(draws: Draws, cells: Cells) -> np.ndarray:
    """The mean share of a standing count that is withdrawn in each cell."""
    odds = draws["withdrawal"][..., cells.band] * (cells.stop - cells.start)
    return odds / (1 + odds)


def complete(design: Design, process: Process, draw: Draw, rng: np.random.Generator) -> np.ndarray:
    """(region, day): the count once the maximum delay has passed."""
    future = design.future
    totals = design.totals[..., -1].copy()
    added = draw_negative_binomial(rng, *process.negative_binomial(future))
    if not design.revised:
        np.add.at(totals, (future.region, future.day), added)
        return totals
    chance, precision = withdrawal_chance(draw, future), 1 / draw["withdrawal_clustering"]
    lost = rng.beta(chance * precision, (1 - chance) * precision)
    for band in np.unique(future.band):
        here = future.band == band
        at = (future.region[here], future.day[here])
        totals[at] += added[here] - rng.binomial(totals[at], lost[here])
    return totals
