"""The Stan program against NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse, stats

import bayescovid as bc
from bayescovid.models.concave.design import lay_out
from bayescovid.models.concave.grid import make_grid
from bayescovid.models.concave.ridges import ridge_data
from bayescovid.models.concave.series import case_series
from bayescovid.models.concave.target import build_target
from bayescovid.sampling.embedded import Density
from bayescovid.sampling.posterior import label_draws
from tests.support import stan_function


@pytest.mark.parametrize("shape", [0.3, 2.0, 500.0])
def test_tallied_counts_are_negative_binomial(shape):
    rng = np.random.default_rng(1)
    counts, log_mean = rng.poisson(2, 30).astype(float), rng.normal(size=30)
    value, tally = np.unique(counts, return_counts=True)
    found = stan_function("tallied_neg_binomial", "tallied_counts")(
        count=counts, log_mean=log_mean, shape=shape, value=value, tally=tally.astype(float)
    )
    exact = stats.nbinom.logpmf(counts, shape, shape / (shape + np.exp(log_mean))).sum()
    factorials = sum(np.log(np.arange(1, count + 1)).sum() for count in counts)
    assert found == pytest.approx(exact + factorials)


def test_pooling_weighs_by_precision():
    information = np.array([0.0, 4.0, 1e12])
    mean = stan_function("pooled_mean", "partial_pooling")(
        estimate=np.full(3, 3.0),
        information=information,
        prior_mean=np.ones(3),
        prior_sd=np.full(3, 0.5),
    )
    np.testing.assert_allclose(mean, [1, 2, 3])


def test_stretching_gives_each_states_ridge_a_unit_variance():
    weight = np.random.default_rng(1).uniform(5, 30, (4, 6))
    weight *= np.equal.outer([0, 1, 0, 1], [0, 0, 0, 1, 1, 1])
    precision = np.block([[np.diag(weight.sum(1)), weight], [weight.T, np.diag(weight.sum(0))]])
    precision += np.eye(10)
    ridges = ridge_data(sparse.csc_array(precision), 4, stretch=True)
    given = {name.removeprefix("ridge_"): value for name, value in ridges.items() if name != "S"}
    stretched = stan_function("stretched", "partial_pooling")
    scale = np.diag(precision) ** -0.5
    root = scale[:, None] * np.column_stack([stretched(z=z, **given) for z in np.eye(10)])
    before = np.linalg.eigvalsh(scale[:, None] * precision * scale)
    assert before[1] < 0.05
    after = np.linalg.eigvalsh(root.T @ precision @ root)
    np.testing.assert_allclose(after, np.sort([1, 1, *before[2:]]), atol=1e-6)


@pytest.mark.parametrize(("omega", "dropped"), [(None, []), (1.0, ["instrument", "state"])])
def test_the_program_is_the_model_that_python_predicts_from(omega, dropped, monkeypatch):
    monkeypatch.setattr("bayescovid.models.concave.target.MANY_EFFECTS", 0)
    panel = bc.ConcaveSIR().simulate(seed=2, counties=14, days=30, shock_sd=0.3).data
    panel = replace(panel, table=panel.table.drop(columns=dropped))
    model = bc.ConcaveSIR(omega=omega)._settled(panel)[0]
    design = lay_out(make_grid(panel, model), model, "test")
    target = build_target(design, model._priors, omega)
    density, data, rng = Density(target), target.data, np.random.default_rng(1)
    points = density.unconstrain(target.start) + rng.normal(0, 0.2, (3, density.size))

    gaps = []
    names, values = density.constrain(points)
    draws = label_draws(names, values[None], target).isel(chain=0)
    raw = label_draws(names, values[None], replace(target, tidy=None))
    for draw, point in enumerate(points):
        at = {name: variable.to_numpy()[draw] for name, variable in draws.data_vars.items()}
        noise = design.swept.to_numpy() @ np.r_[1, -at["first_slope"]]
        coefficients = data["centre"] + data["root"] @ raw["whitened"].to_numpy()[0, draw]
        pooled = design.demographics.to_numpy() @ at["demographic_effect"]
        scales = np.array([at["first_sd"], at["shape"], at["county_sd"]])
        expected = (
            case_series(design, {k: np.array([v]) for k, v in at.items()}).log_likelihood().sum()
            - design.freedom * np.log(at["first_sd"])
            - noise @ noise / (2 * at["first_sd"] ** 2)
            + stats.norm.logpdf(coefficients[0], 0.75, 0.5)
            + stats.norm.logpdf(np.delete(coefficients, [0, -2]), 0, 0.5).sum()
            + stats.norm.logpdf(coefficients[-2], -1, 2)
            + stats.norm.logpdf(at["first_slope"]).sum()
            + stats.norm.logpdf(at["county_effect"], pooled, at["county_sd"]).sum()
            + stats.lognorm.logpdf(scales[:2], 1.5, scale=[0.4, 3]).sum()
            + stats.halfnorm.logpdf(at["county_sd"])
        )
        sds = np.full(data["C"], at["county_sd"])
        assert ("shock" in at) == ("state" not in dropped)
        if "shock" in at:
            expected += stats.norm.logpdf(at["shock"], 0, at["shock_sd"]).sum()
            expected += stats.halfnorm.logpdf(at["shock_sd"], scale=0.5)
            scales = np.r_[scales, at["shock_sd"]]
            sds = np.r_[sds, np.full(data["G"], at["shock_sd"])]
        multipliers = (data["effect_information"] + sds**-2.0) ** -0.5
        gaps.append(density(point)[0] - expected - np.log([*scales, *multipliers]).sum())
        if omega is not None:
            assert (at["omega"], at["confounding"]) == (1, 0)
    assert np.ptp(gaps) < 1e-6
