"""How well the counts alone measure each effect. Only the speed of sampling depends on it."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from bayescovid.models.nowcast.bases import Bases
from bayescovid.models.nowcast.cells import running_totals
from bayescovid.models.nowcast.triangle import Triangle


def rough_precisions(triangle: Triangle, bases: Bases) -> dict[str, np.ndarray]:
    """A count of n measures a log rate with a precision near n.

    The fractions allow for batching, and for the other effects that could explain the same counts.
    """
    regions, days, delays = triangle.counts.shape
    weight = np.diff(running_totals(triangle.counts, False), axis=2) / 1.5
    weight = weight / (1 + 0.002 * weight.sum(axis=0))
    by_day = uniform_filter1d(weight.sum(axis=2), 3, axis=1)
    by_report = np.zeros((len(bases.weekday), delays))
    np.add.at(by_report, (bases.report_of, np.arange(delays)), weight.sum(axis=0))
    by_report[: triangle.reporting.any(axis=0).argmax() + 1] = 0
    by_report = by_report[:days]
    whole = by_day.sum(axis=0)
    trend = (whole / (1 + 0.003 * whole)) @ bases.trend**2
    if regions > 1:  # the regions' own trends can stand in for the shared one
        shared = bases.region_trend.shape[1]
        trend[:shared] = np.minimum(trend[:shared], 4 * regions)
    damped = by_report / (1 + 0.005 * by_report.sum(axis=1, keepdims=True))
    speed = weight.sum(axis=1) @ (bases.speed_weights.T @ bases.speed) ** 2
    pooled = slice(None) if regions > 1 else slice(0)
    return {
        "trend": trend,
        "day": 0.6 * whole,
        "drift": 0.4 * (bases.drift_profile**2 @ damped.T @ bases.drift[:days] ** 2).ravel(),
        "shock": 0.4 * by_report.sum(axis=1),
        "backlog": 0.4 * by_report @ bases.backlog_profile**2,
        "region_trend": 0.5 * (by_day @ bases.region_trend**2)[pooled].ravel(),
        "region_speed": 0.3 * speed[pooled].ravel(),
        "region_drift": 0.3 * (by_day @ bases.region_drift**2)[pooled].ravel(),
    }
