"""The Stan programs and their functions, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import special, stats

import bayescovid as bc
from bayescovid.models.nowcast.process import SCALE_OF, draw_prior
from bayescovid.models.nowcast.series import series_of
from bayescovid.models.nowcast.target import build_target
from bayescovid.sampling.embedded import Density
from tests.support import log_prior, stan_function


def test_delay_hazard_gives_back_the_delay_distribution():
    log_weight = np.array([-1.0, 0.5, 0.2, -2.0])
    hazard = stan_function("delay_hazard", "reporting")(log_weight=log_weight, tail_share=0.1)
    waiting = np.exp(-np.cumsum([0, *hazard]))
    np.testing.assert_allclose(-np.diff(waiting), 0.9 * special.softmax(log_weight))


def test_overdispersed_counts_is_the_negative_binomial_with_its_empty_cells():
    count = np.array([[3.0, 0, 12], [0, 0, 1]])
    size, batching = np.array([[2.0, 0.3, 9], [1, 0.1, 0.4]]), np.array([0.5, 2])
    found = stan_function("overdispersed_counts", "reporting")(
        count=count[count > 0],
        expected=(size * batching[:, None])[count > 0],
        region=np.nonzero(count)[0] + 1,
        total_count=count.sum(axis=1),
        total_expected=size.sum(axis=1) * batching,
        overdispersion=batching,
    )
    exact = stats.nbinom.logpmf(count, size, 1 / (1 + batching[:, None]))
    assert found == pytest.approx((exact + special.gammaln(count + 1)).sum())


@pytest.mark.parametrize(
    ("name", "sd"), [("adaptive_scale", 0.5), ("adaptive_scales", np.array([0.5, 0.5]))]
)
def test_adaptive_scale_is_the_prior_or_the_posterior_deviation(name, sd):
    found = stan_function(name, "adaptive_scale")(sd=sd, precision=np.array([0.0, 96.0]))
    np.testing.assert_allclose(found, [0.5, 0.1])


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
