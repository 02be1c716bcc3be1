"""The fixed point between what people choose and the epidemic that their choices make.

The unknown is the gap, day by day, between the values of being susceptible and infected. Given
the gaps, the epidemic runs forward; given the risk that people then saw, the gaps run backward.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, repeat
from operator import mul

import numpy as np
from scipy import optimize

from bayescovid.errors import BayescovidError, InputError
from bayescovid.models.equilibrium.economy import Economy
from bayescovid.wording import option

TOLERANCE = 1e-6  # on the gaps, relative to the gap when there is no risk
NEGLIGIBLE = 1e-6  # the share of people still to be infected when an epidemic counts as over
SHORTEST_HORIZON = 365
LONGEST_HORIZON = 100_000
MOST_DOUBLINGS = 12
COLUMNS = (
    "susceptible",
    "infected",
    "resolving",
    "recovered",
    "deaths",
    "daily_deaths",
    "hours_outside",
    "risk",
    "perceived_risk",
)


@dataclass(frozen=True, eq=False)
class Solution:
    """`paths` has a share for each of `COLUMNS`, by day; `gaps` start on the second day."""

    paths: dict[str, np.ndarray]
    gaps: np.ndarray
    rounds: int


def solve(
    economy: Economy, weights: Sequence[float], horizon: int | None, max_rounds: int
) -> Solution:
    """`weights[k]` is the weight that beliefs give to the risk of k days ago."""
    last = economy.recovered_value - economy.infected_value
    gaps, damping, previous = np.zeros(0), 1.0, math.inf
    for rounds in range(1, max_rounds + 1):
        paths = _run_forward(economy, weights, gaps.tolist(), horizon)
        implied = _run_backward(economy, paths)
        gaps = np.append(gaps, np.full(len(implied), last))[: len(implied)]
        error = np.abs(implied - gaps).max() / last
        if error < TOLERANCE:
            return Solution(paths, gaps, rounds)
        # Fear lengthens the epidemic, which lessens fear, so the rounds tend to overshoot.
        damping = max(damping / 2, 0.05) if error > previous else min(1.2 * damping, 1.0)
        gaps, previous = gaps + damping * (implied - gaps), error
    raise BayescovidError(
        f"No equilibrium was reached in {max_rounds:,} rounds: values still moved by "
        f"{previous:.1e} of their size, against a tolerance of {TOLERANCE:.0e}. Raise "
        f"{option('max_rounds')}, or use a shorter delay or less extreme parameters."
    )


def _run_forward(
    economy: Economy, weights: Sequence[float], gaps: list[float], horizon: int | None
) -> dict[str, np.ndarray]:
    """Without a horizon, run until the epidemic is over and the last news of it has arrived."""
    leave, resolve = 1 / economy.infectious_days, 1 / economy.resolving_days
    contact, r0 = economy.contact_rate * economy.usual_hours, economy.r0
    first = next(lag for lag, weight in enumerate(weights) if weight)
    oldest_first, span = list(weights[first:])[::-1], len(weights) - first
    risks = [0.0] * (len(weights) - 1)  # nobody was at risk before the first day
    infected, resolving, recovered, deaths = economy.initial_infected, 0.0, 0.0, 0.0
    susceptible, quiet_days, rows = 1 - infected, 0, []
    every_gap = chain(gaps, repeat(economy.recovered_value - economy.infected_value))
    for day, gap in zip(range(horizon or LONGEST_HORIZON), every_gap, strict=False):
        risk = -math.expm1(-contact * infected)
        risks.append(risk)
        perceived = sum(map(mul, oldest_first, risks[day : day + span]))
        hours = economy.best_hours(economy.discount * perceived * gap)
        dying = resolve * economy.death_rate * resolving
        rows.append(
            (susceptible, infected, resolving, recovered, deaths, dying, hours, risk, perceived)
        )
        # Below the threshold, the infections still to come are a geometric series.
        quiet_days = quiet_days + 1 if infected <= NEGLIGIBLE * (1 - r0 * susceptible) else 0
        if horizon is None and quiet_days > len(weights) and day + 1 >= SHORTEST_HORIZON:
            break
        caught = susceptible * hours * risk
        susceptible -= caught
        recovered += resolve * resolving - dying
        deaths += dying
        resolving += leave * infected - resolve * resolving
        infected += caught - leave * infected
    else:
        if horizon is None:
            raise BayescovidError(
                f"With these parameters the epidemic is not over after {LONGEST_HORIZON:,} days. "
                f"Set {option('horizon')} to the day on which the risk ends."
            )
    return dict(zip(COLUMNS, np.array(rows).T, strict=True))


def _run_backward(economy: Economy, paths: dict[str, np.ndarray]) -> np.ndarray:
    """For each day, tomorrow's gap under the hours chosen. After the last day there is no risk."""
    hours = paths["hours_outside"]
    flows = economy.utility(hours) - (1 - economy.discount) * economy.infected_value
    carried = economy.discount * (1 - hours * paths["perceived_risk"])
    gap, gaps = economy.recovered_value - economy.infected_value, []
    for flow, share in zip(flows[::-1].tolist(), carried[::-1].tolist(), strict=True):
        gaps.append(gap)
        gap = flow + share * gap
    return np.array(gaps[::-1])


def lag_weights(delay: float) -> list[float]:
    """A delay between two whole days is a mixture of them."""
    whole, part = int(delay), delay % 1
    return [0.0] * whole + ([1 - part, part] if part else [1.0])


def _fall_in_activity(economy: Economy, solution: Solution) -> float:
    """How far below usual the hours outside of susceptible people are, at their fewest."""
    return float(1 - solution.paths["hours_outside"].min() / economy.usual_hours)


def with_fall(economy: Economy, target: float, solve: Callable[[Economy], Solution]) -> Economy:
    """With the value of life at which activity falls by `target`.

    The search is over the log utility of a usual day, which keeps life worth living.
    """

    def candidate(log_utility: float) -> Economy:
        return replace(economy, life_value=economy.least_life_value + math.exp(log_utility))

    @cache
    def excess(log_utility: float) -> float:
        return _fall_in_activity(economy, solve(candidate(log_utility))) - target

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
        f"search levelled off at {excess(here) + target:.1%}. Change {option('activity_fall')} "
        f"or {option('r0')}."
    )
