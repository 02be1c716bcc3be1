"""The Stan programs and their functions, against NumPy and SciPy."""

import numpy as np
from scipy import stats

import bayescovid as bc
from bayescovid.models.survey.design import lay_out
from bayescovid.models.survey.series import series_of as survey_series
from bayescovid.models.survey.simulator import prior_draws
from bayescovid.models.survey.target import build_target as survey_target
from bayescovid.sampling.embedded import Density
from tests.support import log_prior


def test_stan_and_numpy_agree_on_the_surveys_density():
    data = bc.SurveyExperiment().simulate(seed=1, respondents=60).data
    table = data.table.assign(
        other=(data.table["worry"] > 1).astype(float).mask(lambda x: x.index < 9)
    )
    model = bc.SurveyExperiment(
        treatment="treated",
        outcomes=["worried", "other"],
        covariates="age",
        subgroup="prior",
        extra_covariates={"other": "female"},
    )
    design, rng = lay_out(bc.read_responses(table), model._roles)[0], np.random.default_rng(1)
    target = survey_target(design, model._priors)
    density, gaps = Density(target), []
    for _ in range(3):
        draws = prior_draws(design, model._priors, 1, rng)
        draw = {name: values[0] for name, values in draws.items()}
        scale = (draw["subgroup_sd"] ** -2 + target.data["contrast_precision"]) ** -0.5
        raw = (target.data["contrasts"].T @ draw.pop("subgroup_effect")).ravel() / scale
        expected = survey_series(design, draws)[0].log_likelihood().sum() + log_prior(
            model._priors, draw
        )
        expected += stats.norm.logpdf(raw, 0, draw["subgroup_sd"] / scale).sum()
        gaps.append(density(density.unconstrain(draw | {"contrast_raw": raw}))[0] - expected)
    assert np.ptp(gaps) < 1e-6
