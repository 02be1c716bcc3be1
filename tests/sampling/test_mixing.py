import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayescovid.sampling import mixing
from bayescovid.sampling.arviz_compat import _arviz


def awkward_draws(chains, length):
    """Slow, antithetic, heavy-tailed, tied and disagreeing columns."""
    noise = np.random.default_rng(length).standard_normal((chains, length, 12))
    memories = (-0.9, -0.5, 0, 0.5, 0.9, 0.999)
    paths = [lfilter([1], [1, -rho], noise[..., at]) for at, rho in enumerate(memories)]
    chain = np.arange(chains)[:, None]
    others = [
        noise[..., 6] / noise[..., 7],
        noise[..., 8].round(),
        noise[..., 9] + chain,
        noise[..., 10] * (1 + chain),
    ]
    return np.stack(paths + others, axis=2)


@pytest.mark.parametrize(("chains", "length"), [(4, 500), (3, 333), (2, 10), (4, 15)])
def test_the_figures_are_those_of_arviz(chains, length, monkeypatch):
    monkeypatch.setattr(mixing, "BLOCK", 3 * chains * length)
    draws, arviz = awkward_draws(chains, length), _arviz()
    dataset = xr.Dataset({"x": (("chain", "draw", "column"), draws)})
    expected = [
        arviz.rhat(dataset)["x"],
        arviz.ess(dataset, method="bulk")["x"],
        arviz.ess(dataset, method="tail", prob=(0.05, 0.95))["x"],
    ]
    np.testing.assert_allclose(mixing.rhat_and_ess(draws), expected, rtol=1e-8)


def test_a_missing_value_spoils_only_its_own_column():
    draws = awkward_draws(4, 100)
    whole = mixing.rhat_and_ess(draws)
    draws[1, 5, 0] = np.nan
    found = mixing.rhat_and_ess(draws)
    assert np.isnan(found[:, 0]).all() and (found[:, 1:] == whole[:, 1:]).all()


def test_one_chain_is_compared_with_itself():
    drifting = np.random.default_rng(1).standard_normal(400) + np.linspace(0, 3, 400)
    assert mixing.rhat_and_ess(drifting[None, :, None])[0] > 1.2


def test_bfmi_is_twice_one_less_the_energys_autocorrelation():
    energy = lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal((2, 50_000)))
    assert mixing.bfmi(energy) == pytest.approx(0.4, rel=0.05)
