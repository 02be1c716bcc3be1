"""What `Epidemic` and its weekly setting share: one program, sampled in one way."""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from bayescovid.analysis.mediation.model import MediatedModel
from bayescovid.analysis.mediation.regression import independent_rows
from bayescovid.data.tables.inputs import Panel
from bayescovid.fits.model import ResultT
from bayescovid.fits.observations import Series
from bayescovid.fits.result import Record
from bayescovid.models.epidemic.design import Design
from bayescovid.models.epidemic.priors import Beliefs
from bayescovid.models.epidemic.process import series_of
from bayescovid.models.epidemic.simulator import prior_draws
from bayescovid.models.epidemic.target import build_target
from bayescovid.options import real_number
from bayescovid.sampling.progress import stage
from bayescovid.sampling.sampler import sample
from bayescovid.sampling.target import Settings


@dataclass(frozen=True, kw_only=True)
class PathModel(MediatedModel[ResultT]):
    """Subclasses lay out a design, and give the priors in the program's terms."""

    sensitivity: float = 1.0
    specificity: float = 1.0
    waning: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("sensitivity", "specificity"):
            real_number(getattr(self, name), name, "(0.5, 1]")

    def _lay_out(self, data: Panel) -> tuple[Design, list[str]]:
        raise NotImplementedError

    @property
    def _beliefs(self) -> Beliefs:
        raise NotImplementedError

    def _sample(self, data: Panel, settings: Settings) -> Record:
        design, notes = self._lay_out(data)
        with stage("Fitting the coordinates", None, settings.progress), threadpool_limits(1):
            target = build_target(design, self._beliefs)
        posteriors = {self._command: sample(target, settings)}
        if self._roles.mediators:
            rows = independent_rows(design.predictors, design.rows["region"].to_numpy())
            posteriors |= self._sample_mediators(design.predictors, settings, rows)
            notes.append(
                f"For the mediators, {len(design.rows):,} rows count as {rows:,.0f} independent "
                "ones, given their autocorrelation."
            )
        return Record(self, data, posteriors, design, notes=tuple(notes))

    def _prior_series(self, data: Panel, draws: int, rng: np.random.Generator) -> list[Series]:
        design = self._lay_out(data)[0]
        return series_of(design, prior_draws(design, self._beliefs, draws, rng))
