"""Reports from a queue, which shares no code with the model and is not exactly of its form."""

import numpy as np
import pandas as pd

from bayescovid.data.tables.inputs import Reports
from bayescovid.fits.model import Simulation

FIRST_DAY = "2021-03-01"
WEEKEND_EFFORT = 0.5
WITHDRAWAL_CHANCE = 0.04  # a day, for each report, in the week after the event


def simulate_reports(
    rng: np.random.Generator,
    regions: int,
    step: int,
    days: int,
    daily_count: float,
    max_delay: int,
    revisions: bool,
) -> Simulation[Reports]:
    """Each region has a wave of events, whose gamma delays lengthen over weekends.

    With a `step` of 7, each of these days stands for a week.
    """
    names = [f"Region {number + 1}" for number in range(regions)] if regions > 1 else ["all"]
    dates = pd.date_range(FIRST_DAY, periods=days + max_delay, freq=f"{step}D")
    effort = np.where(dates.day_of_week >= 5, WEEKEND_EFFORT, 1) * rng.lognormal(0, 0.1, len(dates))
    wave = np.sin(
        np.arange(days) * np.sqrt(step) / 14
        + rng.uniform(0, 2 * np.pi)
        + rng.normal(0, 0.5, (regions, 1))
    )
    waiting = rng.poisson(daily_count * rng.lognormal(0, 0.3, (regions, 1)) * np.exp(0.5 * wave))
    scale = max_delay / 9 * rng.lognormal(0, 0.2, (regions, 1))
    age = np.arange(max_delay + 2) / scale
    hazard = np.diff(age - np.log1p(age), axis=1)  # of a gamma distribution with shape 2

    counts = np.zeros((regions, days, max_delay + 1), dtype=np.int64)
    reported = counts.copy()
    for delay in range(max_delay + 1):
        chance = -np.expm1(-hazard[:, [delay]] * effort[delay : delay + days])
        reported[..., delay] = rng.binomial(waiting, chance)
        waiting -= reported[..., delay]
        withdrawal = WITHDRAWAL_CHANCE * (revisions and delay <= 7)
        counts[..., delay] = reported[..., delay] - rng.binomial(counts.sum(axis=2), withdrawal)

    region, day, lag = np.indices(counts.shape).reshape(3, -1)
    table = pd.DataFrame(
        {
            "region": np.array(names)[region],
            "reference_date": dates[day],
            "report_date": dates[day + lag],
            "count": counts.ravel(),
        }
    )
    final = table.groupby(["region", "reference_date"], as_index=False)["count"].sum()
    last_weeks = reported[:, -28:].sum(axis=1)
    truth = {
        "final": final.rename(columns={"reference_date": "date"}),
        "delays": last_weeks / np.maximum(last_weeks.sum(axis=1, keepdims=True), 1),
    }
    known = table[day + lag < days].sort_values(list(table.columns[:3]), ignore_index=True)
    return Simulation(Reports(known, "simulated reports"), truth)
