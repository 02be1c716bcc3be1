"""An experiment laid out as a regression, and the chance of a yes under given draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from bayescovid.fits.model import Draws
from bayescovid.models.survey.experiment import Experiment


@dataclass(frozen=True, eq=False)
class Design:
    experiment: Experiment

    @cached_property
    def controls(self) -> np.ndarray:
        """Centred, and scaled so that an indicator and a number can share a prior."""
        frame = self.experiment.controls
        unit = (2 * frame.std()).where(frame.nunique() > 2, frame.max() - frame.min())
        return ((frame - frame.mean()) / unit.where(unit > 0, 1)).to_numpy(float)

    @cached_property
    def uses(self) -> np.ndarray:
        """(outcome, control): whether that slope exists."""
        experiment = self.experiment
        names = experiment.controls.columns
        return np.array([names.isin(experiment.controls_of[name]) for name in experiment.outcomes])

    @cached_property
    def group(self) -> np.ndarray:
        return self.experiment.subgroup.cat.codes.to_numpy()

    @cached_property
    def contrasts(self) -> np.ndarray:
        return linalg.helmert(len(self.experiment.subgroup.cat.categories)).T

    @cached_property
    def contrast_precision(self) -> np.ndarray:
        """(outcome, contrast): about how well the answers alone measure it."""
        answers = self.experiment.outcomes.groupby(self.group)
        share = (answers.sum() + 1) / (answers.count() + 2)
        information = (answers.count() * share * (1 - share) / 4).to_numpy()
        return 1 / (information.T**-1 @ self.contrasts**2)

    def chance(self, draws: Draws, outcome: int, treated: np.ndarray | float) -> np.ndarray:
        """(draw, respondent): the probability of a yes."""
        log_odds = draws["baseline"][:, self.group, outcome]
        log_odds = log_odds + draws["subgroup_effect"][:, self.group, outcome] * (treated - 0.5)
        if self.uses[outcome].any():
            slopes = draws["slope"][:, np.nonzero(self.uses)[0] == outcome]
            log_odds += slopes @ self.controls[:, self.uses[outcome]].T
        return special.expit(log_odds)
