"""A panel laid out as the weekly model sees it.

A path has two steps before the weeks of data: all earlier time, then the week before. The cases
reported in one week are the infections of the week before it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from bayescovid.analysis.mediation.predictors import (
    CLOCK,
    Predictors,
    Roles,
    outbreak_days,
    prepare_predictors,
)
from bayescovid.data.tables.covariates import numeric_columns
from bayescovid.data.tables.inputs import COUNTS, Panel
from bayescovid.data.tables.totals import report_table, weekly_table
from bayescovid.errors import InputError
from bayescovid.models.incidence import counts
from bayescovid.wording import counted

LEAD = 2
FEWEST_WEEKS = 4
DELAY_SHAPE = 5.0  # of each gamma delay: a standard deviation of 0.45 of the mean
_SETTLING_WEEKS = 13  # the time scale of the fall in fatality
_KNOT_WEEKS = 6


@dataclass(frozen=True)
class Biology:
    """The delays, in mean days from onset, and the antibody test."""

    death_days: float
    seroconversion_days: float
    sensitivity: float
    specificity: float
    waning: bool
    delay_shape: float = DELAY_SHAPE

    def delay(self, mean: float) -> stats.rv_continuous:
        return stats.gamma(self.delay_shape, scale=mean / self.delay_shape)


@dataclass(frozen=True, eq=False)
class Design:
    """`rows`: region, date, population for every region and week. Paths are (region, step).

    `settling` goes from 0 towards 1 as fatality falls, and `drift_basis` has a ramp between each
    two knots. `death_delay` is the share of one step's fatal infections (column) that are
    reported in each step (row).
    """

    biology: Biology
    rows: pd.DataFrame
    predictors: Predictors
    testing: np.ndarray
    settling: np.ndarray
    drift_basis: np.ndarray
    death_delay: np.ndarray
    cases: pd.DataFrame
    deaths: pd.DataFrame
    surveys: pd.DataFrame
    notes: tuple[str, ...] = ()
    total_cases: float = 0.0  # in all regions, with backlogs and an estimate for missing days

    @cached_property
    def regions(self) -> pd.Index:
        return pd.Index(self.rows["region"].unique())

    @cached_property
    def population(self) -> np.ndarray:
        return self.rows.drop_duplicates("region")["population"].to_numpy(float)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The last day of each step."""
        first = self.rows["date"].min() - pd.Timedelta(weeks=LEAD)
        return pd.date_range(first, self.rows["date"].max(), freq="7D")

    @cached_property
    def sites(self) -> pd.Index:
        """The series of surveys, each of which has one bias."""
        return pd.Index(self.surveys["series"].unique())

    def antibodies(self, surveys: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """By survey and step: the share with antibodies by mid-survey, and for how many weeks."""
        start, end = (pd.to_datetime(surveys[name]).to_numpy() for name in ("start", "end"))
        middle = start + (end - start) / 2
        days = (middle[:, None] - self.dates.to_numpy()) / np.timedelta64(1, "D") + 3
        mean = self.biology.seroconversion_days
        age = np.maximum(days - mean, 0) / 7 * self.biology.waning
        return np.maximum(self.biology.delay(mean).cdf(days), 1e-6), age


def lay_out(panel: Panel, roles: Roles, biology: Biology) -> Design:
    source = panel.source
    numeric_columns(panel.table, roles.columns, source)
    present = [name for name in COUNTS if {name, f"new_{name}"} & set(panel.table)]
    weekly = weekly_table(panel, present, [*roles.columns, *({CLOCK} & set(panel.table))])
    weekly, notes = counts.from_first_cases(weekly)
    if weekly["date"].nunique() < FEWEST_WEEKS:
        raise InputError(
            f"{source} needs at least {FEWEST_WEEKS} whole weeks from its first cases."
        )
    if (spare := (panel.table["date"].max() - weekly["date"].max()).days) > 0:
        notes.append(f"The last {counted(spare, 'day')}, short of a whole week, went unused.")
    if unseen := int(weekly[list(roles.columns)].isna().any(axis=1).sum()):
        notes.append(f"Interpolated the covariates in {counted(unseen, 'week')} with no rows.")
    for name in {*roles.columns, CLOCK} & set(weekly):
        weekly[name] = counts.interpolated(weekly[name], weekly["region"])
    weekly[CLOCK] = outbreak_days(weekly, source)

    cases, deaths = (
        counts.case_spans(weekly, report_table(panel, "cases"), notes),
        counts.weekly_deaths(weekly, biology.death_days),
    )
    if cases.empty or cases["observed"].sum() == 0:
        raise InputError(f"{source} has no reported cases to fit.")
    surveys = panel.serology
    if surveys is None:
        surveys = pd.DataFrame(columns=["region", "start", "end", "positive", "sampled"])
    series = surveys.get("series", surveys["region"]).astype(object)
    weeks = np.maximum(np.arange(weekly["date"].nunique() + LEAD) - 1.0, 0)
    return Design(
        biology,
        weekly[["region", "date", "population"]],
        prepare_predictors(roles, weekly, source),
        counts.testing(weekly, notes),
        -np.expm1(-weeks / _SETTLING_WEEKS),
        _drift_basis(weeks),
        _death_delay(len(weeks), biology),
        cases,
        deaths,
        surveys.assign(series=series.mask(series.fillna("") == "", surveys["region"])).reset_index(
            drop=True
        ),
        tuple(notes),
        float(weekly.groupby("region")["cases_filled"].last().sum()),
    )


def _drift_basis(weeks: np.ndarray) -> np.ndarray:
    """Knots are closer at the start, when testing changes fastest."""
    knots = np.r_[0, _KNOT_WEEKS / 2, np.arange(1, weeks[-1] / _KNOT_WEEKS + 1) * _KNOT_WEEKS]
    ramps = np.clip((weeks[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    return ramps - ramps.mean(axis=0)


def _death_delay(length: int, biology: Biology) -> np.ndarray:
    steps, delay = np.arange(length), biology.delay(biology.death_days)
    lag = 7.0 * (steps[:, None] - steps)
    shares = np.where(lag > 0, delay.cdf(lag + 3.5) - delay.cdf(lag - 3.5), 0)
    return shares * (steps > 0)  # when the earlier infections happened is not known
