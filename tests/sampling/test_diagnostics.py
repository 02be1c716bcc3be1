import json
from dataclasses import asdict

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from bayescovid.fits.plain import from_plain, to_plain
from bayescovid.sampling.chains import Plan
from bayescovid.sampling.diagnostics import Diagnostics, diagnose, summarise_parameters, worst_of

PLAN = Plan(np.zeros((4, 1)), np.ones(1), warmup=100, draws=1000, accept=0.8, max_depth=7)
APART = np.array([[0], [0], [0], [2]])


def noise(draws=1000, seed=1):
    return np.random.default_rng(seed).standard_normal((4, draws))


def dataset(**variables):
    return xr.Dataset({name: (("chain", "draw"), values) for name, values in variables.items()})


def verdict(values, divergences=0, energy=None, depth=3, **headline):
    stats = dataset(
        diverging=np.arange(values.size).reshape(values.shape) < divergences,
        energy=noise(values.shape[1], 2) if energy is None else energy,
        tree_depth=np.full(values.shape, depth),
    )
    return diagnose(summarise_parameters(dataset(x=values)), stats, dataset(**headline), PLAN)


def test_independent_draws_converge():
    assert verdict(noise(), divergences=19).converged
    assert verdict(noise()).advice == ""


def test_each_failure_is_named_with_advice():
    apart = verdict(noise() + APART)
    assert "disagree" in str(apart) and "Do not use" in apart.advice
    short = verdict(noise(50))
    assert "fewer than 400" in str(short) and "raise draws" in short.advice
    diverging = verdict(noise(), divergences=20)
    assert not diverging.converged and "diverged" in str(diverging)
    assert not worst_of([verdict(noise()), diverging]).converged


def test_a_stuck_sampler_is_not_converged():
    stuck = verdict(np.ones((4, 500)), energy=np.ones((4, 500)))
    assert not stuck.converged
    stored = json.loads(json.dumps(to_plain(stuck), allow_nan=False))
    assert from_plain(stored, Diagnostics) == stuck


def test_chains_that_linger_in_a_tail_fail_on_tail_ess_alone():
    values = np.maximum(noise(), -1.6)
    for start in (100, 600):
        values[:, start : start + 25] = -1.7 - 0.1 * np.abs(noise(25, start))
    lingering = verdict(values)
    assert lingering.min_ess_bulk > 400 > lingering.min_ess_tail and not lingering.converged
    assert len(lingering.problems) == 1 and "tail ESS" in lingering.problems[0]


def test_one_chain_with_slow_energy_fails():
    energy = noise(seed=3)
    energy[2] = lfilter([1], [1, -0.97], energy[2])
    slow = verdict(noise(), energy=energy)
    assert not slow.converged and "E-BFMI below" in slow.problems[0] and "warmup" in slow.advice


def test_the_depth_limit_is_a_problem_only_where_mixing_is_poor():
    capped = verdict(noise(), depth=7)
    assert capped.converged and "100% of transitions at the maximum tree depth" in str(capped)
    slow = verdict(noise(50), depth=7)
    assert "maximum tree depth of 7" in slow.problems[-1] and "max_treedepth" in slow.advice
    assert "max_treedepth" not in verdict(noise(50), depth=6).advice


def test_a_headline_quantity_fails_by_its_own_name():
    failed = verdict(noise(), total=noise(seed=4) + APART)
    assert not failed.converged and failed.max_rhat > 1.1
    assert "1 of 1 headline quantities, most on total" in failed.problems[0]
    assert "parameters" not in str(failed)


def test_a_headline_may_be_fixed_or_undefined_but_not_sometimes_missing():
    fixed = {"saved": np.zeros((4, 1000)), "ratio": np.full((4, 1000), np.nan)}
    assert verdict(noise(), **fixed).converged
    assert not verdict(noise(), total=np.where(noise() > 3, np.nan, noise())).converged


def test_lost_regions_fail_the_run_without_blaming_the_others():
    good, lost = verdict(noise()), {"Guam": "It has no deaths."}
    assert good._lacking({}) == good
    partial = good._lacking(lost)
    assert not partial.converged and partial.advice.startswith("Every other region converged")
    assert "Guam was not fitted: It has no deaths." in str(partial)
    assert "longer" in verdict(noise(50))._lacking(lost).advice


def test_the_worst_of_several_keeps_every_figure():
    one = verdict(noise(), divergences=3, depth=7)
    assert asdict(worst_of([one])) == asdict(one)
    both = worst_of([one, Diagnostics(True, 1.0, 5000.0, 1, 100)])
    assert (both.min_ess_tail, both.divergences, both.saturated) == (one.min_ess_tail, 4, 4000)
