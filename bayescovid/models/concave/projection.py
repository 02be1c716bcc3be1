"""Running the county model forward from the last report."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescovid.fits.model import Draws
from bayescovid.models.concave.design import Design, Rows, lagged
from bayescovid.models.concave.grid import Grid
from bayescovid.models.concave.options import LATENT_DAYS, Options
from bayescovid.models.concave.series import slopes
from bayescovid.models.concave.two_stage import TwoStage

Step = Callable[[int, np.ndarray, np.ndarray], np.ndarray]
"""New cases, from the day ahead (from 0), the active cases and the susceptible share."""

RECENT_DAYS = 14
_DRIFT_WEEKS = 4


@dataclass(frozen=True, eq=False)
class InitialConditions:
    """Where the fitted counties stand on the last day of `grid`."""

    design: Design
    options: Options

    @property
    def grid(self) -> Grid:
        return self.design.grid

    @property
    def rows(self) -> Rows:
        return self.design.rows

    @property
    def counties(self) -> np.ndarray:
        return pd.Index(self.grid.regions).get_indexer(pd.Index(self.rows.regions))

    @property
    def population(self) -> np.ndarray:
        return self.grid.population[self.counties]

    @property
    def last_week(self) -> np.ndarray:
        """For each of the next seven days, the latest fitted date on the same weekday."""
        latest = {day: at for at, day in enumerate(self.rows.dates.day_of_week)}
        ahead = self.dates(7).day_of_week
        return np.array([latest.get(day, len(self.rows.dates) - 1) for day in ahead])

    def dates(self, days: int) -> pd.DatetimeIndex:
        return pd.date_range(self.grid.dates[-1], periods=days + 1)[1:]

    def last_week_mean(self, name: str) -> np.ndarray:
        """A column on the days of infection behind `last_week`; NaN for a county without it."""
        column = lagged(self.grid.columns[name][self.counties], self.options.report_delay)
        days = self.grid.dates.get_indexer(self.rows.dates[self.last_week])
        return pd.DataFrame(column[:, days]).mean(axis=1).to_numpy()

    def reintroduction(self) -> np.ndarray:
        """Daily cases of a county with none active: the recent rate a head of all such counties.

        The model itself gives such a county no case ever again.
        """
        new, active = (a[self.counties, -RECENT_DAYS:] for a in (self.grid.new, self.grid.active))
        quiet = (active == 0) & ~np.isnan(new)
        exposure = quiet.sum(axis=1) @ self.population
        return self.population * new[quiet].sum() / max(exposure, 1)

    def run(self, step: Step, days: int) -> Iterator[np.ndarray]:
        """Each day's new cases, with counties as the last axis."""
        gained = self.grid.latest[self.counties].cumsum(axis=1)
        known = self.grid.total[self.counties, -1:] - gained[:, -1:] + gained
        totals = list(known.T.astype(np.float32))
        most = (self.population / self.options.infections_per_case).astype(np.float32)
        for day in range(days):
            room = np.maximum(most - totals[-1], 0)
            new = np.minimum(step(day, totals[-LATENT_DAYS] - totals[0], room / most), room)
            totals = [*totals[1:], (totals[-1] + new).astype(np.float32)]
            yield new


def count_step(
    start: InitialConditions,
    draws: Draws,
    rng: np.random.Generator,
    change: np.ndarray | None = None,
) -> Step:
    """The Bayesian model, shaped (scenario, draw, county).

    Rates start from those of the last fitted week and drift together. `change` (scenario, county)
    is added to distancing from the day after the last report. Each day, each state gets one of the
    fitted shocks. Scenarios share their noise, so that the differences between them are real.
    """
    design, rows, week = start.design, start.rows, start.last_week
    recent = np.isin(rows.date, week)
    held = design.predictors[recent].groupby(rows.county[recent]).mean()
    held = held.reindex(range(len(rows.regions)), fill_value=0).to_numpy()
    slope = slopes({**draws, "omega": np.zeros_like(draws["omega"])})  # active cases come later
    rate = np.exp(draws["county_effect"] + slope @ held.T).astype(np.float32)

    change = np.zeros((1, len(rows.regions))) if change is None else change
    per_unit = draws["distancing_effect"] / design.scale["distancing"]
    changed = (rate * np.exp(per_unit[:, None] * change[:, None])).astype(np.float32)
    omega, shape = (draws[name][:, None].astype(np.float32) for name in ("omega", "shape"))
    daily_drift = weekly_drift(rows.dates, draws["date_effect"]) / np.sqrt(7)
    level, reintroduction = np.zeros(len(omega)), start.reintroduction().astype(np.float32)

    def step(day: int, active: np.ndarray, susceptible: np.ndarray) -> np.ndarray:
        level[:] += rng.normal(0, daily_drift)
        by_date = np.exp(draws["date_effect"][:, week[day % 7]] + level).astype(np.float32)
        noise = rng.standard_gamma(shape, rate.shape, np.float32) / shape
        shared: np.ndarray | float = 1.0
        if len(design.group):
            # Real shocks are skewed, by days without reports; a normal would overstate their mean.
            picks = rng.integers(draws["shock"].shape[1], size=(len(omega), design.group.max() + 1))
            shocks = np.take_along_axis(draws["shock"], picks, axis=1)
            shared = np.exp(shocks).astype(np.float32)[:, design.group]
        today = changed if day >= start.options.report_delay else rate
        spread = today * (by_date[:, None] * shared) * np.maximum(active, 1) ** omega
        mean = np.where(active > 0, spread, reintroduction) * susceptible * noise
        return rng.poisson(np.minimum(mean, 1e12), changed.shape).astype(np.float32)

    return step


def weekly_drift(dates: pd.DatetimeIndex, date_effect: np.ndarray) -> np.ndarray:
    """By draw, the root mean square of the last few week-on-week moves of the date effects."""
    week_before = dates.get_indexer(dates - pd.Timedelta(days=7))
    weeks_ago = np.asarray((dates[-1] - dates).days // 7)
    moves = [
        (date_effect[:, days] - date_effect[:, week_before[days]]).mean(axis=1)
        for week in range(_DRIFT_WEEKS)
        if (days := (weeks_ago == week) & (week_before >= 0)).any()
    ]
    return np.sqrt(np.mean(np.square(moves), axis=0)) if moves else date_effect.std(axis=1)


def two_stage_step(start: InitialConditions, found: TwoStage) -> Step:
    """The paper's equation with its error at zero, and all else as in the last fitted week."""
    log_rate, estimate, week = found.county_effect, found.estimate, start.last_week
    for name in estimate.index.drop("omega"):
        recent = pd.Series(start.last_week_mean(name))
        log_rate = log_rate + estimate[name] * recent.fillna(recent.mean()).to_numpy()
    multiple = start.options.infections_per_case

    def step(day: int, active: np.ndarray, susceptible: np.ndarray) -> np.ndarray:
        rate = np.exp(log_rate + found.date_effect[week[day % 7]])
        power = np.where(active > 0, np.maximum(multiple * active, 1e-9) ** estimate["omega"], 0)
        return np.maximum(rate * susceptible * power - 1, 0) / multiple

    return step
