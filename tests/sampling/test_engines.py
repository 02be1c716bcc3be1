import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stanli
import xarray as xr

from bayescovid import InputError, SamplingError
from bayescovid.resources import STAN_DIR
from bayescovid.sampling import Posterior, programs, progress, sampler, warm_start
from bayescovid.sampling.embedded import Density
from bayescovid.sampling.posterior import judged
from bayescovid.sampling.sampler import sample
from bayescovid.sampling.target import Settings, Target, Tuning

TOY = """
data { vector[2] centre; matrix[2, 2] covariance; real<lower=0> rate; }
parameters { vector[2] x; real<lower=0> scale; }
model {
  if (rate > 100) reject("the rate is absurd");
  x ~ multi_normal(centre, covariance);
  scale ~ gamma(4, rate);
}
"""
DATA = {"centre": [1.0, -200.0], "covariance": [[1e-4, 0.099], [0.099, 100.0]], "rate": 2.0}
TARGET = Target(
    "toy", DATA, {"x": [1.0, -190.0], "scale": 1.0}, {"x": ("axis",)}, {"axis": ["a", "b"]}
)


@pytest.fixture
def toy(tmp_path, monkeypatch):
    (tmp_path / "toy.stan").write_text(TOY)
    monkeypatch.setattr(programs, "STAN_DIR", tmp_path)
    monkeypatch.setenv("BAYESCOVID_CACHE", str(tmp_path / "a cache with spaces"))
    return tmp_path


def assert_is_the_toy(posterior):
    assert posterior.diagnostics.converged
    summary = posterior.summary.set_index("parameter")
    assert list(summary.index) == ["x[a]", "x[b]", "scale"]
    assert np.abs((summary["mean"] - [1, -200, 2]) / [0.01, 10, 1]).max() < 0.15
    assert summary["sd"].to_numpy() == pytest.approx([0.01, 10, 1], rel=0.12)


def test_the_warm_start_gives_exact_draws_in_few_steps(toy):
    posterior = sample(TARGET, Settings(1, "embedded"))
    assert_is_the_toy(posterior)
    assert posterior.stats["n_steps"].mean() < 8


def test_a_seed_fixes_the_draws_on_any_number_of_cores(toy):
    one, two, other = (
        sample(TARGET, Settings(seed, "embedded", draws=50, cores=cores)).draws
        for seed, cores in ((1, 1), (1, 2), (2, 1))
    )
    xr.testing.assert_equal(one, two)
    assert not one.equals(other)


def test_without_a_mode_ordinary_adaptation_takes_over(toy, monkeypatch):
    monkeypatch.setattr(warm_start, "find_mode", lambda *_: None)
    posterior = sample(TARGET, Settings(1, "embedded"))
    assert_is_the_toy(posterior)
    assert "ordinary adaptation" in posterior.notes[0]


def test_a_short_fit_samples_longer_unless_draws_were_given(toy):
    short = replace(TARGET, tuning=Tuning(draws=100, max_depth=2))
    extended = sample(short, Settings(1, "embedded", chains=4))
    assert extended.diagnostics.converged and extended.draws.sizes["draw"] > 100
    assert not sample(short, Settings(1, "embedded", draws=20)).diagnostics.converged


def test_a_fit_stops_at_its_first_look_if_it_has_converged_and_no_draws_were_given(toy):
    early = replace(TARGET, tuning=Tuning(draws=3000, first_look=0.5))
    stopped = sample(early, Settings(1, "embedded"))
    assert stopped.diagnostics.converged and stopped.draws.sizes["draw"] == 1500
    assert sample(early, Settings(1, "embedded", draws=2000)).draws.sizes["draw"] == 2000


def test_lengthened_chains_are_judged_whole_and_alike_on_any_number_of_cores(toy):
    def headline(draws):
        return xr.Dataset({"distance": abs(draws["scale"] - 2)})

    short = replace(TARGET, tuning=Tuning(draws=400, first_look=0.1), headline=headline)
    one, two = (sample(short, Settings(1, "embedded", cores=cores)) for cores in (1, 2))
    xr.testing.assert_equal(one.draws, two.draws)
    whole = judged(one.draws, one.stats, "embedded", headline=headline(one.draws)).diagnostics
    assert whole.converged and whole.draws > 160
    assert one.diagnostics.min_ess_bulk == whole.min_ess_bulk < one.summary["ess_bulk"].min()


