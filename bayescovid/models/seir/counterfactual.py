"""What would have happened otherwise: a user's scenario, and its outcome across regions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import parse_day
from bayescovid.errors import InputError
from bayescovid.fits.intervals import interval_table, interval_text
from bayescovid.fits.model import Draws
from bayescovid.models.seir.history import History
from bayescovid.models.seir.paths import NO_RESPONSE, Change, changed_paths, fitted_paths
from bayescovid.options import real_number, whole_number
from bayescovid.wording import quote, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Spell = tuple[str | date, str | date]
QUANTITIES = ("extra_deaths", "extra_infections", "extra_mobility")


class Counterfactual:
    """A scenario against the fitted history, at the end of the fit. Positive means more."""

    def __init__(
        self, regions: Iterable[tuple[History, Draws]], change: Callable[[History], Change]
    ) -> None:
        self._extra: dict[str, np.ndarray] = {}  # by region, shaped (draw, quantity)
        self._people: list[float] = []
        tables = []
        for history, draws in regions:
            fitted = fitted_paths(history, draws)
            changed = changed_paths(history, draws, fitted, change(history))
            self._people.append(history.population)
            self._extra[history.region] = np.column_stack(
                [
                    changed.dead[-1] - fitted.dead[-1],
                    changed.infected[-1] - fitted.infected[-1],
                    (changed.mobility - fitted.mobility).sum(axis=0),
                ]
            )
            for scenario, paths in (("fitted", fitted), ("counterfactual", changed)):
                daily = {"deaths": paths.dead, "infections": paths.infected}
                for quantity, values in (daily | {"mobility": paths.mobility}).items():
                    keys = pd.DataFrame(
                        {
                            "region": history.region,
                            "scenario": scenario,
                            "quantity": quantity,
                            "date": history.dates,
                        }
                    )
                    tables.append(interval_table(keys, values.T))
        self._paths = pd.concat(tables, ignore_index=True)

    def __repr__(self) -> str:
        return f"<Counterfactual: {interval_text(self.total().iloc[0])} more deaths>"

    def summary(self) -> pd.DataFrame:
        """By region: extra deaths and infections in people, and mobility in normal days."""
        keys = pd.MultiIndex.from_product([self._extra, QUANTITIES], names=["region", "quantity"])
        return interval_table(keys.to_frame(), np.hstack(list(self._extra.values())))

    def total(self) -> pd.DataFrame:
        """All regions, draw by draw: people are summed, and mobility is averaged over people."""
        each = np.stack(list(self._extra.values()))
        total = each.sum(axis=0)
        total[:, -1] = np.average(each[..., -1], axis=0, weights=self._people)
        return interval_table(pd.DataFrame({"quantity": QUANTITIES}), total)

    def paths(self) -> pd.DataFrame:
        """Daily deaths and infections so far, and mobility, as fitted and in the scenario."""
        return self._paths.copy()

    def plot(self, region: str | None = None) -> "Figure":
        """One region's mobility and deaths; by default the first region's."""
        from bayescovid.models.seir.figures import scenario_figure

        region = next(iter(self._extra)) if region is None else region
        if region not in self._extra:
            raise InputError(f"No region {quote(region)} is here. {suggest(region, self._extra)}")
        return scenario_figure(region, {"Scenario": self._paths[self._paths["region"] == region]})


@dataclass(frozen=True)
class Scenario:
    """The arguments of `SEIRFit.counterfactual`, checked. `borrowed` are another's parameters."""

    lockdown: Sequence[Spell] | None
    lockdown_shift: int
    voluntary: bool
    testing: float
    borrowed: Mapping[str, np.ndarray]

    def __post_init__(self) -> None:
        real_number(self.testing, "testing", "[0, 1000]")
        whole_number(self.lockdown_shift, "lockdown_shift", -10_000, 10_000)
        if self.lockdown is not None and self.lockdown_shift:
            raise InputError("Give lockdown or lockdown_shift, not both.")
        if not self.voluntary and "case_response" in self.borrowed:
            raise InputError("Give voluntary=False or response_of, not both.")

    def change(self, history: History) -> Change:
        days = np.arange(len(history.dates))
        # An order in force on the last day has no known end, so an earlier one lasts as well.
        lockdown = np.interp(days - self.lockdown_shift, days, history.lockdown, left=0)
        if self.lockdown is not None:
            lockdown = np.zeros(len(days))
            for first, last in _spells(self.lockdown):
                lockdown[(history.dates >= first) & (history.dates <= last)] = 1
        behaviour = {**self.borrowed, **({} if self.voluntary else NO_RESPONSE)}
        return Change(lockdown, self.testing, behaviour)


def _spells(given: Sequence[Spell]) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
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


def lockdown_efficiency(without: Mapping[str, Counterfactual]) -> pd.DataFrame:
    """Mobility lost for each life saved, by lockdown over that by voluntary distancing, less 1."""
    regions, ratios = list(without["lockdown"]._extra), []
    for region in regions:
        forced, chosen = without["lockdown"]._extra[region], without["voluntary"]._extra[region]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = (forced[:, 2] / forced[:, 0]) / (chosen[:, 2] / chosen[:, 0]) - 1
        ratios.append(np.where(np.isfinite(ratio), ratio, np.nan))
    return interval_table(pd.DataFrame({"region": regions}), np.column_stack(ratios))
