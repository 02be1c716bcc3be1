"""The Stan program and its functions against NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import linalg, special, stats

import bayescovid as bc
from bayescovid.models.epidemic import coordinates, immunity, process, simulator
from bayescovid.models.epidemic.approximation import Field
from bayescovid.models.epidemic.signals import KINDS
from bayescovid.models.epidemic.target import build_target, model_data
from bayescovid.sampling.embedded import Density
from bayescovid.sampling.posterior import flatten, label_draws
from tests.support import stan_function

RNG = np.random.default_rng(1)
UNSURE = bc.Signal("admissions", delay=bc.Delay(9, 4, mean_sd=1))
ASSAYS = {"assays": ["abbott", "roche:0.6+ortho:0.4", "ours"]}
PANDEMIC = bc.Epidemic(
    signals=[bc.Signal("admissions", completeness=(0.7, 0.9))],
    variants={"2024-10-26": 0.5},
    specificity=0.99,
)
MODELS = {
    "pandemic": PANDEMIC,
    "every kind": bc.Epidemic(
        signals=[UNSURE, *sorted(set(KINDS) - {"admissions"})], covariates=["masks"]
    ),
    "daily": bc.Epidemic(disease="influenza", signals=["cases", "wastewater"], step="day"),
    "weekly setting": bc.WeeklyIncidence(covariates=["masks"], sensitivity=0.9, specificity=0.99),
}


def laid_out(model, weeks=8):
    data = model.simulate(
        seed=1, regions=2, weeks=weeks, **(ASSAYS if model == PANDEMIC else {})
    ).data
    if model == PANDEMIC:
        data = replace(
            data, table=data.table.assign(vaccinated=np.linspace(0, 0.6, len(data.table)))
        )
    model = model._settled(data)[0]
    return model._lay_out(data)[0], model._beliefs


def function(name):
    return stan_function(name, "epidemic")


@pytest.mark.parametrize("highest", [0.5, 1.0, 40.0])
def test_soft_ceiling(highest):
    shares = np.array([[0.1, 0.4], [highest, 0.3]])
    found = function("soft_ceiling")(log_share=np.log(shares), sharpness=20.0)
    assert found == pytest.approx(-np.log1p((shares**20).sum()))


def test_below_one():
    shares = np.array([0.01, 0.5, 3.0])
    found = function("below_one")(share=shares)
    assert found == pytest.approx(special.expit(4 * np.log(shares)) ** 0.25)
    assert found == pytest.approx([0.01, 0.5, 1], rel=0.02)


def test_seroprevalence_halves_with_each_half_life():
    found = function("seroprevalence")(
        incidence=np.array([[0.04], [0.02]]),
        converted=np.array([[1.0], [0.5]]),
        weeks=np.array([[20.0], [0.0]]),
        half_life=10.0,
    )
    assert found == pytest.approx([0.04 / 4 + 0.02 / 2])


def test_autoregression():
    series = RNG.normal(size=(5, 2))
    found = function("autoregression_log_density")(
        series=series, correlation=0.6, innovation_sd=0.3
    )
    covariance = linalg.toeplitz(0.6 ** np.arange(5)) * 0.09 / 0.64
    assert found == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(series.T).sum())


def test_normal_copula():
    joint = stats.multivariate_normal(cov=0.9 + 0.1 * np.eye(3))
    scores = RNG.normal(size=(2, 3))
    found = [function("normal_copula")(scores=one, correlation=0.9) for one in scores]
    assert np.diff(found) == pytest.approx(
        np.diff(joint.logpdf(scores) - stats.norm.logpdf(scores).sum(axis=1))
    )


def test_measurements_below_the_limit_count_by_their_chance():
    value, mean = np.array([0.3, -1.0, -60.0]), np.array([0.0, 0.5, 0.0])
    found = function("censored_log_density")(value=value, mean=mean, sd=0.4, below=[0.0, 1.0, 1.0])
    error = stats.t(4, mean, 0.4)
    assert found == pytest.approx(error.logpdf(value)[0] + error.logcdf(value)[1:].sum())


def test_tilting_a_gamma_changes_its_scale():
    lags = np.arange(200.0)
    found = function("tilted")(kernel=stats.gamma(4, scale=2).pdf(lags), tilt=0.1)
    assert found == pytest.approx(stats.gamma(4, scale=2.5).pdf(lags), rel=1e-3)


@given(arrays(float, (1, 2, 6), elements=st.floats(-30, 30)))
def test_no_more_than_everyone_is_infected(log_incidence):
    ever = immunity.below_one(immunity.incidence(log_incidence).cumsum(axis=2))
    assert (np.diff(ever) >= -1e-12).all() and (ever <= 1).all()


def test_prior_draws_keep_ascertainment_under_the_ceiling():
    model = bc.WeeklyIncidence(priors={"detection": bc.Normal(-0.5, 0.7)})  # often above one
    design, beliefs = laid_out(model)
    draws = simulator.prior_draws(design, beliefs, 300, np.random.default_rng(1))
    highest = np.exp(process.log_ratio(design, design.signals[0], draws)).max(axis=(1, 2))
    assert 0.8 < np.quantile(highest, 0.9) < 1.1


def test_signals_say_nothing_of_the_level_of_infections():
    design, beliefs = laid_out(MODELS["every kind"])
    draws = simulator.prior_draws(design, beliefs, 5, np.random.default_rng(1))
    draws["log_incidence"] = np.clip(draws["log_incidence"], -12, -2)
    moves = {"log_incidence": 1} | {one.names["ratio"]: -1 for one in design.signals}
    higher = draws | {name: draws[name] + move for name, move in moves.items()}
    for one, other in zip(*(process.series_of(design, d) for d in (draws, higher)), strict=True):
        same = np.allclose(one.log_likelihood(), other.log_likelihood())
        assert same == (one.name != "serosurveys")


@pytest.mark.parametrize("name", MODELS)
def test_stan_and_python_have_the_same_likelihood(name):
    """Two sets of reports share a prior and coordinates, so only their likelihoods differ."""
    design, beliefs = laid_out(MODELS[name])
    signals = [
        one if one.counted else replace(one, limit=one.reports["observed"].quantile(0.3))
        for one in design.signals
    ]
    design = replace(design, signals=tuple(signals))
    signals = [replace(one, reports=one.reports[::5]) for one in signals]
    fewer = replace(design, signals=tuple(signals), surveys=design.surveys[::5])
    target = build_target(design, beliefs)
    data = target.data | model_data(Field(fewer, beliefs))
    full, part = Density(target), Density(replace(target, data=data))
    points = full.unconstrain(target.start) + RNG.normal(0, 0.3, (3, full.size))
    names, values = full.constrain(points)
    draws = flatten(label_draws(names, values[None], target))
    whole, some = (
        sum(one.log_likelihood().sum(axis=1) for one in process.series_of(each, draws))
        for each in (design, fewer)
    )
    stan = [full(point)[0] - part(point)[0] for point in points]
    np.testing.assert_allclose(np.diff(stan), np.diff(whole - some), atol=1e-3)


@pytest.mark.parametrize("window", [64, 6])
def test_the_coordinates_account_for_their_volume(window, monkeypatch):
    monkeypatch.setattr(coordinates, "_ONE_WINDOW", window)
    monkeypatch.setattr(coordinates, "_WINDOW", window)
    monkeypatch.setattr(coordinates, "_CHEAP", 0)
    data = build_target(*laid_out(bc.Epidemic(disease="influenza"))).data
    assert (data["windows"] > 1) == (window == 6)
    names = "prior_curvature data_curvature pull common_directions directions response edges near"
    departure, size, gaps = (
        stan_function("field_departure", "gaussian_field"),
        len(data["mode"]),
        [],
    )
    for _ in range(2):
        given = {name: data[name] for name in names.split()}
        given |= {
            "prior_weights": RNG.uniform(1, 2, 10) * np.r_[1, 9, 0.1, np.ones(7)],
            "data_weights": RNG.uniform(1, 90, 3),
        }
        origin = departure(noise=np.zeros(size), **given)
        jacobian = [(departure(noise=unit, **given) - origin)[:-1] for unit in np.eye(size)]
        gaps.append(np.linalg.slogdet(jacobian)[1] - origin[-1])
    assert gaps[0] == pytest.approx(gaps[1])


def test_seropositive_follows_people_one_by_one():
    """Each of many people is infected, loses protection and turns negative by chance."""
    rng, people = np.random.default_rng(1), 400_000
    incidence, kept = np.full(30, 0.04), np.where(np.arange(30) == 15, 0.4, 0.98)
    protected, positive, found = np.zeros(people, bool), np.zeros(people, bool), []
    for new, keep in zip(incidence, kept, strict=True):
        infected = ~protected & (rng.random(people) < new / (~protected).mean())
        positive &= rng.random(people) < 0.95
        positive |= infected & (rng.random(people) < 0.9)
        protected = (protected | infected) & (rng.random(people) < keep)
        found.append(positive.mean())
    stan = function("seropositive")(
        incidence=incidence[:, None], kept=kept, lasting=[0.95], detected=[0.9]
    )
    # The model takes those who lost protection to be as often seropositive as those who kept it.
    assert stan[0] == pytest.approx(found, rel=0.05)


def test_a_regions_drift_is_the_differences_of_an_autoregression():
    """Two designs share coordinates and data, so only the priors of their drifts differ."""
    design, beliefs = laid_out(bc.Epidemic(signals=["deaths"]), weeks=66)
    (signal,) = design.signals
    walking = replace(design, signals=(replace(signal, persistence=1.0),))
    target = build_target(design, beliefs)
    reverts = Density(target)
    walks = Density(replace(target, data=target.data | model_data(Field(walking, beliefs))))
    points = RNG.normal(0, 0.5, (3, reverts.size))
    names, values = reverts.constrain(points)
    draws = flatten(label_draws(names, values[None], target))
    steps = draws["deaths_regional_drift"].mT / draws["deaths_regional_drift_sd"][:, None, None]
    difference = np.diff(np.eye(steps.shape[2] + 1), axis=0)
    covariance = difference @ linalg.toeplitz(0.65 ** np.arange(steps.shape[2] + 1)) @ difference.T
    covariance /= covariance[0, 0]
    expected = stats.multivariate_normal(cov=covariance).logpdf(steps).sum(axis=1)
    expected -= stats.norm.logpdf(steps).sum(axis=(1, 2))
    found = [reverts(point)[0] - walks(point)[0] for point in points]
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=1e-4)

    given = {"deaths_regional_drift_sd": 1.0, "log_deaths_ratio": -30}
    drawn = simulator.prior_draws(design, beliefs, 2000, RNG, given)["deaths_regional_drift"]
    np.testing.assert_allclose(np.cov(drawn[..., 0].T), covariance, atol=0.15)


def test_no_common_direction_grows_stiff_as_the_scales_move(monkeypatch):
    monkeypatch.setattr(coordinates, "_ONE_WINDOW", 12)
    monkeypatch.setattr(coordinates, "_WINDOW", 12)
    monkeypatch.setattr(coordinates, "_CHEAP", 0)
    model = bc.Epidemic(disease="influenza", signals=["admissions", "deaths"])
    target = build_target(*laid_out(model, weeks=40))
    assert target.data["windows"] > 3
    density, scales = Density(target), len(target.data["scale_centre"])
    point = np.where(np.arange(density.size) < scales, 0.5, 0.0)
    common = slice(scales, scales + target.data["n_common"])
    steps = 1e-4 * np.eye(density.size)[common]
    hessian = np.array([density(point - one)[1] - density(point + one)[1] for one in steps]) / 2e-4
    assert np.linalg.eigvalsh(hessian[:, common]).max() < 1.5
