"""From a panel to the rows that both estimators use."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescovid as bc
from bayescovid.data import Panel
from bayescovid.models.concave.design import make_rows
from bayescovid.models.concave.grid import carry_backward, make_grid

MODEL = bc.ConcaveSIR()
SQUARES = np.arange(20.0) ** 2


def county(counts, column="cases", population=1e5):
    days = np.arange(len(counts))
    dates = pd.date_range("2020-03-01", periods=len(counts))
    table = {"region": "A", "date": dates, "population": population, column: counts}
    return Panel(pd.DataFrame(table | {"distancing": days / 100}), "test.csv")


def rows_of(panel, model=MODEL):
    return make_rows(make_grid(panel, model), model, panel.source)


@given(st.lists(st.integers(0, 50), min_size=2, max_size=15))
def test_corrections_follow_the_papers_iteration(totals):
    new = np.diff(totals, prepend=0)
    for day in range(len(new) - 1, 0, -1):
        if new[day] < 0:
            new[day - 1], new[day] = new[day - 1] + new[day], 0
    assert carry_backward(np.array([totals], float))[0].tolist() == new.cumsum().tolist()


@pytest.mark.parametrize("window", [6, 14])
def test_a_row_pairs_cases_with_earlier_cases_and_the_day_of_infection(window):
    rows = rows_of(county(SQUARES), bc.ConcaveSIR(window=window))
    assert rows.dates[-1] == pd.Timestamp("2020-03-20")
    assert rows.cases[-1] == 19**2 - 18**2
    assert rows.active[-1] == 17**2 - (17 - window) ** 2
    assert rows.susceptible[-1] == pytest.approx(1 - 10 * 18**2 / 1e5)
    assert rows.columns["distancing"].iloc[-1] == 0.14


def test_days_without_active_cases_are_left_out():
    rows = rows_of(county(np.r_[np.zeros(6), np.ones(14)]))
    assert rows.dates.day.tolist() == [9, 10, 11, 12, 13, 14]


def test_a_series_that_starts_above_zero_has_an_unknown_past():
    assert rows_of(county(SQUARES + 500)).dates[0] == pd.Timestamp("2020-03-09")


def test_a_gap_hides_only_what_depends_on_it():
    totals, daily = SQUARES.copy(), np.diff(SQUARES, prepend=0)
    totals[10] = daily[10] = np.nan
    every = set(range(6, 21))
    assert every - set(rows_of(county(totals)).dates.day) == {11, 12, 13, 19}
    assert every - set(rows_of(county(daily, "new_cases")).dates.day) == {11, *range(13, 19)}


def test_one_mistyped_total_does_not_erase_the_past():
    totals = SQUARES.copy()
    totals[15] = 2
    grid = make_grid(county(totals), MODEL)
    assert grid.total[0, 14] == 14**2
    assert "halved for one day" in grid.notes[0]


def test_the_readers_rule_for_falls_gives_way_to_the_papers():
    totals = SQUARES.copy()
    totals[12] = 115
    raw = county(totals)
    read = make_grid(bc.read_panel(raw.table), MODEL)
    np.testing.assert_array_equal(read.new, make_grid(raw, MODEL).new)
    assert read.total[0, 11] == 115
    assert "2020-03-12 by 6" in read.notes[0]


@pytest.mark.parametrize("column", ["cases", "new_cases"])
@pytest.mark.parametrize("fault", ["backlog", "weekend zeros", "weekdays only", "code", "stop"])
def test_an_untidy_level_epidemic_stays_level(fault, column):
    new = np.full(61, 100.0)
    weekday = county(new).table["date"].dt.day_of_week.to_numpy()
    if fault == "backlog":
        new[-4] = 2500
    elif fault.startswith("week"):
        new = np.select([weekday == 0, weekday < 5], [300.0, 100.0])
    elif fault == "stop":
        new[-14:] = 0
    counts = new.cumsum() if column == "cases" else new
    if fault == "code":
        counts[-4] = -99
    table = county(counts, column, 1e7).table
    table = table[weekday < 5] if fault == "weekdays only" else table
    tidy = county(np.full(61, 100.0).cumsum() if column == "cases" else np.full(61, 100.0), column)
    panel = bc.read_panel(pd.concat([table, tidy.table.assign(region="B", population=1e7)]))
    rows, grid = rows_of(panel), make_grid(panel, MODEL)
    late = (rows.county == 0) & (rows.dates[rows.date] > "2020-03-10")
    assert late.sum() >= 8  # absent weekends take the distancing of their days with them
    assert set(rows.cases[late]) == {100}
    assert set(rows.active[late]) == {600}
    np.testing.assert_array_equal(grid.latest, 100)


def test_a_county_with_nobody_left_to_infect_is_noted():
    rows = rows_of(county(SQUARES, population=2000))
    assert rows.susceptible.min() > 0
    assert "4 county-days with nobody left" in rows.notes[1]


def test_two_way_effects_are_least_squares():
    rows = rows_of(MODEL.simulate(seed=1, counties=8, days=30).data)
    dummies = np.hstack([np.eye(n.max() + 1)[n] for n in (rows.county, rows.date)])
    values = rows.columns.to_numpy()
    found = rows.two_way(values)
    expected = values - dummies @ np.linalg.lstsq(dummies, values)[0]
    np.testing.assert_allclose(found.left, expected, atol=1e-9)
    assert found.freedom == len(values) - np.linalg.matrix_rank(dummies)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns="distancing"), {}, "no column 'distancing'"),
        (lambda t: t.rename(columns={"cases": "deaths"}), {}, "no column 'cases'"),
        (lambda t: t.assign(cases=t["cases"] / 7), {}, "not a whole number"),
        (lambda t: t.assign(cases=0.0), {}, "with some cases"),
        (lambda t: t[t["date"].dt.day_of_week == 5], {}, "daily reports"),
        (lambda t: t[t["region"] == "County 01"], {}, "too few"),
        (lambda t: t.assign(distancing=t["date"].dt.day), {}, "'distancing' cannot be estimated"),
        (lambda t: t.assign(instrument=1.0), {}, "'instrument' cannot be estimated"),
        (lambda t: t, {"covariates": "temprature"}, "Did you mean 'temperature'"),
        (lambda t: t, {"demographics": "temperature"}, "changes over time"),
        (lambda t: t.assign(age=40.0), {"demographics": "age"}, "same in every county"),
        (lambda t: t, {"scenario_end": "2020-03-02"}, "after the last report"),
    ],
)
def test_unusable_panels_are_refused_before_sampling(change, options, message):
    panel = MODEL.simulate(seed=1, counties=10, days=30).data
    with pytest.raises(bc.InputError, match=message):
        bc.ConcaveSIR(**options).fit(replace(panel, table=change(panel.table)))


@pytest.mark.parametrize(
    "options",
    [
        {"window": 0},
        {"window": 2.5},
        {"omega": -1},
        {"fatality_rate": 75},
        {"report_delay": "5"},
        {"covariates": ["distancing"]},
        {"scenario_end": "autumn"},
    ],
)
def test_unusable_options_are_refused(options):
    with pytest.raises(bc.InputError):
        bc.ConcaveSIR(**options)
