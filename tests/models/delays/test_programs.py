"""The Stan programs and their functions, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import special, stats

import bayescovid as bc
from bayescovid.fits.priors import HalfNormal, LogNormal
from bayescovid.models.delays.nowcast.process import SCALE_OF, draw_prior
from bayescovid.models.delays.nowcast.series import series_of
from bayescovid.models.delays.nowcast.target import build_target
from bayescovid.models.delays.survey.series import series_of as survey_series
from bayescovid.models.delays.survey.simulator import prior_draws
from bayescovid.models.delays.survey.target import build_target as survey_target
from bayescovid.sampling.embedded import Density
from tests.support import stan_function


def test_delay_hazard_gives_back_the_delay_distribution():
    log_weight = np.array([-1.0, 0.5, 0.2, -2.0])
    hazard = stan_function("delay_hazard", "reporting")(log_weight=log_weight, beyond=0.1)
    waiting = np.exp(-np.cumsum([0, *hazard]))
    np.testing.assert_allclose(-np.diff(waiting), 0.9 * special.softmax(log_weight))


def test_batched_counts_is_the_negative_binomial_with_its_empty_cells():
    count = np.array([[3.0, 0, 12], [0, 0, 1]])
    size, batching = np.array([[2.0, 0.3, 9], [1, 0.1, 0.4]]), np.array([0.5, 2])
    found = stan_function("batched_counts", "reporting")(
        count=count[count > 0], size=size[count > 0], total_count=count.sum(axis=1),
        total_size=size.sum(axis=1), batching=batching,
    )  # fmt: skip
    exact = stats.nbinom.logpmf(count, size, 1 / (1 + batching[:, None]))
    assert found == pytest.approx((exact + special.gammaln(count + 1)).sum())


@pytest.mark.parametrize(
    ("name", "sd"), [("adaptive_scale", 0.5), ("adaptive_scales", np.array([0.5, 0.5]))]
)
def test_adaptive_scale_is_the_prior_or_the_posterior_deviation(name, sd):
    found = stan_function(name, "adaptive_scale")(sd=sd, precision=np.array([0.0, 96.0]))
    np.testing.assert_allclose(found, [0.5, 0.1])


def log_prior(priors, draw):
    """On Stan's unconstrained scale, where a positive parameter is its logarithm."""
    total = 0.0
    for name, prior in priors.items():
        if isinstance(prior, LogNormal):
            total += stats.norm.logpdf(np.log(draw[name] / prior.median), 0, prior.log_sd).sum()
        elif isinstance(prior, HalfNormal):
            total += (stats.norm.logpdf(draw[name], 0, prior.scale) + np.log(draw[name])).sum()
        else:
            total += stats.norm.logpdf(draw[name], prior.mean, prior.sd).sum()
    return total


@pytest.mark.parametrize(("regions", "revisions"), [(1, False), (3, True)])
def test_stan_and_numpy_agree_on_the_nowcasts_density(regions, revisions):
    """The nowcast is computed in NumPy from Stan's draws, so the two must be one model."""
    model = bc.Nowcast(max_delay=15, revisions=revisions)
    data = model.simulate(seed=2, regions=regions, days=24).data
    table = data.table[data.table["report_date"].dt.day_of_week != 6]
    data = bc.read_reports(
        table[(table["region"] != "Region 2") | (table["report_date"].dt.day != 17)]
    )
    model = model._settled(data)[0]
    design, rng = model._design(data), np.random.default_rng(1)
    density, gaps = Density(build_target(design, model._priors)), []
    for _ in range(3):
        draw = draw_prior(design, model._priors, rng)
        series = series_of(design, {name: value[None] for name, value in draw.items()}, rng)
        expected = sum(one.log_likelihood().sum() for one in series)
        expected += log_prior(model._priors, draw | {"level": draw["level"] - design.level_centre})
        for name, sd in SCALE_OF.items():
            scale = (draw[sd] ** -2 + design.precisions[name.removesuffix("_effect")]) ** -0.5
            expected += (stats.norm.logpdf(draw[name], 0, draw[sd]) + np.log(scale)).sum()
        if regions > 1:
            scales = design.region_scales(draw["region_sd"]).items()
            for (name, scale), sd in zip(scales, draw["region_sd"], strict=True):
                expected += stats.norm.logpdf(draw[f"{name}_raw"], 0, sd / scale).sum()
        start = {name: np.zeros(shape) for name, shape in design.shapes().items()}
        gaps.append(density(density.unconstrain(start | draw))[0] - expected)
    assert np.ptp(gaps) < 0.05  # Stan drops constants, and both floor a cell's size


def test_stan_and_numpy_agree_on_the_surveys_density():
    data = bc.SurveyExperiment().simulate(seed=1, respondents=60).data
    table = data.table.assign(
        other=(data.table["worry"] > 1).astype(float).mask(lambda x: x.index < 9)
    )
    model = bc.SurveyExperiment(
        treatment="treated", outcomes=["worried", "other"], covariates="age", subgroup="prior",
        extra_covariates={"other": "female"},
    )  # fmt: skip
    design, rng = model._design(bc.read_responses(table)), np.random.default_rng(1)
    density, gaps = Density(survey_target(design, model._priors)), []
    for _ in range(3):
        draws = prior_draws(design, model._priors, 1, rng)
        draw = {name: values[0] for name, values in draws.items()}
        scale = (draw["subgroup_sd"] ** -2 + design.contrast_precision.ravel()) ** -0.5
        raw = (design.contrasts.T @ draw.pop("subgroup_effect")).ravel() / scale
        expected = survey_series(design, draws)[0].log_likelihood().sum() + log_prior(
            model._priors, draw
        )
        expected += stats.norm.logpdf(raw, 0, draw["subgroup_sd"] / scale).sum()
        gaps.append(density(density.unconstrain(draw | {"contrast_raw": raw}))[0] - expected)
    assert np.ptp(gaps) < 1e-6
