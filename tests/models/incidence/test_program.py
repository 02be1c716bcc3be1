"""The Stan program and its functions against NumPy and SciPy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import linalg, special, stats

import bayescovid as bc
from bayescovid.models.incidence import path_coordinates, process, simulator
from bayescovid.models.incidence.fatality_coordinates import fatality_coordinates
from bayescovid.models.incidence.series import series_of
from tests.support import assert_same_likelihood, stan_function

RNG = np.random.default_rng(1)
MODEL = bc.WeeklyIncidence(covariates=["masks"], sensitivity=0.9, specificity=0.99)


@pytest.fixture(scope="module")
def design():
    return MODEL._design(MODEL.simulate(seed=1, regions=2, weeks=9).data)


def test_log_ascertainment():
    testing = RNG.normal(size=(3, 2))
    found = stan_function("log_ascertainment", "weekly")(
        intercept=-1.0,
        by_region=[0.1, 0.2],
        testing_slope=0.5,
        testing=testing,
        by_week=[0.0, 1.0, 2.0],
    )
    assert found == pytest.approx(-1 + np.add.outer([0, 1, 2], [0.1, 0.2]) + testing / 2)


@pytest.mark.parametrize("highest", [0.5, 1.0, 40.0])
def test_soft_ceiling(highest):
    shares = np.array([[0.1, 0.4], [highest, 0.3]])
    found = stan_function("soft_ceiling", "weekly")(log_share=np.log(shares), sharpness=20.0)
    assert found == pytest.approx(-np.log1p((shares**20).sum()))


def test_prior_draws_keep_detection_under_the_ceiling(design):
    priors = MODEL._priors | {"detection": bc.Normal(-0.5, 0.7)}  # above one half the time
    draws = simulator.prior_draws(design, priors, 300, np.random.default_rng(1))
    highest = process.ascertainment(design, draws)[..., :-1].max(axis=(1, 2))
    assert 0.8 < np.quantile(highest, 0.9) < 1.1


def test_counts_say_nothing_of_the_level_of_infections(design):
    draws = simulator.prior_draws(design, MODEL._priors, 5, np.random.default_rng(1))
    draws["log_incidence"] = np.minimum(draws["log_incidence"], -2)
    moves = {"log_incidence": 1, "detection": -1, "region_log_fatality": -1}
    higher = draws | {name: draws[name] + move for name, move in moves.items()}
    for one, other in zip(series_of(design, draws), series_of(design, higher), strict=True):
        same = np.allclose(one.log_likelihood(), other.log_likelihood())
        assert same == (one.name != "serosurveys")


def test_below_one():
    shares = np.array([0.01, 0.5, 3.0])
    found = stan_function("below_one", "weekly")(share=shares)
    assert found == pytest.approx(special.expit(4 * np.log(shares)) ** 0.25)
    assert found == pytest.approx([0.01, 0.5, 1], rel=0.02)


def test_explained_growth():
    common, predictors = RNG.normal(size=3), RNG.normal(size=(2, 3, 2))
    found = stan_function("explained_growth", "weekly")(
        common=common, predictors=np.concatenate(predictors), effect=[0.5, -1.0], regions=2
    )
    assert found == pytest.approx((common + predictors @ [0.5, -1.0]).T)


def test_seroprevalence_halves_with_each_half_life():
    found = stan_function("seroprevalence", "weekly")(
        incidence=np.array([[0.04], [0.02]]),
        converted=np.array([[1.0], [0.5]]),
        weeks=np.array([[20.0], [0.0]]),
        half_life=10.0,
    )
    assert found == pytest.approx([0.04 / 4 + 0.02 / 2])


def test_autoregression():
    series = RNG.normal(size=(5, 2))
    found = stan_function("autoregression_log_density", "weekly")(
        series=series, correlation=0.6, innovation_sd=0.3
    )
    covariance = linalg.toeplitz(0.6 ** np.arange(5)) * 0.09 / 0.64
    assert found == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(series.T).sum())


def test_the_path_coordinates_account_for_their_volume(design):
    data = path_coordinates.path_coordinates(design, path_coordinates.sketch(design))
    departure, volume = (
        stan_function(name, "path_coordinates") for name in ("path_departure", "path_log_volume")
    )
    zero, gaps = np.zeros(data["rough_weight"].shape), []
    for scales in (
        {"shape": 9.0, "sd": 0.4, "correlation": -0.2},
        {"shape": 300.0, "sd": 0.05, "correlation": 0.8},
    ):
        scales["stiffness"] = data["stiffness"]
        jacobian = [
            departure(
                noise=unit.reshape(zero.shape), pull=zero, directions=data["directions"], **scales
            ).ravel()
            for unit in np.eye(zero.size)
        ]
        gaps.append(np.linalg.slogdet(jacobian)[1] - volume(**scales))
    assert gaps[0] == pytest.approx(gaps[1])


def test_fatality_steps():
    noise, pull, gap = RNG.normal(size=(3, 2)), RNG.normal(size=(3, 2)), RNG.normal(size=(4, 2))
    response, directions = RNG.normal(size=(2, 3, 4)), RNG.normal(size=(2, 3, 3))
    precision = RNG.uniform(1, 9, (3, 2))
    found = stan_function("fatality_steps", "fatality_coordinates")(
        noise=noise,
        gap=gap,
        pull=pull,
        response=response,
        directions=directions,
        precision=precision,
    )
    along = (np.einsum("rkt,tr->kr", response, gap) + pull) / precision + noise / precision**0.5
    assert found == pytest.approx(np.einsum("rjk,kr->jr", directions, along))


@given(arrays(float, (1, 2, 6), elements=st.floats(-30, 30)))
def test_no_more_than_everyone_is_infected(log_incidence):
    ever = process.below_one(process.newly_infected(log_incidence).cumsum(axis=2))
    assert (np.diff(ever) >= -1e-12).all() and (ever <= 1).all()


def test_stan_and_python_have_the_same_likelihood(design):
    target = MODEL._target(design)
    fewer = replace(
        design, cases=design.cases[::5], deaths=design.deaths[:1], surveys=design.surveys[:1]
    )
    sketch = path_coordinates.sketch(design)
    same = path_coordinates.path_coordinates(design, sketch)
    same |= fatality_coordinates(design, sketch.cases)[0]
    assert_same_likelihood(
        target,
        MODEL._target(fewer).data | same,
        partial(series_of, design),
        partial(series_of, fewer),
        0.2,
    )
