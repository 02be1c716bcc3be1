"""The nowcast's backtest: what it is scored against, and that it sees nothing early."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayescovid as bc

QUICK = {"seed": 1, "engine": "embedded", "chains": 1, "draws": 20, "workers": 1}


def steady(step):
    """Delays that never change, with as much again after the maximum."""
    dates = pd.date_range("2021-01-03", periods=30, freq=f"{step}D")
    rows = [
        (date, date + pd.Timedelta(days=step * delay), (10 + at) * tenths)
        for at, date in enumerate(dates)
        for delay, tenths in ((0, 2), (1, 5), (2, 3), (4, 10))
        if at + delay < len(dates)
    ]
    table = pd.DataFrame(rows, columns=["reference_date", "report_date", "count"])
    return bc.read_reports(table), dates


@pytest.mark.parametrize(("step", "waited"), [(1, 0), (7, 0), (7, 3)])
def test_outcomes_and_baselines_are_those_worked_by_hand(step, waited):
    data, dates = steady(step)
    days = dates[[20, 28]] + pd.Timedelta(days=waited)
    scores = bc.Nowcast(max_delay=2 * step).backtest(data, days, **QUICK).scores
    assert scores["horizon"].tolist() == [-1, 0, -1]  # the last date has no outcome yet
    assert scores["observed"].tolist() == [290, 300, 370]
    np.testing.assert_allclose(scores["baseline_error"], [0.3 * 290, 0.8 * 300, 0.3 * 370])
    np.testing.assert_allclose(scores["chain_ladder_error"], 0)


def test_a_holiday_does_not_spoil_the_chain_ladder():
    data, dates = steady(7)
    table = data.table.replace({"report_date": {dates[15]: dates[16]}})
    pairs = table.groupby(["reference_date", "report_date"], as_index=False)
    data = bc.read_reports(pairs["count"].sum())
    scores = bc.Nowcast(max_delay=21).backtest(data, [dates[22]], **QUICK).scores
    np.testing.assert_allclose(scores["chain_ladder_error"], 0)


def test_later_reports_change_the_outcomes_and_no_prediction():
    data, dates = steady(7)
    later = data.table["report_date"] > dates[20]
    spoilt = replace(data, table=data.table.assign(count=data.table["count"].mask(later, -1)))
    first, second = (
        bc.Nowcast(max_delay=14).backtest(one, [dates[20]], **QUICK) for one in (data, spoilt)
    )
    pd.testing.assert_frame_equal(first.forecasts, second.forecasts)
    assert (first.scores["observed"] > second.scores["observed"]).all()


def test_a_date_that_is_too_early_costs_only_itself():
    data, dates = steady(1)
    result = bc.Nowcast(max_delay=2).backtest(data, dates[[2, 20]], **QUICK)
    assert result.problems[0].startswith("2021-01-05 failed: By 2021-01-05 there is too little")
    assert set(result.scores["reference_date"]) == {dates[20]}
    with pytest.raises(bc.InputError, match="No nowcast can be made"):
        bc.Nowcast(max_delay=2).backtest(data, dates[[2]], **QUICK)
