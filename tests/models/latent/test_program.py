"""The Stan program and its functions against SciPy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayescovid as bc
from bayescovid.models.latent.design import orthogonal_polynomial
from bayescovid.models.latent.series import series_of
from tests.support import assert_same_likelihood, stan_function


@pytest.mark.parametrize("least", [0, 9_999, 10_000, 4e7])
def test_summed_lgamma_is_exact_on_both_sides_of_its_shortcut(least):
    count, weight = least + np.array([0.0, 3, 500]), np.array([1e-3, 2.5, 900])
    found = stan_function("summed_lgamma", "beta_binomial")(count=count, weight=weight)
    assert found == pytest.approx(special.gammaln(count + weight).sum(), rel=1e-14)


def test_beta_binomial_rows():
    function = stan_function("beta_binomial_rows", "beta_binomial")
    hits, trials, share = (
        np.array([0.0, 7, 900]),
        np.array([50.0, 50, 1000]),
        np.array([0.1, 0.2, 0.8]),
    )
    found = function(
        hits=hits,
        misses=trials - hits,
        sizes=[50.0, 1000.0],
        repeats=[2.0, 1.0],
        share=share,
        precision=30.0,
    )
    exact = stats.betabinom.logpmf(hits, trials, 30 * share, 30 * (1 - share))
    assert found == pytest.approx((exact - np.log(special.comb(trials, hits))).sum())


def test_ever_infected_log_odds():
    function = stan_function("ever_infected_log_odds", "ever_infected")
    found = function(
        predictor=[-5.0, -1, -2, -7, 0],
        days=[0.0, 1, 7, 0, 1],
        first=[1, 4],
        region=[1, 1, 1, 2, 2],
    )
    assert found == pytest.approx([-5, -5 + np.exp(-1), -5 + np.exp(-1) + 7 * np.exp(-2), -7, -6])


def test_linear_predictor():
    design, own = np.random.default_rng(1).normal(size=(4, 5)), np.arange(6.0).reshape(3, 2)
    found = stan_function("linear_predictor", "ever_infected")(
        intercept=1.0,
        trend=[9.0, 8.0, 7.0],
        effect=[2.0, 3.0],
        region_trend=own,
        design=design,
        region=[1, 1, 2, 2],
    )
    cubic = (design[:, :3] * own.T[[0, 0, 1, 1]]).sum(axis=1)
    assert found == pytest.approx(1 + cubic + design[:, 3:] @ [2, 3])


def test_mean_and_sd():
    found = stan_function("mean_and_sd", "standardised_links")(
        values=[1.0, 5.0], weight=[0.75, 0.25]
    )
    assert found == pytest.approx([2, np.std([1, 1, 1, 5])])


def test_exchangeable_effects_are_a_normal_hierarchy():
    function = stan_function("exchangeable_lpdf", "exchangeable")
    effects = np.array([0.3, -1.0, 2.0, 0.5])
    found = function(effects=effects, sd=0.7, mean_prior=[1.0, 2.0])
    exact = stats.multivariate_normal(np.ones(4), 4 + 0.49 * np.eye(4)).logpdf(effects)
    assert found == pytest.approx(exact + np.log(4) / 2 + 1.5 * np.log(2 * np.pi))


@given(st.lists(st.integers(0, 400), min_size=8, unique=True))
def test_the_polynomial_basis_does_not_depend_on_the_panels_size(days):
    basis = orthogonal_polynomial(np.array(days, float), 3)
    assert np.cov(basis.T) == pytest.approx(np.eye(3), abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [{}, {"form": "preprint"}, {"form": "printed"}, {"form": "preprint", "cases_out_of": "tests"}],
)
def test_stan_and_python_have_the_same_likelihood(options):
    model = bc.LatentInfection(covariates=["masks"], policies=["rules"], **options)
    panel = model.simulate(seed=1, regions=3, days=30).data
    keep = ~panel.table["outbreak_day"].isin([14, 15, 16])  # a survey now falls between two rows
    design = model._design(replace(panel, table=panel.table[keep]))
    target = model._target(design)
    fewer = replace(
        design, cases=design.cases[::9], tests=design.tests[::7], surveys=design.surveys[-1:]
    )
    coordinates = {
        key: target.data[key] for key in ("trend_information", "capacity_information", "row_weight")
    }
    assert_same_likelihood(
        target,
        model._target(fewer).data | coordinates,
        partial(series_of, design),
        partial(series_of, fewer),
        0.05,
    )
