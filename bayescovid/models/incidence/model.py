"""The weekly incidence model's options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescovid.analysis.mediation.model import InfectionModel
from bayescovid.analysis.mediation.regression import independent_rows
from bayescovid.data.tables.inputs import Panel
from bayescovid.fits.model import Simulation
from bayescovid.fits.observations import Series
from bayescovid.fits.result import Record
from bayescovid.models.incidence import simulator
from bayescovid.models.incidence.design import Biology, Design, lay_out
from bayescovid.models.incidence.fit import IncidenceFit
from bayescovid.models.incidence.priors import DEFAULTS
from bayescovid.models.incidence.series import series_of
from bayescovid.models.incidence.target import build_target
from bayescovid.options import real_number
from bayescovid.sampling.sampler import sample
from bayescovid.sampling.target import Settings, Target, choose_seed

_RANGES = {
    "sensitivity": "(0.5, 1]",
    "specificity": "(0.5, 1]",
    "seroconversion_days": "[1, 60]",
    "death_days": "[3, 60]",
    "generation_days": "[1, 30]",
}


@dataclass(frozen=True, kw_only=True)
class WeeklyIncidence(InfectionModel[IncidenceFit]):
    """Weekly infections from cases and serosurveys, and from tests and deaths where given.

    covariates, interactions, policies, fear, mobility, infections_per_case, priors: as for
        `LatentInfection`. Here the columns act on weekly growth.
    sensitivity, specificity: of the antibody test. Leave them at 1 for corrected results.
    waning: whether antibodies fade, at a rate that is estimated.
    seroconversion_days, death_days, generation_days: mean days from onset, by which infections
        are dated, to antibodies, to the report of a death, and to the next onset.
    """

    _command = "incidence"
    _default_priors = DEFAULTS

    sensitivity: float = 1.0
    specificity: float = 1.0
    waning: bool = True
    seroconversion_days: float = 13.0
    death_days: float = 21.0
    generation_days: float = 5.5

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, interval in _RANGES.items():
            real_number(getattr(self, name), name, interval)

    def simulate(
        self,
        *,
        seed: int | None = None,
        regions: int = 6,
        weeks: int = 16,
        parameters: Mapping[str, Any] | None = None,
    ) -> Simulation[Panel]:
        """A weekly panel from the model.

        `parameters` replace the usual true values. `truth` has them all, and `infections`.
        """
        rng = np.random.default_rng(choose_seed(seed))
        return simulator.simulate(self._design, self._roles, regions, weeks, parameters, rng)

    def _design(self, data: Panel) -> Design:
        biology = Biology(
            self.death_days,
            self.seroconversion_days,
            self.sensitivity,
            self.specificity,
            self.waning,
        )
        return lay_out(data, self._roles, biology)

    def _target(self, design: Design) -> Target:
        ratio = self._ratio_prior(design.population, design.total_cases)
        return build_target(design, self._priors, ratio)

    def _sample(self, data: Panel, settings: Settings) -> Record:
        self._require_anchor(data)
        design = self._design(data)
        notes = [*design.notes, *self._anchor_notes()]
        posteriors = {"incidence": sample(self._target(design), settings)}
        if self._roles.mediators:
            worth = independent_rows(design.predictors, design.rows["region"].to_numpy())
            posteriors |= self._sample_mediators(design.predictors, settings, worth)
            notes.append(
                f"For the mediators, {len(design.rows):,} region-weeks count as {worth:,.0f} "
                "independent ones, given their autocorrelation."
            )
        return Record(self, data, posteriors, design, notes=tuple(notes))

    def _prior_series(self, data: Panel, draws: int, rng: np.random.Generator) -> list[Series]:
        design = self._design(data)
        return series_of(design, simulator.prior_draws(design, self._priors, draws, rng))

    def _result(self, record: Record) -> IncidenceFit:
        return IncidenceFit(record)
