"""The latent infection model's options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayescovid.analysis.mediation.model import InfectionModel
from bayescovid.data.tables.inputs import Panel
from bayescovid.errors import InputError
from bayescovid.fits.model import Simulation
from bayescovid.fits.observations import Series
from bayescovid.fits.priors import Prior
from bayescovid.fits.result import Record
from bayescovid.models.latent import simulator
from bayescovid.models.latent.design import Design, lay_out
from bayescovid.models.latent.fit import LatentFit
from bayescovid.models.latent.priors import JOURNAL, PREPRINT
from bayescovid.models.latent.series import series_of
from bayescovid.models.latent.target import build_target
from bayescovid.sampling.sampler import sample
from bayescovid.sampling.target import Settings, Target, choose_seed


@dataclass(frozen=True, kw_only=True)
class LatentInfection(InfectionModel[LatentFit]):
    """Kubinec and others' model of infections from cumulative cases, tests and serosurveys.

    covariates, policies, fear, mobility: columns of the panel. Each policy also interacts with
        time. Fear and mobility are mediators. If none is named, a dataset's own are used.
    interactions: pairs of covariates or policies.
    infections_per_case: a 90% range for that ratio, which stands in for serosurveys.
    form: "journal" or "preprint".
    cases_out_of: "population", or in the preprint's form "tests".
    priors: priors to replace, by name.
    """

    _command = "latent"

    form: str = "journal"
    cases_out_of: str = "population"

    def __post_init__(self) -> None:
        if self.form not in ("journal", "preprint", "printed"):
            raise InputError(f"The form is 'journal' or 'preprint', not {self.form!r}.")
        if self.cases_out_of not in ("population", "tests"):
            raise InputError(
                f"Cases are out of 'population' or 'tests', not {self.cases_out_of!r}."
            )
        if self.cases_out_of == "tests" and self.form == "journal":
            raise InputError(
                "Only the preprint's form has cases out of tests. Add --form preprint."
            )
        super().__post_init__()

    def simulate(
        self,
        *,
        seed: int | None = None,
        regions: int = 6,
        days: int = 80,
        parameters: Mapping[str, Any] | None = None,
    ) -> Simulation[Panel]:
        """A panel from the model's own likelihood, in which cumulative counts may fall.

        `parameters` replace the usual true values. `truth` has them all, and `infections`.
        """
        rng = np.random.default_rng(choose_seed(seed))
        return simulator.simulate(self._design, self._roles, regions, days, parameters, rng)

    def _defaults(self) -> Mapping[str, Prior]:
        return JOURNAL if self.form == "journal" else PREPRINT

    def _specified(self, data: Panel) -> tuple[Self, list[str]]:
        model, notes = super()._specified(data)
        given = data.specification
        # The authors' priors are tied to the size of their panel.
        if self.form == "journal" and given.get("panel", {}).get("rows") == len(data.table):
            model = replace(model, priors=given[self._command]["priors"] | dict(self.priors))
            notes.append(f"The priors of {data.source}'s authors took the place of the defaults.")
        return model, notes

    def _design(self, data: Panel) -> Design:
        return lay_out(data, self._roles, self.form, self.cases_out_of == "tests")

    def _target(self, design: Design) -> Target:
        population = design.rows["population"].to_numpy(float)[design.first]
        cases = design.cases.groupby("region")["observed"].last().sum()
        return build_target(design, self._priors, self._ratio_prior(population, cases))

    def _sample(self, data: Panel, settings: Settings) -> Record:
        self._require_anchor(data)
        design = self._design(data)
        posteriors = {"latent": sample(self._target(design), settings)}
        posteriors |= self._sample_mediators(design.predictors, settings)
        return Record(self, data, posteriors, design, notes=(*design.notes, *self._anchor_notes()))

    def _prior_series(self, data: Panel, draws: int, rng: np.random.Generator) -> list[Series]:
        design = self._design(data)
        return series_of(design, simulator.prior_draws(design, self._priors, draws, rng))

    def _result(self, record: Record) -> LatentFit:
        return LatentFit(record)
