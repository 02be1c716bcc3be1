"""What would have happened otherwise: a user's scenario, and its outcome across regions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import parse_day
from bayescovid.errors import InputError
from bayescovid.fits.intervals import interval_table, interval_text
from bayescovid.fits.model import Draws
from bayescovid.models.seir.history import History
from bayescovid.models.seir.paths import NO_RESPONSE, Change, Paths, changed_paths, fitted_paths
from bayescovid.models.seir.shared import joint_draws
from bayescovid.options import real_number, whole_number
from bayescovid.wording import option, quote, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Spell = tuple[str | date, str | date]
QUANTITIES = ("extra_deaths", "extra_infections", "extra_mobility")
_ROUNDING = 1e-7  # running a history again unchanged leaves errors below this


class Counterfactual:
    """A scenario against the fitted history, at the end of the fit. Positive means more."""

    def __init__(
        self,
        regions: Iterable[tuple[History, Draws]],
        change: Callable[[History], Change],
        scores: Mapping[str, np.ndarray],
    ) -> None:
        self._regions = [(history, draws, change(history)) for history, draws in regions]
        self._scores = scores
        self._extra: dict[str, dict[str, np.ndarray]] = {name: {} for name in QUANTITIES}
        for history, fitted, changed in self._run():
            extra = (
                changed.dead[-1] - fitted.dead[-1],
                changed.infected[-1] - fitted.infected[-1],
                (changed.mobility - fitted.mobility).sum(axis=0),
            )
            for name, values in zip(QUANTITIES, extra, strict=True):
                self._extra[name][history.region] = np.where(abs(values) < _ROUNDING, 0, values)

    def __repr__(self) -> str:
        return f"<Counterfactual: {interval_text(self.total().iloc[0])} more deaths>"

    def summary(self) -> pd.DataFrame:
        """By region: extra deaths and infections in people, and mobility in normal days."""
        keys = pd.MultiIndex.from_product([self._scores, QUANTITIES], names=["region", "quantity"])
        draws = [self._extra[quantity][region] for region, quantity in keys]
        return interval_table(keys.to_frame(), np.column_stack(draws))

    def total(self) -> pd.DataFrame:
        """All regions, with the uncertainty that they share. People are summed, and mobility is
        averaged over people."""
        *counts, mobility = (joint_draws(self._extra[name], self._scores) for name in QUANTITIES)
        people = [history.population for history, _, _ in self._regions]
        totals = [*(one.sum(axis=1) for one in counts), np.average(mobility, 1, people)]
        return interval_table(pd.DataFrame({"quantity": QUANTITIES}), np.column_stack(totals))

    def paths(self) -> pd.DataFrame:
        """Daily deaths and infections so far, and mobility, as fitted and in the scenario."""
        return self._paths.copy()

    def plot(self, region: str | None = None) -> "Figure":
        """One region's mobility and deaths; by default the first region's."""
        from bayescovid.models.seir.figures import scenario_figure

        region = next(iter(self._scores)) if region is None else region
        if region not in self._scores:
            raise InputError(f"No region {quote(region)} is here. {suggest(region, self._scores)}")
        return scenario_figure(region, {"Scenario": self._paths[self._paths["region"] == region]})

    def _run(self) -> Iterable[tuple[History, Paths, Paths]]:
        for history, draws, change in self._regions:
            fitted = fitted_paths(history, draws)
            yield history, fitted, changed_paths(history, draws, fitted, change)

    @cached_property
    def _paths(self) -> pd.DataFrame:
        tables = []
        for history, *both in self._run():
            for scenario, paths in zip(("fitted", "counterfactual"), both, strict=True):
                daily = {"deaths": paths.dead, "infections": paths.infected}
                for quantity, values in (daily | {"mobility": paths.mobility}).items():
                    keys = {"region": history.region, "scenario": scenario, "quantity": quantity}
                    rows = pd.DataFrame({**keys, "date": history.dates})
                    tables.append(interval_table(rows, values.T))
        return pd.concat(tables, ignore_index=True)


@dataclass(frozen=True)
class Scenario:
    """The arguments of `SEIRFit.counterfactual`, checked. `borrowed` are another's parameters."""

    lockdown: Sequence[Spell] | None
    lockdown_shift: int
    voluntary: bool
    testing: float
    proactive_testing: float
    symptom_testing: float
    borrowed: Mapping[str, np.ndarray]

    def __post_init__(self) -> None:
        for name in ("testing", "proactive_testing", "symptom_testing"):
            real_number(getattr(self, name), name, "[0, 1000]")
        whole_number(self.lockdown_shift, "lockdown_shift", -10_000, 10_000)
        if self.lockdown is not None and self.lockdown_shift:
            raise InputError(f"Give {option('lockdown')} or {option('lockdown_shift')}, not both.")
        if not self.voluntary and "case_response" in self.borrowed:
            raise InputError(
                f"Give {option('voluntary', False)} or {option('response_of')}, not both."
            )

    def change(self, history: History) -> Change:
        days = np.arange(len(history.dates))
        # An order in force on the last day has no known end, so an earlier one lasts as well.
        lockdown = np.interp(days - self.lockdown_shift, days, history.lockdown, left=0)
        if self.lockdown is not None:
            lockdown = np.zeros(len(days))
            for first, last in spells_of(self.lockdown):
                lockdown[(history.dates >= first) & (history.dates <= last)] = 1
        testing = (self.testing * self.proactive_testing, self.testing * self.symptom_testing)
        behaviour = {**self.borrowed, **({} if self.voluntary else NO_RESPONSE)}
        return Change(lockdown, testing, behaviour)


def spells_of(given: Sequence[Spell]) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    if not isinstance(given, list | tuple) or not all(
        isinstance(spell, list | tuple) and len(spell) == 2 for spell in given
    ):
        raise InputError(
            'lockdown is a list of first and last days, such as [("2020-03-16", "2020-05-15")]; '
            f"[] means none. Got {given!r}."
        )
    spells = [(parse_day(first, "lockdown"), parse_day(last, "lockdown")) for first, last in given]
    for first, last in spells:
        if last < first:
            raise InputError(f"A lockdown from {first:%Y-%m-%d} cannot end on {last:%Y-%m-%d}.")
    return spells