def test_rows_of_draws_lead_back_to_their_points(toy):
    (toy / "shapes.stan").write_text(
        "parameters { real<lower=0> s; vector[1] one; vector[0] none; array[2] vector[3] rows;"
        "matrix<multiplier=s>[3, 2] grid; cholesky_factor_corr[3] root; }"
        "transformed parameters { real twice = 2 * s; } model { s ~ std_normal(); }"
    )
    density = Density(Target("shapes", {}, {"none": []}))
    points = np.random.default_rng(1).normal(size=(3, density.size))
    np.testing.assert_allclose(density.positions(density.constrain(points)[1]), points)


def test_a_models_depth_cap_is_lifted_where_it_stalls_the_chains_but_a_users_is_not(toy):
    capped = replace(TARGET, tuning=Tuning(metric="diagonal", max_depth=1))
    lifted = sample(capped, Settings(1, "embedded"))
    assert_is_the_toy(lifted)
    assert lifted.diagnostics.max_treedepth > 1 and "longer trajectories" in " ".join(lifted.notes)
    held = sample(capped, Settings(1, "embedded", max_treedepth=1))
    assert held.stats["tree_depth"].max() == 1
    assert "maximum tree depth of 1" in held.diagnostics.problems[-1]


def test_the_users_controls_reach_the_sampler_and_are_recorded(toy):
    usual = sample(TARGET, Settings(1, "embedded", draws=100))
    careful = sample(TARGET, Settings(1, "embedded", draws=100, warmup=300, target_accept=0.99))
    assert careful.stats["step_size"].mean() < 0.7 * usual.stats["step_size"].mean()
    used = [(one.diagnostics.warmup, one.diagnostics.target_accept) for one in (usual, careful)]
    assert used == [(100, 0.8), (300, 0.99)]


@pytest.mark.parametrize("control", [{"warmup": 0}, {"target_accept": 1}, {"max_treedepth": 2.5}])
def test_an_impossible_control_is_refused_by_name(control):
    with pytest.raises(InputError, match=f"^{next(iter(control))} must"):
        Settings(1, **control)


def test_a_centred_hierarchy_without_data_fails_on_its_energy(toy):
    (toy / "funnel.stan").write_text(
        "parameters { real<lower=0> scale; vector[200] x; }"
        "model { scale ~ lognormal(0, 0.5); x ~ normal(0, scale); }"
    )
    target = Target(
        "funnel", {}, {"scale": 1.0, "x": np.zeros(200)}, tuning=Tuning(hold=("scale",))
    )
    verdict = sample(target, Settings(1, "embedded", draws=300)).diagnostics
    assert verdict.min_bfmi < 0.2 and "E-BFMI below" in " ".join(verdict.problems)


def test_a_posterior_survives_as_arrays_without_pickle(toy, tmp_path):
    target = replace(TARGET, headline=lambda draws: draws[["x"]].sum("axis"))
    posterior = sample(target, Settings(1, "embedded", draws=20))
    np.savez(tmp_path / "kept.npz", **posterior.to_arrays())
    back = Posterior.from_arrays(dict(np.load(tmp_path / "kept.npz", allow_pickle=False)))
    xr.testing.assert_identical(back.draws, posterior.draws)
    xr.testing.assert_identical(back.stats, posterior.stats)
    pd.testing.assert_frame_equal(back.summary, posterior.summary)
    assert back.diagnostics == posterior.diagnostics and "headline" in str(back.diagnostics)


def test_a_failed_start_gives_stans_own_reason(toy):
    with pytest.raises(SamplingError, match="the rate is absurd"):
        sample(replace(TARGET, data=DATA | {"rate": 101.0}), Settings(1, "embedded"))
    with pytest.raises(SamplingError, match="rate"):
        sample(replace(TARGET, data=DATA | {"rate": -1.0}), Settings(1, "embedded"))


def test_fast_math_changes_only_the_rounding_and_rejects_the_same_points(toy):
    (toy / "counts.stan").write_text(
        "data { vector[50] y; array[50] int n; } parameters { real a; real b; }"
        "model { y ~ normal(a, b); y ~ gamma(a, b); n ~ poisson(a - 1); n ~ binomial(99, b); }"
    )
    target = Target("counts", {"y": np.linspace(1, 2, 50), "n": np.arange(50) % 5})
    plain, fast = Density(target, fast_math=False), Density(target)
    points = np.array([[2, 0.5], [30, 0.01], [0.5, 0.5], [-1, 0.5], [2, -0.5], [2, 1.5]])
    for point in points:
        np.testing.assert_allclose(np.hstack(fast(point)), np.hstack(plain(point)), rtol=1e-11)
    assert [np.isfinite(fast(point)[0]) for point in points] == [True] * 2 + [False] * 4


