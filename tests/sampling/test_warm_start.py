import numpy as np
import pytest

from bayescovid.sampling import warm_start


def gaussian(seed, size=12, level=0.0):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((size, size)) * np.logspace(-3, 0, size)[:, None]
    covariance, centre = root @ root.T, rng.standard_normal(size) * 0.1
    precision = np.linalg.inv(covariance)

    def density(point):
        slope = -precision @ (point - centre)
        return level + slope @ (point - centre) / 2, slope

    return density, centre, covariance


@pytest.mark.parametrize("level", [0.0, -6.7e9])
def test_finds_the_mode_and_covariance_whatever_the_constant(level):
    density, centre, covariance = gaussian(1, level=level)
    rng, held = np.random.default_rng(0), np.zeros(12, bool)
    found = warm_start.find_mode(density, np.zeros(12), held, True, rng)
    assert np.abs((found.centre - centre) / np.sqrt(np.diag(covariance))).max() < 0.2
    ratios = np.linalg.eigvals(np.linalg.solve(covariance, found.inverse_metric)).real
    assert ratios == pytest.approx(1, abs=0.05)


def test_gives_up_where_there_is_no_mode():
    def slope(point):
        return float(point.sum()), np.ones(3)

    rng = np.random.default_rng(0)
    assert warm_start.find_mode(slope, np.zeros(3), np.zeros(3, bool), True, rng) is None


def test_starts_are_dispersed_but_possible():
    def fenced(point):
        return (-point @ point / 2 if point[0] < 0.1 else -np.inf), -point

    around = warm_start.Approximation(np.zeros(5), np.ones(5))
    starts = warm_start.dispersed_starts(fenced, around, 40, np.random.default_rng(0))
    assert starts[:, 0].max() < 0.1
    assert starts[:, 1:].std() > 0.6


def test_an_ample_pilot_gives_a_normal_its_covariance_wherever_the_draws_fell():
    density, centre, covariance = gaussian(2)
    root = np.linalg.cholesky(covariance)
    poor = warm_start.Approximation(centre, root * np.linspace(0.5, 2, 12))
    pilot = centre + np.random.default_rng(0).normal(0.5, 1.3, (2, 40, 12)) @ root.T
    found = warm_start.refine(density, poor, pilot, np.zeros(12, bool))
    ratios = np.linalg.eigvals(np.linalg.solve(covariance, found.inverse_metric)).real
    assert ratios == pytest.approx(1, abs=0.05)
