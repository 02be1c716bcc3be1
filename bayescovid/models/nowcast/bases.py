"""The shapes that the nowcast's effects can take, as matrices over days or delays."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from bayescovid.models.nowcast.cells import band_ends
from bayescovid.models.nowcast.triangle import Triangle

TREND_DAYS = 42  # length scales
REGION_DRIFT_DAYS = 21
# The delays at which an effect on the hazard has a value of its own; it is linear in between.
WEEKDAY_KNOTS = (0, 1, 2, 4, 7)
DRIFT_KNOTS = (0, 1, 3, 7, 14)
SPEED_KNOTS = (0, 2, 5, 12)
NEIGHBOUR_CORRELATION = 0.7


@dataclass(frozen=True, eq=False)
class Bases:
    """`weekday` and `drift` run on past the last date, for the reports still to come.

    `report_of`: (day, delay), the day on which news of that age is published.
    `speed_weights`: (speed, delay), the part of each delay's hazard that each speed scales.
    """

    trend: np.ndarray
    weekday: np.ndarray
    delay: np.ndarray
    weekday_profile: np.ndarray
    drift: np.ndarray
    drift_profile: np.ndarray
    backlog_profile: np.ndarray
    region_trend: np.ndarray
    region_drift: np.ndarray
    speed: np.ndarray
    speed_weights: np.ndarray
    report_of: np.ndarray


def build_bases(triangle: Triangle) -> Bases:
    regions, days, delays = triangle.counts.shape
    calendar = pd.date_range(triangle.dates[0], periods=days + delays - 1)
    trend = _smooth_curves(days, TREND_DAYS, max(days // 4, 3))
    speed_weights = _hats(delays, SPEED_KNOTS if regions > 1 else (0,))
    return Bases(
        trend=trend,
        weekday=linalg.helmert(7).T[calendar.day_of_week],
        delay=_delay_steps(delays),
        weekday_profile=_profiles(delays, WEEKDAY_KNOTS),
        drift=np.pad(_random_walk(days), ((0, delays - 1), (0, 0)), mode="edge"),
        drift_profile=_profiles(delays, DRIFT_KNOTS),
        backlog_profile=np.minimum(np.arange(delays) / 7, 1.0),
        region_trend=trend[:, : max(days // 14, 2)],
        region_drift=_smooth_curves(days, REGION_DRIFT_DAYS, max(days // 14, 2)),
        speed=_alike(len(speed_weights)),
        speed_weights=speed_weights,
        report_of=_next_report(triangle)[np.add.outer(np.arange(days), np.arange(delays))],
    )


def _components(covariance: np.ndarray, count: int) -> np.ndarray:
    """The leading principal components, each times its deviation.

    The data inform such orthogonal shapes almost independently, which `adaptive_scale` relies on.
    """
    values, vectors = linalg.eigh(covariance)
    shapes = (vectors * np.sqrt(np.abs(values)))[:, ::-1][:, :count]
    return shapes * np.where(shapes[-1] < 0, -1, 1)  # a saved fit must meet the same signs again


def _smooth_curves(days: int, length: float, count: int) -> np.ndarray:
    """(day, curve): a Matérn 3/2 process of unit variance, less its mean."""
    distance = np.sqrt(3) * linalg.toeplitz(np.arange(days)) / length
    centring = np.eye(days) - 1 / days
    return _components(centring @ ((1 + distance) * np.exp(-distance)) @ centring, count)


def _random_walk(days: int) -> np.ndarray:
    """(day, wave): a random walk that gains unit variance in a week, less its mean."""
    waves = np.pi * np.arange(1, max(days // 7, 2) + 1)
    return np.cos(np.outer((np.arange(days) + 0.5) / days, waves)) * np.sqrt(2 * days / 7) / waves


def _hats(delays: int, knots: Iterable[int]) -> np.ndarray:
    """(knot, delay): straight lines between the knots, level after the last."""
    kept = [knot for knot in knots if knot < delays]
    return np.array([np.interp(np.arange(delays), kept, row) for row in np.eye(len(kept))])


def _delay_steps(delays: int) -> np.ndarray:
    """(delay, step): a random walk of the log probability from one band of delays to the next."""
    knots = np.unique([0, 1, *(band_ends(delays) - 1)])
    return _hats(delays, knots).T @ np.tri(len(knots), len(knots) - 1, -1)


def _alike(knots: int) -> np.ndarray:
    """(knot, shape): effects of unit variance that are alike at neighbouring knots."""
    return _components(linalg.toeplitz(NEIGHBOUR_CORRELATION ** np.arange(knots)), knots)


def _profiles(delays: int, knots: Iterable[int]) -> np.ndarray:
    """(shape, delay): the same, carried to every delay."""
    hats = _hats(delays, knots)
    return _alike(len(hats)).T @ hats


def _next_report(triangle: Triangle) -> np.ndarray:
    """The day on which each day's news is published."""
    reporting = triangle.reporting.max(axis=0)
    own = np.arange(len(reporting))
    # History before the first report piled up day by day, not at that report's pace.
    reporting = reporting | (own < reporting.argmax())
    return np.minimum.accumulate(np.where(reporting, own, own[-1])[::-1])[::-1]
