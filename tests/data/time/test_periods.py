"""Weekly counts, whatever the rhythm of reporting. 2020-04-05 is a Sunday."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from bayescovid import read_panel
from bayescovid.data.tables.totals import weekly_table
from bayescovid.data.time.periods import period_totals
from tests.data.samples import noted, series


def weeks(rows):
    return weekly_table(read_panel(rows), ["cases"])


def test_days_add_up_to_weeks_that_end_on_saturday():
    panel = read_panel(series(start="2020-04-04", new_cases=np.arange(17), masks=np.arange(17)))
    weekly = weekly_table(panel, ["cases"], ["masks"])
    assert list(weekly["date"].astype(str)) == ["2020-04-11", "2020-04-18"]
    assert list(weekly["new_cases"]) == [28, 77]
    assert list(weekly["masks"]) == [4, 11]


def test_weekly_reports_are_not_taken_for_daily():
    panel = read_panel(series(freq="7D", new_cases=[70, 140, 35]))
    assert noted(panel, "weekly") and not noted(panel, "gap")
    assert list(panel.table["cases"]) == [70, 210, 245]
    assert_array_equal(weekly_table(panel, ["cases"])["new_cases"][1:], [140, 35])
    days = pd.date_range("2020-04-06", "2020-04-09")
    assert np.isnan(period_totals(panel.table, "cases", days)).all()


def test_a_change_from_daily_to_weekly_reports_is_no_gap():
    daily = series(start="2020-04-04", new_cases=[10] * 8)
    panel = read_panel(
        pd.concat([daily, series(start="2020-04-18", freq="7D", new_cases=[90, 50])])
    )
    assert noted(panel, "weekly for part of the time")
    assert list(weekly_table(panel, ["cases"])["new_cases"]) == [70, 90, 50]


def test_scattered_dates_are_gaps_not_a_rhythm():
    rows = series(new_cases=np.ones(40)).iloc[[0, 4, 15, 39]]
    assert "new_cases" in read_panel(rows).table


@pytest.mark.parametrize("name", ["cases", "new_cases"])
def test_weekly_reports_padded_to_daily_rows_are_named(name):
    new = np.zeros(36)
    new[::7] = [40, 80, 60, 90, 70, 30]
    padded = {"cases": new.cumsum(), "new_cases": new}[name]
    daily = {"cases": np.arange(36) * 9, "new_cases": np.full(36, 9)}[name]
    panel = read_panel(pd.concat([series(**{name: padded}), series("B", **{name: daily})]))
    assert noted(panel, "reported weekly in 'A', though")


@pytest.mark.parametrize(
    ("name", "expected"),
    [("cases", [7, nan, nan, nan, 6, 7]), ("new_cases", [7, nan, nan, nan, 7, 7])],
)
def test_a_gap_of_three_weeks_is_unobserved(name, expected):
    counts = np.arange(1, 44) if name == "cases" else np.ones(43)
    rows = series(start="2020-04-04", **{name: counts}).drop(range(8, 29))
    assert_array_equal(weeks(rows)["new_cases"], expected)


def test_reports_that_skip_weekends_give_weeks_ending_on_friday():
    weekly = weeks(series(start="2020-04-03", freq="B", cases=np.arange(16) * 10))
    assert set(weekly["date"].dt.day_name()) == {"Friday"}
    assert list(weekly["new_cases"]) == [50, 50, 50]


def test_a_region_that_reports_on_another_weekday_keeps_its_counts():
    friday = [series(name, "2020-04-03", "7D", cases=[1, 3, 6, 10]) for name in "AB"]
    rows = pd.concat([*friday, series("C", "2020-04-01", "7D", cases=[5, 15, 35, 75])])
    assert noted(read_panel(rows), "different weekdays")
    weekly = weeks(rows).query("region == 'C'")
    assert_array_equal(weekly["new_cases"], [nan, 10, 20, 40])
    assert list(weekly["cases"]) == [5, 15, 35, 75]