def test_asking_for_a_missing_cmdstan_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(sampler, "find_cmdstan", lambda: None)
    assert sampler.choose_engine("auto") == "embedded"
    with pytest.raises(InputError, match="install_cmdstan"):
        sampler.choose_engine("cmdstan")


@pytest.fixture
def broken_cmdstan(toy, monkeypatch):
    """An installation whose every build fails. Returns the file in which it counts them."""
    home = toy / "cmdstan-2.39.0"
    (home / "bin").mkdir(parents=True)
    (home / "bin" / "stanc").touch()
    (home / "makefile").write_text("CMDSTAN_VERSION := 2.39.0\n")
    make = toy / "make"
    console = "echo 'error: the cause'; seq 2000; echo 'g++: failed'"
    make.write_text(f"#!/bin/sh\necho >> '{toy}/builds'\n{console}\nexit 2\n")
    make.chmod(0o755)
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setenv("MAKE", str(make))
    return toy / "builds"


@pytest.mark.skipif(os.name != "posix", reason="its make is a shell script")
def test_a_cmdstan_that_cannot_compile_stops_only_those_who_ask_for_it(broken_cmdstan):
    assert sample(TARGET, Settings(1, draws=10)).engine == "embedded"
    for _ in range(2):
        with pytest.raises(SamplingError, match=r"(?s)error: the cause.*g\+\+: failed") as raised:
            sample(TARGET, Settings(1, "cmdstan"))
    assert len(str(raised.value)) < 1000
    assert broken_cmdstan.read_text() == "\n"


def test_a_cache_that_cannot_be_written_is_named(broken_cmdstan, toy, monkeypatch):
    monkeypatch.setenv("BAYESCOVID_CACHE", str(toy / "toy.stan"))
    with pytest.raises(SamplingError, match="Set BAYESCOVID_CACHE"):
        sample(TARGET, Settings(1, "cmdstan"))


def test_a_ctrl_c_that_stan_did_not_see_is_not_lost(toy, monkeypatch):
    density, native = Density(TARGET), stanli._lib.stanli_sample_multi_metric

    def late(*arguments):
        status = native(*arguments)
        signal.raise_signal(signal.SIGINT)
        return status

    monkeypatch.setattr(stanli._lib, "stanli_sample_multi_metric", late)
    with pytest.raises(KeyboardInterrupt):
        density.constrain(np.zeros((1, 3)))


def test_redirected_progress_keeps_coming(monkeypatch, capsys):
    monkeypatch.setattr(progress, "HEARTBEAT", 0.01)
    shown, deadline = "", time.monotonic() + 30
    with progress.stage("Sampling", 200, True) as advance:
        advance(50)
        while "25% after" not in shown and time.monotonic() < deadline:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    assert shown.startswith("Sampling ...\n") and "Sampling: 25% after" in shown


@pytest.mark.cmdstan
def test_cmdstan_compiles_once_for_two_processes_and_agrees(toy):
    script = (
        "import sys, pathlib; from bayescovid.sampling import programs, cmdstan_build;"
        "programs.STAN_DIR = pathlib.Path(sys.argv[1]);"
        "print(cmdstan_build.executable('toy').stat().st_ino)"
    )
    command = [sys.executable, "-c", script, str(toy)]
    both = [subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ) for _ in range(2)]
    built = [process.communicate()[0] for process in both]
    assert [process.returncode for process in both] == [0, 0] and built[0] == built[1]
    posterior = sample(TARGET, Settings(1, "cmdstan"))
    assert posterior.engine == "cmdstan"
    assert_is_the_toy(posterior)
    assert posterior.stats["n_steps"].mean() < 8


def real_stanc():
    package = find_spec("httpstan")
    return Path(package.origin).with_name("stanc") if package else shutil.which("stanc")


@pytest.mark.skipif(not real_stanc(), reason="no stanc: pip install --no-deps httpstan")
@pytest.mark.parametrize("name", programs.program_names())
def test_the_real_stanc_accepts_every_program(name, tmp_path):
    command = [real_stanc(), f"--include-paths={STAN_DIR}", f"--o={tmp_path / 'model.hpp'}"]
    done = subprocess.run([*command, STAN_DIR / f"{name}.stan"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
