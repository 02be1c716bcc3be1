import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from bayescovid.fits import observations
from bayescovid.fits.checks import normal_scores, run_checks


def rows(observed):
    return pd.DataFrame(
        {
            "region": np.repeat(["A", "B"], len(observed) // 2),
            "date": np.tile(pd.date_range("2020-01-01", periods=len(observed) // 2), 2),
            "observed": observed,
        }
    )


def checked(observed):
    series = observations.normal("counts", rows(observed), np.zeros((400, len(observed))), 1.0)
    return run_checks([series], np.random.default_rng(0))


def test_quiet_on_true_models():
    assert all(checked(np.random.default_rng(s).standard_normal(200)).passed for s in range(20))


def test_flags_runs_in_the_residuals():
    found = checked(signal.lfilter([0.6], [1, -0.8], np.random.default_rng(1).standard_normal(600)))
    assert found.table["autocorrelation"].item() == pytest.approx(0.8, abs=0.08)
    assert "autocorrelated" in str(found)


def test_flags_intervals_that_are_too_narrow():
    found = checked(2 * np.random.default_rng(1).standard_normal(600))
    assert found.table["coverage_90"].item() == pytest.approx(0.59, abs=0.06)
    assert "90% intervals for counts hold only" in str(found)


def test_residuals_of_small_counts_are_normal():
    rng = np.random.default_rng(1)
    scores = normal_scores(rng.poisson(0.3, 3000), rng.poisson(0.3, (400, 3000)), rng)
    assert stats.kstest(scores, "norm").pvalue > 0.01


def test_distributions_match_scipy():
    table, rng, one = rows([0, 3, 10, 40]), np.random.default_rng(1), np.ones((20_000, 4))
    for series, exact in (
        (
            observations.beta_binomial("x", table, [40] * 4, 0.2 * one, 15.0),
            stats.betabinom(40, 3, 12),
        ),
        (observations.negative_binomial("x", table, 6 * one, 2.0), stats.nbinom(2, 0.25)),
        (observations.binomial("x", table, [40] * 4, 0.2 * one), stats.binom(40, 0.2)),
    ):
        assert series.log_likelihood()[0] == pytest.approx(exact.logpmf([0, 3, 10, 40]))
        drawn = series.replicate(rng)
        assert (drawn.mean(), drawn.std()) == pytest.approx((exact.mean(), exact.std()), rel=0.02)
