"""Forecasts from past dates: what they may see, and how they are scored."""

import numpy as np
import pandas as pd
import pytest

import bayescovid as bc
from bayescovid.models.seir.stacking import stacking_weights

MODEL = bc.BehaviouralSEIR()
DAY = "2020-04-18"  # a Saturday, during the lockdown


@pytest.fixture(scope="module")
def table():
    return MODEL.simulate(seed=3, weeks=12).data.table


def another_future(table):
    """After DAY: other mobility, the lockdown's end, a backlog, and a fall below past totals."""
    later, other = table["date"] > DAY, table.copy()
    other.loc[later, "mobility"] = 1.2
    other.loc[later, "lockdown"] = 0
    other.loc[later, "deaths"] += 900
    other.loc[later, "cases"] = table["cases"][~later].iloc[-4] + np.arange(later.sum()) // 9
    return other


def backtest(table, **options):
    return MODEL.backtest(bc.read_panel(table), [DAY], approximate=True, seed=1, **options)


def test_a_forecast_sees_nothing_after_its_date(table):
    panels = [bc.read_panel(one) for one in (table, another_future(table))]
    assert (panels[1].set_aside["date"] <= DAY).any()  # the fall reaches back, on reading
    # The second is cut in mid-week, so the fit itself must ignore three altered days.
    forecasts = [
        MODEL.fit(
            panel.select(until=until), seed=1, engine="embedded", chains=1, draws=20
        ).forecast()
        for panel, until in zip(panels, (DAY, "2020-04-21"), strict=True)
    ]
    pd.testing.assert_frame_equal(*forecasts)


@pytest.mark.parametrize("stack", [False, True])
def test_nor_does_a_backtest(table, stack):
    ours, other = (backtest(one, stack=stack) for one in (table, another_future(table)))
    pd.testing.assert_frame_equal(ours.forecasts, other.forecasts)
    baseline = ["baseline_median"]
    pd.testing.assert_frame_equal(ours.scores[baseline], other.scores[baseline])
    assert not ours.scores["observed"].equals(other.scores["observed"])


def test_scores_are_of_what_was_added_and_a_rerun_resumes(table, tmp_path, monkeypatch):
    result = backtest(table, checkpoint=tmp_path)
    scores = result.scores.query("target == 'deaths added'")
    deaths = table.set_index("date")["deaths"][pd.date_range("2020-04-11", periods=6, freq="7D")]
    assert scores["observed"].tolist() == (deaths.iloc[2:] - deaths.iloc[1]).tolist()
    last_week = deaths.iloc[1] - deaths.iloc[0]
    np.testing.assert_allclose(scores["baseline_median"], last_week * np.arange(1, 5))
    summary = result.summary(by=[]).set_index("target").loc["deaths added"]
    assert summary["relative_error"] == pytest.approx(
        scores["error"].sum() / scores["baseline_error"].sum()
    )
    assert summary["relative_wis"] < 1
    assert "approximation" in result.method

    monkeypatch.setattr("bayescovid.models.seir.target.approximate", None)
    pd.testing.assert_frame_equal(backtest(table, checkpoint=tmp_path).scores, result.scores)


def test_stacking_weights_cancel_opposite_errors():
    errors = np.array([[100.0, -300.0, 500.0], [200.0, -600.0, 0.0]])
    np.testing.assert_allclose(stacking_weights(errors), [0.75, 0.25, 0], atol=1e-9)
