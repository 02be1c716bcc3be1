import numpy as np
import pytest

from bayescovid.sampling import quantiles as module

LEVELS = [0.5, 0, 0.05, 0.95, 1]


@pytest.mark.parametrize("shape", [(1, 3), (7,), (400, 11), (33, 4, 5), (10, 0)], ids=str)
@pytest.mark.parametrize("kind", [float, int])
def test_they_are_numpys_to_the_last_bit(shape, kind, monkeypatch):
    monkeypatch.setattr(module, "BLOCK", 900)
    draws = np.random.default_rng(1).normal(0, 9, shape).astype(kind)
    before = draws.copy()
    np.testing.assert_array_equal(module.quantiles(draws, LEVELS), np.quantile(draws, LEVELS, 0))
    np.testing.assert_array_equal(draws, before)


def test_a_missing_value_spoils_only_its_own_column():
    draws = np.random.default_rng(1).normal(size=(50, 3))
    draws[7, 1] = np.nan
    np.testing.assert_array_equal(module.quantiles(draws, LEVELS), np.quantile(draws, LEVELS, 0))
