"""What happened in one region, on the model's grid of whole weeks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

LEAD_WEEKS = 2  # of unseen spread before the outbreak's first week
OPENING_GROWTH = 0.15
MOBILITY_RANGE = (0.02, 3.0)


@dataclass(frozen=True)
class WeeklyCount:
    """`count` and the share of the week that it `cover`s (0 if unobserved), by week.

    `known`: the total published by the end of the day before each day, backlogs and all.
    """

    count: np.ndarray
    cover: np.ndarray
    known: np.ndarray
    total: float


@dataclass(frozen=True, eq=False)
class History:
    """Daily `mobility` and `lockdown`; weekly counts and `week_mobility` (NaN if unobserved).

    Counts are fitted from week `first_week` on, when the clock of testing and fatality starts.
    """

    region: str
    population: float
    dates: pd.DatetimeIndex
    mobility: np.ndarray
    week_mobility: np.ndarray
    lockdown: np.ndarray
    cases: WeeklyCount
    deaths: WeeklyCount
    first_week: int
    initial_growth: float = OPENING_GROWTH
    notes: tuple[str, ...] = ()

    @property
    def weeks(self) -> int:
        return len(self.dates) // 7

    @property
    def week_ends(self) -> pd.DatetimeIndex:
        return self.dates[6::7]

    def outbreak_day(self, days: int | None = None) -> np.ndarray:
        return np.maximum(np.arange(days or len(self.dates)) - 7.0 * self.first_week, 0)

    def fitted_weeks(self, count: WeeklyCount) -> np.ndarray:
        return np.flatnonzero((count.cover > 0) & (np.arange(self.weeks) >= self.first_week))


@dataclass(frozen=True, eq=False)
class Design:
    """What a run stores of its input: the regions fitted, and the reason for each that was not.

    `growth_kept` is set only in runs from before forecasts estimated it.
    """

    histories: dict[str, History]
    failures: dict[str, str]
    growth_kept: float | None = None
