"""The weekly model's results."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayescovid.analysis.infections.fit import Measure
from bayescovid.analysis.mediation.fit import MediatedFit
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series
from bayescovid.fits.result import Section
from bayescovid.models.incidence import process
from bayescovid.models.incidence.design import LEAD, Design
from bayescovid.models.incidence.roughness import roughness_misfits
from bayescovid.models.incidence.series import series_of
from bayescovid.wording import counted, listing, option

_AGREEMENT = 0.98  # of `below_one` with its argument; they part so far at a share of 0.54
_TITLES = {
    "new_infections": "New infections a week",
    "reproduction": "Reproduction number",
    "share_detected": "Share of infections reported as cases",
    "fatality_rate": "Share of infections that are fatal",
}


class IncidenceFit(MediatedFit):
    """Its measures, for `estimates`, are "infections", "infections_per_case", "new_infections",
    "reproduction", "share_detected" and, with deaths, "fatality_rate". Each is dated by
    the last day of the week of onset."""

    _title = "Weekly incidence"
    _design_type = Design
    _of_2020 = ("detection", "fatality", "fatality_change", "death_days", "generation_days")

    def _series(self, draws: Draws) -> list[Series]:
        cases, *others = series_of(self._design, draws)
        misfits = partial(roughness_misfits, self._design, draws, self.model.priors)
        return [replace(cases, misfits=misfits), *others]

    def _under_priors(self) -> pd.DataFrame:
        table = super()._under_priors()
        logged = table["parameter"] == "log_fatality"
        fatality = table[logged].assign(
            parameter="fatality", median=np.exp(table["median"][logged])
        )
        return pd.concat([table, fatality])

    def _warnings(self) -> list[str]:
        ever = np.median(self._incidence.sum(axis=2), axis=0)
        if not (full := process.below_one(ever) < _AGREEMENT * ever).any():
            return super()._warnings()
        return [
            f"In {listing(self._design.regions[full])}, the counts imply infections numbering up "
            f"to {ever.max():.0%} of the population. The model has no reinfection, so its tables "
            f"of people ever infected bend that to {process.below_one(ever.max()):.0%}, and no "
            f"longer agree with the counts. Fit an earlier span with {option('until')}.",
            *super()._warnings(),
        ]

    def _shares(self, draws: Draws, push: np.ndarray | float = 0.0) -> np.ndarray:
        new = process.newly_infected(draws["log_incidence"] + self._carried(push))
        return _by_row(process.below_one(new.cumsum(axis=2)))

    def _response(self, profile: np.ndarray) -> np.ndarray:
        new = self._incidence
        bend = (1 + new.cumsum(axis=2) ** 4) ** -1.25  # the slope of `below_one`
        return _by_row(bend * (new * self._carried(profile)).cumsum(axis=2))

    def _carried(self, push: np.ndarray | float) -> np.ndarray:
        """What a push to each week's growth adds to the log incidence of that and later weeks."""
        weekly = (push + np.zeros((1, len(self._rows)))).reshape(
            -1, len(self._design.regions), len(self._dates)
        )
        return np.pad(weekly.cumsum(axis=2), ((0, 0), (0, 0), (LEAD, 0)))

    def _survey_shares(
        self, planned: pd.DataFrame, rng: np.random.Generator
    ) -> tuple[np.ndarray, list[str]]:
        # A survey has a bias of its own, unless it is a further round of a fitted series.
        spread = self._draws["site_sd"][:, None]
        bias = spread * rng.standard_normal((len(spread), len(planned)))
        series = planned.get("series", pd.Series(index=planned.index, dtype=object))
        if (fitted := (site := self._design.sites.get_indexer(series)) >= 0).any():
            bias[:, fitted] = self._draws["site_bias"][:, site[fitted]]
        mean, precision = process.survey_shares(self._design, self._draws, planned, bias)
        middle = planned["start"] + (planned["end"] - planned["start"]) / 2
        late = int((middle > self._dates[-1] + pd.Timedelta(weeks=1)).sum())
        note = (
            f"For {counted(late, 'survey')} over a week after the panel's end, infections since "
            "that end are not counted."
        )
        notes = [note] * bool(late)
        if len(unknown := series[~fitted & (series != "")].dropna().unique()):
            notes.append(f"No series {listing(unknown)} was fitted, so each has a bias of its own.")
        return rng.beta(mean * precision, (1 - mean) * precision), notes

    def _measures(self) -> dict[str, Callable[[], Measure]]:
        def new(back: int = 0) -> np.ndarray:
            return _by_row(
                np.roll(self._incidence, back, axis=2) * self._design.population[:, None]
            )

        def share(rate: Callable[[Design, Draws], np.ndarray]) -> Measure:
            # The ceiling on detection is soft, so a draw may be just above one.
            rates = np.minimum(rate(self._design, self._draws), 1)
            return Measure(new() * _by_row(rates), new())

        measures = super()._measures() | {
            "new_infections": lambda: Measure(new()),
            "reproduction": lambda: Measure(new(), new(back=1), self._reproduction),
            "share_detected": lambda: share(process.ascertainment),
        }
        if len(self._design.deaths):
            measures["fatality_rate"] = lambda: share(process.fatality)
        return measures

    @cached_property
    def _incidence(self) -> np.ndarray:
        """As the counts' likelihood has it, before `below_one` bends its running sum."""
        return process.newly_infected(self._draws["log_incidence"])

    def _reproduction(self, weekly_ratio: np.ndarray) -> np.ndarray:
        """The reproduction number that sustains this growth, for a gamma generation time."""
        per_generation = np.log(weekly_ratio) * self.model.generation_days / 7
        shape = self._design.biology.delay_shape
        return np.maximum(1 + per_generation / shape, 0) ** shape

    def _sections(self) -> list[Section]:
        from bayescovid.analysis.infections import figures

        totals = {
            title: self.estimates(name, total=True)
            for name, title in _TITLES.items()
            if name in self._measures()
        }
        text = (
            "The serosurveys above should lie below the share ever infected, since antibodies "
            "take time to appear and may fade.",
            "All regions together, by week of onset, with 90% intervals. The last week's "
            "infections have not been reported yet, so they are projected from recent growth.",
        )
        weekly = Section("weekly", "Week by week", text, partial(figures.over_time, totals))
        return [*self._infection_sections(), weekly, *self._effect_sections()]


def _by_row(paths: np.ndarray) -> np.ndarray:
    """Paths as (draw, row), for the weeks of data."""
    return paths[..., LEAD:].reshape(len(paths), -1)
