"""The answers as observations: one by one for LOO, and tallied for predictive checks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series, binomial, normal
from bayescovid.models.survey.design import Design

BINS = 8


def series_of(design: Design, draws: Draws) -> list[Series]:
    """One series of all answers, so that LOO has a single log likelihood to work on."""
    treated, answers = design.treated, design.outcomes.to_numpy().T
    known = ~np.isnan(answers)
    chances = [design.chance(draws, at, treated)[:, known[at]] for at in range(len(answers))]
    return [binomial("answers", pd.DataFrame({"observed": answers[known]}), 1, np.hstack(chances))]


def tallied_series(design: Design, draws: Draws) -> Series:
    """Answers tallied by arm and covariate.

    An interval for a single yes or no holds both, so it could never show a misfit. Tallies can
    show a curved relation with a covariate, or an effect that differs along one.
    """
    treated = design.treated.astype(int)
    splits = [design.group] + [
        pd.qcut(values, BINS, labels=False, duplicates="drop")
        if values.nunique() > BINS
        else values
        for _, values in design.controls.items()
    ]
    cells = [pd.get_dummies(2 * pd.factorize(split)[0] + treated) for split in splits]
    member = pd.concat(cells, axis=1).to_numpy(float)
    observed, mean, variance = [], [], []
    for at, (_, answers) in enumerate(design.outcomes.items()):
        known = answers.notna().to_numpy()
        within = member[known][:, member[known].any(axis=0)]
        chance = design.chance(draws, at, treated)[:, known]
        observed.append(answers[known].to_numpy() @ within)
        mean.append(chance @ within)
        variance.append(chance * (1 - chance) @ within)
    rows = pd.DataFrame({"observed": np.concatenate(observed)})
    series = normal("tallies_of_yes", rows, np.hstack(mean), np.sqrt(np.hstack(variance)))
    return replace(series, ordered=False)
