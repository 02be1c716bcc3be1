"""Delays in days, and the one way to make them discrete."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import scipy  # its stats module loads on first use

from bayescovid.errors import InputError
from bayescovid.options import real_number

_KEPT = 0.998  # of a distribution; the rest of its tail is cut off
_LONGEST = 365
_TIMES_OF_DAY = (np.arange(24) + 0.5) / 24


@dataclass(frozen=True)
class Delay:
    """A delay in days: gamma or lognormal with this `mean` and `sd`, or a given distribution.

    family: "gamma" or "lognormal".
    probabilities: of 0, 1, 2 ... days, in place of a mean and deviation.
    mean_sd: how unsure the mean is, as a standard deviation in days.
    """

    mean: float | None = None
    sd: float | None = None
    _: KW_ONLY
    family: str = "gamma"
    probabilities: tuple[float, ...] | None = None
    mean_sd: float = 0.0

    def __post_init__(self) -> None:
        if self.family not in ("gamma", "lognormal"):
            raise InputError(f"A delay's family is 'gamma' or 'lognormal', not {self.family!r}.")
        if self.probabilities is None:
            real_number(self.mean, "A delay's mean, in days,", f"(0, {_LONGEST}]")
            real_number(self.sd, "A delay's standard deviation, in days,", f"(0, {_LONGEST}]")
        else:
            given = [real_number(one, "A probability", "[0, 1]") for one in self.probabilities]
            if self.mean is not None or self.sd is not None or abs(sum(given) - 1) > 0.02:
                raise InputError(
                    "Give a delay either a mean and sd, or probabilities that add up to 1."
                )
            object.__setattr__(self, "probabilities", tuple(given))
        real_number(self.mean_sd, "A delay's mean_sd", "[0, inf)")
        if self.mean_sd > spread(self._daily()) / 2:
            raise InputError("A delay's mean_sd can be at most half of its standard deviation.")

    def _cdf(self, days: Any) -> np.ndarray:
        if self.mean is None or self.sd is None:
            steps = np.r_[0, self._daily().cumsum()]
            return np.interp(days, np.arange(len(steps)) - 0.5, steps)
        variation = (self.sd / self.mean) ** 2
        if self.family == "gamma":
            return scipy.special.gammainc(
                1 / variation, np.maximum(days, 0) / self.mean / variation
            )
        width, median = math.sqrt(math.log1p(variation)), self.mean / math.sqrt(1 + variation)
        return scipy.special.ndtr(np.log(np.maximum(days, 1e-300) / median) / width)

    def _daily(self) -> np.ndarray:
        """The chance that the two events' dates are 0, 1, 2 ... days apart.

        The first event is at any time of its day, so both ends are censored.
        """
        if self.probabilities is not None:
            chances = np.trim_zeros(np.array(self.probabilities), "b")
        else:
            within = self._cdf(np.arange(1, 2 * _LONGEST)[:, None] - _TIMES_OF_DAY).mean(axis=1)
            chances = np.diff(within[: np.searchsorted(within, _KEPT) + 1], prepend=0)
        return chances / chances.sum()

    def _lasting(self) -> np.ndarray:
        """As a stay: the chance that it is not over by the end of each day from its first."""
        return 1 - self._daily().cumsum()[:-1]


def by_step(daily: np.ndarray, days: int) -> np.ndarray:
    """Weights by days of lag as weights by steps of lag, for events spread evenly over a step."""
    lags = (np.arange(len(daily))[:, None] + np.arange(days)) // days
    return np.bincount(lags.ravel(), daily.repeat(days) / days)


def renewal_response(
    generation: np.ndarray, days: int, then: np.ndarray | None = None
) -> np.ndarray:
    """How log incidence answers a step of extra transmission, in that step and each later one, as
    a share of its lasting answer. `then` is a further delay, such as to onset.

    Infections rise at once, then again as each generation is passed on.
    """
    impulse = np.eye(1, days * (2 * len(generation) // days + 4))[0]
    daily = mean_lag(generation) * scipy.signal.lfilter(
        [1], np.r_[1 - generation[0], -generation[1:]], impulse
    )
    if then is not None:
        daily = np.convolve(daily, then)[: len(daily)]
    return np.r_[by_step(daily, days)[: len(daily) // days] / days, 1]


def mean_lag(weights: np.ndarray) -> float:
    return float(np.average(np.arange(len(weights)), weights=weights))


def spread(weights: np.ndarray) -> float:
    lags = np.arange(len(weights)) - mean_lag(weights)
    return float(np.sqrt(np.average(lags**2, weights=weights)))


def tilt_for(weights: np.ndarray, shift: float) -> float:
    """The `tilt` that moves the mean lag by about `shift`."""
    return shift / spread(weights) ** 2 if shift else 0.0


def tilted(weights: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """A longer or shorter delay for each draw, (draw, lag). For a gamma, its scale changes."""
    moved = weights * np.exp(tilt[:, None] * np.arange(len(weights)))
    return moved * (weights.sum() / moved.sum(axis=1, keepdims=True))
