"""What happened in one region, on the model's grid of whole weeks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescovid.data.tables.inputs import Panel
from bayescovid.data.time.periods import day_numbers, reporting_step
from bayescovid.errors import InputError
from bayescovid.models.seir.reports import WeeklyCount, weekly_count
from bayescovid.wording import counted, quote

OUTBREAK_CASES = 10  # in a week; before that, cases are mostly travellers
LEAD_WEEKS = 2  # of unseen spread before that week
FEWEST_WEEKS = 3
OPENING_GROWTH = 0.15
MOBILITY_RANGE = (0.02, 3.0)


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


def region_history(panel: Panel, region: str, end: pd.Timestamp) -> History:
    """From a panel already cut at `end`, the last day of a week."""
    rows = panel.table[panel.table["region"] == region]
    if rows.empty:
        raise InputError(f"{quote(region)} has no rows by {end:%Y-%m-%d}. Leave the region out.")
    end -= pd.Timedelta(weeks=(end - rows["date"].max()).days // 7)
    weeks = (end - rows["date"].min()).days // 7 + 1 + LEAD_WEEKS
    everything = weekly_count(rows, "cases", pd.date_range(end=end, periods=7 * weeks))
    busy = everything.count >= OUTBREAK_CASES
    onset = int(np.argmax(busy if busy.any() else everything.count > 0))
    if not everything.count.any() or weeks - onset < FEWEST_WEEKS:
        raise InputError(
            f"{quote(region)} has fewer than {FEWEST_WEEKS} weeks of reported cases by "
            f"{end:%Y-%m-%d}. Use a later --until, or leave the region out."
        )
    lead = min(LEAD_WEEKS, onset)
    dates = pd.date_range(end=end, periods=7 * (weeks - onset + lead))
    cases, deaths = (weekly_count(rows, name, dates) for name in ("cases", "deaths"))
    daily = rows.set_index("date")[["mobility", "lockdown"]].astype(float)
    week_mobility = daily["mobility"].reindex(dates).groupby(np.arange(len(dates)) // 7).mean()
    for name, enough in (
        ("mobility", week_mobility.count() >= FEWEST_WEEKS),
        ("lockdown", daily["lockdown"].count() > 0),
        ("deaths", deaths.cover[lead:].any()),
    ):
        if not enough:
            raise InputError(
                f"{quote(region)} has too few values of {name} from {dates[0]:%Y-%m-%d} to "
                f"{end:%Y-%m-%d}. Fill them in, or leave the region out."
            )
    underway = cases.known[7 * lead] > 10 * OUTBREAK_CASES
    notes = _notes(rows[rows["date"] >= dates[0]], cases, deaths, bool(underway))
    mobility, lockdown = (_every_day(daily[name], dates) for name in daily)
    return History(
        region,
        float(rows["population"].iloc[0]),
        dates,
        mobility,
        week_mobility.to_numpy(),
        lockdown,
        cases,
        deaths,
        lead,
        0.0 if underway else OPENING_GROWTH,
        notes,
    )


def _every_day(values: pd.Series, dates: pd.DatetimeIndex) -> np.ndarray:
    """A value stands for the days that its report covers, and then until there is another."""
    given = values.dropna()
    step = reporting_step(day_numbers(given.index))
    filled = given.reindex(pd.date_range(min(given.index[0], dates[0]), dates[-1]))
    filled = filled.bfill(limit=step - 1) if step > 1 else filled
    return filled.ffill().bfill()[dates].to_numpy()


def _notes(
    rows: pd.DataFrame, cases: WeeklyCount, deaths: WeeklyCount, underway: bool
) -> tuple[str, ...]:
    notes = []
    odd = [
        f"{size:,.0f} {name} on {day:%Y-%m-%d}"
        for name, count in (("cases", cases), ("deaths", deaths))
        for day, size in count.left_out
    ]
    if odd:
        notes.append(f"Left out of the weekly counts as backlog or correction: {'; '.join(odd)}.")
    for name in ("mobility", "lockdown"):
        if gaps := int(rows[name].isna().sum()):
            notes.append(f"{name} is missing in {counted(gaps, 'row')}; the last value stands.")
    if underway:
        notes.append(
            "The outbreak was under way before the first usable report. The model starts there "
            "with nobody immune, so its basic reproduction number is not that of a new outbreak."
        )
    return tuple(notes)
