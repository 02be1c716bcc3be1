"""A panel as the epidemic model sees it.

A path has a step for all earlier time, some steps before the data whose infections the first
reports show, and a step for each week or day of data. Paths are shaped (region, step).
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from bayescovid.analysis.mediation.predictors import Predictors
from bayescovid.models.epidemic.delay import Delay

BACKGROUND = 0.01  # expected in any count: imported or misdated reports
COUNTED = ("count", "stock")  # the measures that are whole numbers of people
KNOT_WEEKS = 6  # about so far apart are the knots of a drifting ratio
TAIL = 4  # the degrees of freedom of a measurement's noise


@dataclass(frozen=True, eq=False)
class Observed:
    """One signal.

    `reports`: region, date, observed, and what each should be: `cover` times the sum of region
        `place`'s steps from `begin` up to, but not including, `end`. `weekday` is from 1 for
        Monday, or 0 for a report of several days. A count that is still filling in may have a
        `doubt`: the deviation of the log of its cover.
    `kernel`: what one infection adds to the signal after each lag, in steps.
    `tilt`: how far one standard deviation of doubt about the delay tilts that kernel.
    `covariate`: what the log ratio to infections follows, such as testing; or zeros.
    `unit`: the value of a share or concentration whose ratio is one, at an incidence of one a step.
    `limit`, `floor`: a measurement below the first reads zero; the second is its additive noise.
    `persistence`: how much of a region's drift lasts from knot to knot; 1 is a random walk.
    `names`: each of its parameters' names, by role. A role without a name has no part in it.
    """

    name: str
    measure: str
    reports: pd.DataFrame
    kernel: np.ndarray
    covariate: np.ndarray
    names: Mapping[str, str]
    bounded: bool = False  # whether its ratio is a share, which must stay below one
    tilt: float = 0.0
    unit: float = 1.0
    limit: float = 0.0
    floor: float = 0.0
    infections_per: tuple[float, float] | None = None
    persistence: float = 1.0

    @property
    def counted(self) -> bool:
        return self.measure in COUNTED

    @property
    def noise(self) -> str:
        """The role of the parameter that sets its noise."""
        return "shape" if self.counted else "noise_sd"

    @property
    def doubt(self) -> np.ndarray:
        return np.asarray(self.reports.get("doubt", np.zeros(len(self.reports))), float)

    @property
    def background(self) -> float:
        return BACKGROUND if self.counted else self.floor


@dataclass(frozen=True)
class Assay:
    """How antibodies appear and fade, and how well the test finds them."""

    seroconversion: Delay
    sensitivity: float
    specificity: float
    waning: bool


@dataclass(frozen=True, eq=False)
class Immunity:
    """What lies between infections and surveys, where people may be infected again.

    `assays`: those of the serosurveys; "" is any that is not named.
    `escapes`: minus the log of the protection that variants usually leave, in each step.
    `positivity`: the chance of a positive swab, by days since infection.
    `vaccinated`: a share, (region, step).
    """

    assays: tuple[str, ...]
    escapes: np.ndarray
    positivity: np.ndarray
    vaccinated: np.ndarray


@dataclass(frozen=True, eq=False)
class Outlook:
    """What earlier seasons say of a forecast. Without a year of any signal, it has no `peaks`.

    `peaks`: each such signal's high level by region, or NaN.
    `usual`: each region's mean level in the last year, over its peak.
    `growth`: by the time of year, (region, week), in the data's last week and those after it.
    `holidays`: what single weeks add to that, in all regions alike.
    """

    peaks: Mapping[str, np.ndarray]
    usual: np.ndarray
    growth: np.ndarray
    holidays: np.ndarray


@dataclass(frozen=True, eq=False)
class Design:
    """`rows`: region, date and population, for every region and step of data.

    `days`: in a step. `lead`: the steps before the data, that of all earlier time included.
    `census`: whether the populations are real, not stand-ins.
    `pooled`: whether regions have a common path of growth.
    `earlier`: whether anything says how many were infected before the path begins.
    `response`: how much of a step's growth, from covariates, shows in it and in each later step.
    `drift_basis`: a ramp between each two knots of a drifting ratio, (step, ramp).
    `harmonics`: of the yearly pattern; none without more than a year of data.
    `generation`, `generation_tilt`: the generation interval by days, and the doubt about it.
    `immunity`: None if nobody is infected twice, and all surveys are of one assay.
    `outlook`: None if forecasts just carry the path on under its priors.
    `drift_scale`: how far each ramp of a common drift may go, against the usual.
    `marginal`: whether effects are slopes, as in runs of format 1, and not contrasts.
    """

    rows: pd.DataFrame
    days: int
    lead: int
    census: bool
    pooled: bool
    earlier: bool
    predictors: Predictors
    response: np.ndarray
    drift_basis: np.ndarray
    harmonics: int
    signals: tuple[Observed, ...]
    surveys: pd.DataFrame
    assay: Assay
    generation: np.ndarray
    generation_tilt: float
    immunity: Immunity | None = None
    drift_scale: np.ndarray | None = None
    outlook: Outlook | None = None
    marginal: bool = False

    @property
    def ramp_scale(self) -> np.ndarray:
        return np.ones(self.drift_basis.shape[1]) if self.drift_scale is None else self.drift_scale

    @cached_property
    def assays(self) -> tuple[str, ...]:
        """At least one, since the program has no empty ones."""
        return (self.immunity.assays if self.immunity else ()) or ("",)

    @cached_property
    def immune_parameters(self) -> dict[str, bool]:
        """In the program's order, and whether each has a part in this design."""
        half_lives, missed = zip(*map(assay_parameters, self.assays), strict=True)
        used = self.immunity is None or bool(self.immunity.assays)
        return {
            **dict.fromkeys(half_lives, used and self.assay.waning),
            **{name: bool(assay) for name, assay in zip(missed, self.assays, strict=True)},
            "protection_half_life": self.immunity is not None,
            "immune_escape": self.immunity is not None and bool(self.immunity.escapes.any()),
            "swab_yield": bool(is_swab(self.surveys).any()),
        }

    @cached_property
    def regions(self) -> pd.Index:
        return pd.Index(self.rows["region"].unique())

    @cached_property
    def population(self) -> np.ndarray:
        return self.rows.drop_duplicates("region")["population"].to_numpy(float)

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        """The last day of each step."""
        first = self.rows["date"].min() - pd.Timedelta(days=self.lead * self.days)
        return pd.date_range(first, self.rows["date"].max(), freq=f"{self.days}D")

    @cached_property
    def sites(self) -> pd.Index:
        """The series of surveys, each of which has one bias."""
        return pd.Index(self.surveys["series"].unique())

    @property
    def weeks(self) -> float:
        """In a step."""
        return self.days / 7

    @cached_property
    def knot_weight(self) -> np.ndarray:
        """The drift's basis in terms of its values at the knots, (step, knot)."""
        ramps = self.drift_basis - self.drift_basis[0]
        return -np.diff(ramps, axis=1, prepend=1, append=0)

    @cached_property
    def exposure(self) -> np.ndarray:
        """What one unit of each term's effect adds to log incidence, (region, step, term)."""
        return np.moveaxis(self.carried(self.predictors.matrix.T), 0, -1)

    def carried(self, growth: np.ndarray) -> np.ndarray:
        """What weekly growth in each row, (..., row), adds to log incidence, (..., region, step).

        The steps before the data are taken to have been like its first.
        """
        shape = (*growth.shape[:-1], len(self.regions), len(self.dates) - self.lead)
        by_step = growth.reshape(shape)
        before = by_step[..., :1].repeat(self.lead, axis=-1) * (np.arange(self.lead) >= 2)
        total = self.weeks * np.concatenate([before, by_step], axis=-1).cumsum(axis=-1)
        if total.size == 0:
            return total
        return scipy.signal.lfilter(np.diff(self.response, prepend=0), [1], total)

    def seasons(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """The yearly pattern's waves, (date, wave). Shorter ones are smaller."""
        orders = np.arange(1, self.harmonics + 1)
        angles = 2 * np.pi * orders * (dates - pd.Timestamp(0)).days.to_numpy()[:, None] / 365.25
        return np.hstack([np.sin(angles) / orders, np.cos(angles) / orders])

    def scale(self, signal: Observed) -> np.ndarray:
        """From incidence times its ratio to the signal's own units, by region."""
        return self.population if signal.counted else np.full(len(self.regions), signal.unit)

    def drift_root(self, signal: Observed) -> np.ndarray:
        """From independent shocks to the steps of a region's drift, (ramp, ramp).

        Those are the differences of a stationary autoregression, each with a variance of one.
        """
        lags = np.arange(self.drift_basis.shape[1] - 1)
        correlation = np.r_[1, (signal.persistence - 1) / 2 * signal.persistence**lags]
        return np.linalg.cholesky(scipy.linalg.toeplitz(correlation))

    def survey_ramps(self, surveys: pd.DataFrame) -> np.ndarray:
        """How much of each ramp lies between the first serosurvey and each of these.

        Serosurveys' samples part from the population as time passes, but only swabs can show it;
        without both kinds there are no ramps.
        """
        swab = is_swab(self.surveys)
        if swab.all() or not swab.any():
            return np.zeros((len(surveys), 0))
        ends = pd.to_datetime([self.surveys["end"][~swab].min(), *surveys["end"]])
        risen = self.drift_basis[np.minimum(self.dates.searchsorted(ends), len(self.dates) - 1)]
        return (risen[1:] - risen[0]) * ~is_swab(surveys)[:, None]

    def antibodies(self, surveys: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """By survey and step: the share with antibodies by mid-survey, and for how many weeks."""
        start, end = (pd.to_datetime(surveys[name]).to_numpy() for name in ("start", "end"))
        middle = start + (end - start) / 2
        days = (middle[:, None] - self.dates.to_numpy()) / np.timedelta64(1, "D")
        days += (self.days - 1) / 2
        delay = self.assay.seroconversion
        mean = delay.mean or np.arange(len(daily := delay._daily())) @ daily
        age = np.maximum(days - mean, 0) / 7 * self.assay.waning
        return np.maximum(delay._cdf(days), 1e-6), age


def is_swab(surveys: pd.DataFrame) -> np.ndarray:
    return np.asarray(surveys.get("swab", np.zeros(len(surveys))), bool)


def parameter(owner: str, role: str) -> str:
    """The name of a signal's or an assay's parameter, without marks that files reserve."""
    return f"{re.sub(r'[][/=]', '_', owner)}_{role}"


def assay_parameters(assay: str) -> tuple[str, str]:
    """Its half-life in weeks, and the odds that it misses an infection from the start."""
    return parameter(assay or "antibody", "half_life"), parameter(assay or "assay", "missed")


def ramps(weeks: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A drift's basis: a rise of one between each two knots, less its mean over `weeks`."""
    rises = np.clip((weeks[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    return rises - rises.mean(axis=0)
