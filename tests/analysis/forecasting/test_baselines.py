import numpy as np
import pytest

from bayescovid.analysis.forecasting import baselines


def test_the_flat_forecast_is_as_wide_as_past_changes():
    past = np.array([100, 110, np.nan, 500, 490, 500])
    weekly = baselines.flat_forecast(past, 3, np.random.default_rng(1))
    np.testing.assert_allclose(np.median(weekly, axis=0), 500)
    assert (weekly[:, 0].min(), weekly[:, 0].max()) == (490, 510)
    assert weekly[:, 2].std() == pytest.approx(np.sqrt(3) * weekly[:, 0].std(), rel=0.05)
    low = baselines.flat_forecast(past - 499, 3, np.random.default_rng(1))
    assert low.min() == 0
    np.testing.assert_allclose(np.median(baselines.flat_totals(past - 499, low), axis=0), [1, 2, 3])


def test_the_chain_ladder_is_exact_when_delays_never_change():
    final = np.array([40.0, 80, 120, 200])
    totals = np.outer(final, [0.25, 0.5, 1])
    totals[2, 2] = totals[3, 1:] = totals[0, 0] = np.nan
    np.testing.assert_allclose(baselines.chain_ladder(totals), final)
    np.testing.assert_allclose(baselines.as_they_stand(totals), [40, 80, 60, 50])
