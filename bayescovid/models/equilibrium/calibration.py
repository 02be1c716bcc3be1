"""Choosing the value of life so that activity falls as far as it was seen to."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from scipy import optimize

from bayescovid.errors import InputError
from bayescovid.models.equilibrium.economy import Economy
from bayescovid.models.equilibrium.solver import Solution

MOST_DOUBLINGS = 12


def fall_in_activity(economy: Economy, solution: Solution) -> float:
    """How far below usual the hours outside of susceptible people are, at their fewest."""
    return float(1 - solution.paths["hours_outside"].min() / economy.usual_hours)


def with_fall(economy: Economy, target: float, solve: Callable[[Economy], Solution]) -> Economy:
    """The search is over the log utility of a usual day, which keeps life worth living."""

    def candidate(log_utility: float) -> Economy:
        return replace(economy, life_value=economy.least_life_value + math.exp(log_utility))

    @cache
    def excess(log_utility: float) -> float:
        return fall_in_activity(economy, solve(candidate(log_utility))) - target

    here = math.log(5)  # near the paper's
    step = -math.copysign(math.log(2), excess(here))
    last_gain = 0.0
    for _ in range(MOST_DOUBLINGS):
        if excess(here) * excess(here + step) <= 0:
            return candidate(optimize.brentq(excess, *sorted((here, here + step)), xtol=1e-5))
        gain, here = abs(excess(here + step) - excess(here)), here + step
        # Once people hold the epidemic at its threshold, more fear only makes it last longer.
        if gain < last_gain and MOST_DOUBLINGS * gain < abs(excess(here)):
            break
        last_gain = gain
    raise InputError(
        f"No value of life makes activity fall by {target:.1%} when R0 is {economy.r0:.3g}: the "
        f"search levelled off at {excess(here) + target:.1%}. Change --activity-fall or --r0."
    )
