"""Forecasts against reports that the fit never saw."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescovid.data.tables.inputs import Panel
from bayescovid.errors import InputError
from bayescovid.fits.intervals import interval_table
from bayescovid.models.concave.grid import make_grid
from bayescovid.models.concave.options import Options
from bayescovid.models.concave.projection import InitialConditions, Step, two_stage_step
from bayescovid.models.concave.two_stage import two_stage
from bayescovid.wording import listing

HELD_OUT_DAYS = 18  # the paper's 29 April to 16 May


def compare(start: InitialConditions, bayesian: Step, later: Panel, days: int) -> pd.DataFrame:
    """Cases since the last fitted report, by each model, with distancing held where it was."""
    observed = _observed(start, later, days)
    days, rows, options = observed.shape[1], start.rows, start.options
    total = start.grid.total[start.counties]
    weekly_mean = np.diff(total[:, -8:], axis=1).mean(axis=1)
    forecasts: dict[str, Iterable[np.ndarray]] = {"bayesian": start.run(bayesian, days)}
    for name, omega in (("two_stage", None), ("two_stage_omega_1", 1.0)):
        found = two_stage(rows, replace(options, omega=omega))
        forecasts[name] = start.run(two_stage_step(start, found), days)
    forecasts["flat"] = [weekly_mean] * days

    parts = []
    for name, forecast in forecasts.items():
        so_far, sums, errors = np.zeros((1, len(total))), [], []
        for day, new in enumerate(forecast):
            so_far = so_far + new.reshape(-1, len(total))
            sums.append(so_far.sum(axis=1))
            errors.append(np.abs(np.median(so_far, axis=0) - observed[:, day]).mean())
        keys = {"model": name, "date": start.dates(days), "observed": observed.sum(axis=0)}
        part = interval_table(pd.DataFrame(keys), np.transpose(sums))
        if len(so_far) == 1:
            part[["lower", "upper"]] = np.nan
        part["error_pct"] = 100 * (part["median"] / part["observed"].replace(0, np.nan) - 1)
        parts.append(part.assign(county_error=errors))
    return pd.concat(parts, ignore_index=True)


def _observed(start: InitialConditions, later: Panel, days: int) -> np.ndarray:
    """Each fitted county's cases since the last fitted report, by day."""
    if not isinstance(later, Panel):
        raise InputError(f"out_of_sample takes a panel, not {type(later).__name__}.")
    last, regions = start.grid.dates[-1], start.rows.regions
    if absent := sorted(set(regions) - set(later.regions)):
        raise InputError(f"{later.source} lacks the fitted counties {listing(absent)}.")
    grid = make_grid(later.select(regions, last + pd.Timedelta(days=days)), Options())
    if not grid.dates[0] <= last < grid.dates[-1]:
        raise InputError(
            f"{later.source} must have reports from {last:%Y-%m-%d}, the last day fitted, and "
            "after it. Give the whole panel, not the part that was fitted."
        )
    total = grid.total[pd.Index(grid.regions).get_indexer(pd.Index(regions))]
    total = total[:, grid.dates >= last]
    return total[:, 1:] - total[:, :1]
