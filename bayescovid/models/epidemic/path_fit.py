"""What the fits of `Epidemic` and of its weekly setting share."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayescovid.analysis.infections.fit import Measure
from bayescovid.analysis.mediation.fit import MediatedFit
from bayescovid.analysis.mediation.paths import push_of
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series
from bayescovid.models.epidemic import immunity, process
from bayescovid.models.epidemic.design import Design, Observed
from bayescovid.models.epidemic.roughness import roughness_misfits
from bayescovid.wording import counted, listing

AGREEMENT = 0.98  # below this share of the counts' infections, the tables have lost too many


class PathFit(MediatedFit):
    """Effects are contrasts: each column one standard deviation higher throughout, or as it was."""

    _design_type = Design

    def _series(self, draws: Draws) -> list[Series]:
        design, found = self._design, process.series_of(self._design, draws)
        for at, signal in enumerate(design.signals):
            misfits = partial(roughness_misfits, design, signal, draws, self.model._beliefs)
            found[at] = replace(found[at], misfits=misfits)
        return found

    def _under_priors(self) -> pd.DataFrame:
        table = super()._under_priors()
        if self._design.surveys.empty:
            table = table[~table["parameter"].isin(["site_sd", "survey_sd"])]
        logged = table[table["parameter"].isin([f"log_{name}" for name in self.model.priors])]
        levels = {name: np.exp(logged[name]) for name in ("median", "lower", "upper")}
        return pd.concat([table, logged.assign(parameter=logged["parameter"].str[4:], **levels)])

    def _shares(self, draws: Draws, push: np.ndarray | float = 0.0) -> np.ndarray:
        path = draws["log_incidence"]
        if np.any(push):
            path = path + self._design.carried(push + np.zeros((1, len(self._rows))))
        first = immunity.first_and_repeat(self._design, draws, immunity.incidence(path))[0]
        return process.by_row(self._design, first.cumsum(axis=2))

    def _effect(self, name: str, per_term: np.ndarray, at: Mapping[str, float]) -> np.ndarray:
        if self._design.marginal:
            return super()._effect(name, per_term, at)
        push = push_of(self._predictors, {name: self._predictors.scale[name]}, per_term, at)
        change = self._shares(self._draws, push) - self._infected
        return 100 * self._by_date(change) / len(self._design.regions)

    def _response(self, profile: np.ndarray) -> np.ndarray:
        design, new = self._design, self._incidence
        bend = (1 + new.cumsum(axis=2) ** 4) ** -1.25  # the slope of `below_one`
        return process.by_row(design, bend * (new * design.carried(profile)).cumsum(axis=2))

    def _survey_shares(
        self, planned: pd.DataFrame, rng: np.random.Generator
    ) -> tuple[np.ndarray, list[str]]:
        # A survey has a bias of its own, unless it is a further round of a fitted series.
        spread = self._draws["site_sd"][:, None]
        bias = spread * rng.standard_normal((len(spread), len(planned)))
        series = planned.get("series", pd.Series("", planned.index)).astype(object).fillna("")
        if (fitted := series.isin(self._design.sites).to_numpy()).any():
            bias[:, fitted] = process.series_bias(self._design, self._draws, planned[fitted])
        mean, precision = process.survey_shares(
            self._design, self._survey_draws(planned, rng), planned, bias
        )
        middle = planned["start"] + (planned["end"] - planned["start"]) / 2
        late = int((middle > self._dates[-1] + pd.Timedelta(weeks=1)).sum())
        note = (
            f"For {counted(late, 'survey')} over a week after the panel's end, infections since "
            "that end are not counted."
        )
        notes = [note] * bool(late)
        if len(unknown := series[~fitted & (series != "")].unique()):
            notes.append(f"No series {listing(unknown)} was fitted, so each has a bias of its own.")
        return rng.beta(mean * precision, (1 - mean) * precision), notes

    def _survey_draws(self, planned: pd.DataFrame, rng: np.random.Generator) -> Draws:
        return self._draws

    @cached_property
    def _incidence(self) -> np.ndarray:
        """As the counts' likelihood has it, before `below_one` bends its running sum."""
        return immunity.incidence(self._draws["log_incidence"])

    def _in_people(self, paths: np.ndarray) -> np.ndarray:
        return process.by_row(self._design, paths * self._design.population[:, None])

    def _new(self, back: int = 0) -> np.ndarray:
        """Infections in each row, or so many steps before it."""
        return self._in_people(np.roll(self._incidence, back, axis=2))

    def _ratio(self, signal: Observed) -> Measure:
        # A ceiling on a ratio is soft, so a draw may be just above one.
        ratio = np.minimum(np.exp(process.log_ratio(self._design, signal, self._draws)), 1)
        new = self._new()
        return Measure(new * process.by_row(self._design, ratio), new)
