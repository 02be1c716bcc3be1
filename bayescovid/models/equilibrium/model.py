"""The belief equilibrium's options, and its calibration to targets."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from bayescovid.errors import InputError
from bayescovid.fits.model import Description
from bayescovid.fits.result import Record
from bayescovid.models.equilibrium.economy import Economy
from bayescovid.models.equilibrium.result import EquilibriumResult, summarise
from bayescovid.models.equilibrium.solver import LONGEST_HORIZON, lag_weights, solve, with_fall
from bayescovid.options import real_number, whole_number
from bayescovid.wording import option

PAPER_DELAYS = (0.0, 6.0, 9.0)
LONGEST_DELAY = 365
RANGES = {
    "discount": "(0, 1)",
    "infectious_days": "[1, 365]",
    "resolving_days": "[1, 365]",
    "death_rate": "[0, 1]",
    "initial_infected": "(0, 1)",
    "home_preference": "[0.001, 1000]",
    "life_value": "(0, 1e6]",
    "contact_rate": "(0, 1e4]",
    "hours_outside": "[0.001, 0.999]",
    "activity_fall": "(0, 1)",
    "r0": "(0, 100]",
    "calibration_delay": f"[0, {LONGEST_DELAY}]",
}
TARGETS = {"hours_outside": "home_preference", "activity_fall": "life_value", "r0": "contact_rate"}
# The paper's table A3, as multiples of each parameter, so that it applies to any economy.
VARIATIONS = {
    "death_rate": (2, 1 / 2),
    "infectious_days": (10 / 6, 5 / 6),
    "resolving_days": (1 / 2, 2),
}


@dataclass(frozen=True, kw_only=True)
class BeliefEquilibrium(Description):
    """An epidemic among people who choose their hours outside against a risk that they see late.

    `delays`: a scenario for each, in days; by default 0, 6 and 9, or 0 beside a distribution.
    `delay_distribution`: one more scenario, with the probability of each delay from 0.
    `hours_outside`, `activity_fall`, `r0`: targets, from which `home_preference`, `life_value`
        and `contact_rate` are found. Set neither of a pair to get the paper's value.
    `calibration_delay`: the delay under which activity falls by `activity_fall`.
    `horizon`: the day after which there is no risk; by default, when the epidemic is over.
    `robustness`: also solve with a higher and a lower death rate and each duration, in turn.
    Rates, hours and the fall are shares of one, and `discount` is by the day.
    """

    _command: ClassVar = "equilibrium"

    delays: Sequence[float] = ()
    delay_distribution: Sequence[float] | None = None
    discount: float = Economy.discount
    infectious_days: float = Economy.infectious_days
    resolving_days: float = Economy.resolving_days
    death_rate: float = Economy.death_rate
    initial_infected: float = Economy.initial_infected
    home_preference: float | None = None
    life_value: float | None = None
    contact_rate: float | None = None
    hours_outside: float | None = None
    activity_fall: float | None = None
    r0: float | None = None
    calibration_delay: float = 6.0
    horizon: int | None = None
    max_rounds: int = 300
    robustness: bool = False

    def __post_init__(self) -> None:
        settled: dict[str, object] = {
            name: real_number(getattr(self, name), name, allowed)
            for name, allowed in RANGES.items()
            if getattr(self, name) is not None
        }
        for target, parameter in TARGETS.items():
            if target in settled and parameter in settled:
                raise InputError(
                    f"{option(target)} sets {option(parameter)}. Give only one of them."
                )
        given = self.delays if isinstance(self.delays, Iterable) else [self.delays]
        delays = [real_number(delay, "delays", f"[0, {LONGEST_DELAY}]") for delay in given]
        if self.delay_distribution is not None:
            settled["delay_distribution"] = _probabilities(self.delay_distribution)
        usual = PAPER_DELAYS if self.delay_distribution is None else (0.0,)
        settled["delays"] = tuple(dict.fromkeys(delays)) or usual
        settled["max_rounds"] = whole_number(self.max_rounds, "max_rounds", 1, 100_000)
        if self.horizon is not None:
            settled["horizon"] = whole_number(self.horizon, "horizon", 120, LONGEST_HORIZON)
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    def solve(self) -> EquilibriumResult:
        """Find each scenario's equilibrium. One that is not reached is a `BayescovidError`."""
        began = time.perf_counter()
        economy = self._calibrated()
        paths, notes = self._paths(economy)
        used = asdict(economy) | {"hours_outside": economy.usual_hours, "r0": economy.r0}
        solved = {
            "paths": paths,
            "parameters": pd.DataFrame({"parameter": list(used), "value": list(used.values())}),
        }
        if self.robustness:
            solved["robustness"] = self._varied(economy, paths)
        seconds = time.perf_counter() - began
        return self._result(Record(self, design=solved, notes=tuple(notes), seconds=seconds))

    def _result(self, record: Record) -> EquilibriumResult:
        return EquilibriumResult(record)

    def _paths(self, economy: Economy) -> tuple[pd.DataFrame, list[str]]:
        scenarios = [(f"{delay:g}-day delay", delay, lag_weights(delay)) for delay in self.delays]
        if (weights := self.delay_distribution) is not None:
            mean = round(float(np.arange(len(weights)) @ np.array(weights)), 2)
            scenarios.append((f"delay distribution (mean {mean:g} days)", mean, list(weights)))
        paths, notes = [], []
        for name, delay, weights in scenarios:
            solution = solve(economy, weights, self.horizon, self.max_rounds)
            days = np.arange(len(solution.gaps)) + 1
            keys = {"scenario": name, "delay": int(delay) if delay % 1 == 0 else delay, "day": days}
            shares = {f"{column}_pct": 100 * path for column, path in solution.paths.items()}
            paths.append(_while_it_matters(pd.DataFrame(keys | shares)))
            notes.append(
                f"With the {name}, the equilibrium took {solution.rounds} rounds over a horizon of "
                f"{len(days):,} days."
            )
        return pd.concat(paths, ignore_index=True), notes

    def _varied(self, economy: Economy, baseline: pd.DataFrame) -> pd.DataFrame:
        """Nothing is calibrated again, so R0 moves with the infectious period."""
        parts = [summarise(baseline).assign(parameter="baseline", value=np.nan)]
        for name, multiples in VARIATIONS.items():
            for multiple in multiples:
                value = round(multiple * getattr(economy, name), 12)
                real_number(value, f"With {option('robustness')}, {option(name)}", RANGES[name])
                paths = self._paths(replace(economy, **{name: value}))[0]
                parts.append(summarise(paths).assign(parameter=name, value=value))
        return pd.concat(parts).set_index(["parameter", "value"]).reset_index()

    def _calibrated(self) -> Economy:
        given = {part.name: getattr(self, part.name) for part in fields(Economy)}
        economy = Economy(**{name: value for name, value in given.items() if value is not None})
        if self.hours_outside is not None:
            economy = replace(economy, home_preference=1 / self.hours_outside - 1)
        if self.r0 is not None:
            economy = replace(economy, contact_rate=economy.contact_rate * self.r0 / economy.r0)
        if self.activity_fall is not None:
            weights = lag_weights(self.calibration_delay)
            return with_fall(
                economy,
                self.activity_fall,
                lambda candidate: solve(candidate, weights, self.horizon, self.max_rounds),
            )
        if economy.life_value <= economy.least_life_value:
            raise InputError(
                f"{option('life_value')} must be above {economy.least_life_value:.3f} with these "
                "hours outside, or people would rather be dead."
            )
        return economy


def _while_it_matters(path: pd.DataFrame) -> pd.DataFrame:
    """The first year, and beyond it until infections are a hundredth of their peak for good."""
    lasting = path.loc[path["infected_pct"] >= path["infected_pct"].max() / 100, "day"].max()
    return path[path["day"] <= max(365, lasting)]


def _probabilities(given: object) -> tuple[float, ...]:
    if not isinstance(given, Iterable):
        raise InputError(
            "delay_distribution takes the probability of each delay from 0, such as a fitted "
            "nowcast's delay_distribution()."
        )
    weights = tuple(real_number(one, "A delay's probability", "[0, 1]") for one in given)
    if not math.isclose(sum(weights), 1, abs_tol=1e-3) or len(weights) > LONGEST_DELAY + 1:
        raise InputError(
            f"delay_distribution must add up to 1 over delays of at most {LONGEST_DELAY} days; its "
            f"{len(weights):,} values add up to {sum(weights):g}."
        )
    return weights
