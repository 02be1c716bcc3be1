"""A design laid out for stan/nowcast.stan."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescovid.fits.priors import LogNormal, Prior, stan_priors
from bayescovid.models.nowcast.cells import band_ends, covered_now
from bayescovid.models.nowcast.design import BEYOND, SCALES, Design
from bayescovid.sampling import Target, Tuning


def build_target(design: Design, priors: Mapping[str, Prior]) -> Target:
    start = {name: np.zeros(shape) for name, shape in design.shapes().items()}
    start["level"] = design.level_centre
    for name, prior in priors.items():
        if isinstance(prior, LogNormal):
            start[name] = start[name] + prior.median
    precisions = {f"{name}_precision": value for name, value in design.precisions.items()}
    return Target(
        "nowcast",
        _cells(design) | _bases(design) | _revisions(design) | precisions | stan_priors(priors),
        start,
        dims={
            "level": ("region",),
            "region_batching": ("region",),
            "region_sd": ("aspect",),
            "day_effect": ("date",),
            "shock": ("date",),
            "backlog": ("date",),
        },
        coords={
            "region": design.triangle.regions,
            "date": list(design.triangle.dates.strftime("%Y-%m-%d")),
            "aspect": ["trend", "speed", "drift"],
        },
        tuning=Tuning(draws=900, warmup=40, pilot=60, hold=SCALES),
    )


def _cells(design: Design) -> dict[str, Any]:
    """Stan stores matrices by column and counts from one."""
    regions, days, delays = design.triangle.counts.shape
    past, filled = design.past, design.added > 0
    region, day = past.region[filled], past.day[filled]
    before, after = past.start[filled] * days + day, past.stop[filled] * days + day
    now = covered_now(design.triangle) * days + np.arange(days)
    points = np.unique(np.concatenate([before, after, now.ravel()]))
    parts = np.arange(len(design.bases.speed)) * days * (delays + 1)
    # Hazards of reports still to come are in no cell, so any report may stand in for them.
    report = np.minimum(design.bases.report_of, days - 1)

    def place(point: np.ndarray, region: np.ndarray) -> np.ndarray:
        return (np.searchsorted(points, point) + region * len(points) + 1).ravel()

    return {
        "regions": regions,
        "days": days,
        "delays": delays,
        "pooled": int(regions > 1),
        "report_of": (report + days * np.arange(delays) + 1).ravel(order="F"),
        "points": len(points),
        "point_of": np.add.outer(parts, points).ravel() + 1,
        "cells": len(day),
        "count": design.added[filled],
        "region": region + 1,
        "row": region * days + day + 1,
        "before": place(before, region),
        "after": place(after, region),
        "now": place(now, np.arange(regions)[:, None]),
        "total_count": np.bincount(past.region, design.added, regions),
        "tail_share": BEYOND,
        "level_centre": design.level_centre,
    }


def _bases(design: Design) -> dict[str, Any]:
    bases, (_, days, delays) = design.bases, design.triangle.counts.shape
    running_sum = 1 - np.tri(delays, delays + 1)
    return {
        "trends": bases.trend.shape[1],
        "trend_basis": bases.trend,
        "weekday_basis": bases.weekday[:days],
        "knots": bases.delay.shape[1],
        "delay_basis": bases.delay,
        "weekday_profiles": len(bases.weekday_profile),
        "weekday_profile": bases.weekday_profile,
        "drifts": bases.drift.shape[1],
        "drift_basis": bases.drift[:days],
        "profiles": len(bases.drift_profile),
        "drift_profile": bases.drift_profile,
        "backlog_profile": bases.backlog_profile,
        "region_trends": bases.region_trend.shape[1],
        "region_drifts": bases.region_drift.shape[1],
        "region_drift_basis": bases.region_drift,
        "speeds": len(bases.speed),
        "speed_basis": bases.speed,
        "accumulator": np.hstack([part[:, None] * running_sum for part in bases.speed_weights]),
    }


def _revisions(design: Design) -> dict[str, Any]:
    cells, standing, withdrawn = design.withdrawals
    return {
        "revised": int(design.revised),
        "revisions": len(cells),
        "bands": len(band_ends(design.triangle.counts.shape[2])),
        "standing": standing,
        "withdrawn": withdrawn,
        "band": cells.band + 1,
        "span": cells.stop - cells.start,
    }
