"""The compartments: their invariants, and the agreement of NumPy with Stan."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayescovid as bc
from bayescovid.models.seir import dynamics
from bayescovid.models.seir.behaviour import by_week, lockdown_day
from bayescovid.models.seir.panels import histories_of
from bayescovid.models.seir.paths import Change, changed_paths, fitted_paths
from bayescovid.models.seir.priors import LITERATURE, MEMORY, PRIOR_SETS, STEPS, bounds, prior_draws
from bayescovid.models.seir.series import series_of
from bayescovid.models.seir.target import build_target
from bayescovid.sampling.embedded import Density
from bayescovid.sampling.posterior import label_draws
from tests.support import stan_function

SEEDS = st.integers(0, 2**31)


@pytest.fixture(scope="module")
def history():
    panel = bc.BehaviouralSEIR().simulate(seed=1, weeks=9).data
    table = panel.table.copy()
    table.loc[table.index[28:35], "mobility"] = np.nan  # a week without mobility
    table.loc[table.index[47:50], "cases"] = np.nan  # and two that are partly covered
    return histories_of(bc.read_panel(table))[0]["Region 1"]


def some_draws(history, seed, priors=LITERATURE, count=8):
    rng = np.random.default_rng(seed)
    return prior_draws(priors, history.population, history.weeks, count, rng)


@given(SEEDS, st.sampled_from(list(PRIOR_SETS)), st.floats(0, 200))
def test_people_are_conserved_and_no_compartment_is_negative(history, seed, priors, testing):
    draws = some_draws(history, seed, PRIOR_SETS[priors])
    draws["drift"] *= 5
    fitted = fitted_paths(history, draws)
    for paths in (
        fitted,
        changed_paths(history, draws, fitted, Change(testing=(testing, testing))),
    ):
        np.testing.assert_allclose(paths.states.sum(axis=1), history.population, rtol=1e-12)
        assert paths.states.min() >= 0


@given(SEEDS)
def test_an_empty_change_returns_the_fitted_history(history, seed):
    draws = some_draws(history, seed)
    fitted = fitted_paths(history, draws)
    again = changed_paths(history, draws, fitted, Change())
    np.testing.assert_allclose(again.states, fitted.states, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(again.mobility, fitted.mobility, rtol=1e-9)


def test_cases_are_the_inflow_to_the_detected_compartments(history):
    draws = some_draws(history, 1)
    draws["fatality"][:] = 1e-15  # the dead are not split by detection
    paths = fitted_paths(history, draws)
    detected = [at for at, name in enumerate(dynamics.COMPARTMENTS) if "_detected" in name]
    np.testing.assert_allclose(paths.states[:, detected].sum(axis=1), paths.cases.cumsum(axis=0))


def test_the_reproduction_number_counts_one_infections_offspring(history):
    draws = some_draws(history, 2)
    draws |= {name: np.zeros((8, 40)) for name in STEPS.values()}
    rates, people = dynamics.daily_rates(draws, np.full(280, 60.0)), 1e7
    mobility = np.full(8, 0.7)
    state = np.zeros((len(dynamics.COMPARTMENTS), 8))
    state[0], state[1] = people, 1
    expected = dynamics.reproduction_number(state[None], draws, rates, mobility, people)[0]
    offspring = 0
    for day in range(280):
        state = dynamics.step(state, draws, rates, day, mobility, people)[0]
        born = people - state[0]
        offspring += born
        state[0], state[1] = people, state[1] - born
    np.testing.assert_allclose(offspring, expected, rtol=1e-4)


@pytest.fixture(scope="module", params=[{}, {"drift_step": "Normal(0.01, 0.2)"}], ids=str)
def priors(request):
    return bc.BehaviouralSEIR(priors=request.param)._priors


@pytest.fixture(scope="module")
def points(history, priors):
    """Stan's log density at a few points, and what it writes there."""
    density = Density(build_target(history, priors))
    at = density.unconstrain(density.target.start)
    at = at + np.random.default_rng(1).normal(0, 0.05, (4, density.size))
    names, rows = density.constrain(at)
    labelled = label_draws(names, rows[None], density.target)
    draws = {name: values.to_numpy()[0] for name, values in labelled.items()}
    return np.array([density(point)[0] for point in at]), draws


def test_numpy_run_forward_from_the_drift_gives_stans_counts(history, points):
    _, draws = points
    paths = fitted_paths(history, draws)
    np.testing.assert_allclose(by_week(paths.cases).T, draws["expected_cases"], rtol=1e-8)
    np.testing.assert_allclose(by_week(paths.deaths).T, draws["expected_deaths"], rtol=1e-8)


def test_stans_density_is_the_priors_and_the_series(history, priors, points):
    stan, draws = points
    ours = sum(one.log_likelihood().sum(axis=1) for one in series_of([(history, draws)]))
    if "drift_scale" in priors:
        steps = np.diff(draws["drift"], prepend=0)
        ours += stats.norm.logpdf(steps, 0, draws["drift_scale"][:, None]).sum(axis=1)
    for name, prior in priors.items():
        if name in STEPS:
            path = draws[STEPS[name]]
            steps = path - MEMORY[STEPS[name]] * np.pad(path[:, :-1], ((0, 0), (1, 0)))
            ours += stats.norm.logpdf(steps, prior.mean, prior.sd).sum(axis=1)
        elif isinstance(prior, bc.Normal):
            ours += stats.norm.logpdf(draws[name], prior.mean, prior.sd)
        else:
            value, (low, high) = draws[name], bounds(name, history.population)
            ours += stats.lognorm.logpdf(value, prior.log_sd, scale=prior.median)
            ours += np.log(value - low) + np.log1p(-value / high)  # Stan's own transform
    np.testing.assert_allclose(ours - ours[0], stan - stan[0], atol=1e-5)


def test_stans_transition_and_weekly_mean():
    transition = stan_function("transition", "seir_dynamics")
    path = transition(start=2.0, end=10.0, speed=np.log(2), clock=[0.0, 1.0, 3.0])
    np.testing.assert_allclose(path, [2, 6, 9])
    weekly_mean = stan_function("weekly_mean", "seir_dynamics")
    np.testing.assert_allclose(weekly_mean(daily=np.arange(14.0)), [3, 10])


def test_each_lockdown_has_its_own_clock():
    assert lockdown_day(np.array([1, 1, 0, 0, 1, 1, 1])).tolist() == [0, 1, 0, 0, 0, 1, 2]
