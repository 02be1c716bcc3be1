"""Checking covariates, and the steps that prepare them."""

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

from bayescovid import InputError, read_panel
from bayescovid.data import prepare
from bayescovid.data.tables.covariates import numeric_columns, require_independent
from tests.data.samples import noted, series


def panel_of(freq="D", **columns):
    """Two regions; the second's covariates are the first's plus 100."""
    cases = np.arange(len(next(iter(columns.values()))))
    shifted = {name: np.add(values, 100) for name, values in columns.items()}
    regions = (("A", columns), ("B", shifted))
    return read_panel(pd.concat([series(r, freq=freq, cases=cases, **c) for r, c in regions]))


def events(*rows):
    return pd.DataFrame(rows, columns=["region", "date", "policy", "change"])


@pytest.mark.parametrize(
    ("third", "cause"),
    [
        ([2, 2, 2, 2, 2], "'c' is constant"),
        ([3, 4, 9, 8, 17], "'c' is collinear with 'a', 'b'"),
        ([1, nan, 0, 5, 2], "'c' is missing in 1 of 5 rows .first 'A' on 2020-04-02"),
        ([1, "high", 0, 5, 2], "'c' is not numeric: it holds 'high'"),
    ],
)
def test_an_unusable_covariate_is_refused(third, cause):
    table = read_panel(series(cases=range(5), a=[1, 2, 3, 4, 5], b=[1, 1, 3, 2, 6], c=third)).table
    require_independent(numeric_columns(table, ["a", "b"], "file"), "file")
    with pytest.raises(InputError, match=cause):
        require_independent(numeric_columns(table, ["a", "b", "c"], "file"), "file")


def test_means_cover_the_last_seven_days_of_one_region():
    table = prepare(panel_of(x=[0, 2, nan, 4, 6, 8, 10, 12, 14]), smooth=["x", "cases"]).table
    expected = np.array([0, 1, nan, 2, 3, 4, 5, 7, 9])
    assert_allclose(table["x"], [*expected, *(expected + 100)])
    assert_allclose(table["cases"][6:9], [3, 4, 5])


def test_smoothed_counts_stay_smoothed_when_the_panel_is_cut():
    panel = prepare(read_panel(series(cases=[10, 20, 300, 30, 40])), smooth=["cases"])
    assert_array_equal(panel.select(until="2020-04-04").table["cases"], [10, 15, nan, 20])


@pytest.mark.parametrize(("freq", "days"), [("D", 2), ("7D", 14)])
def test_lags_are_in_days_not_rows(freq, days):
    panel = prepare(panel_of(freq, x=[1, 2, 3, 4]), lag={"x": days})
    assert list(panel.table["x"]) == [1, 1, 1, 2, 101, 101, 101, 102]
    assert noted(panel, "Lagged 'x'", "4 rows")


def test_filling_never_looks_ahead_or_across_regions():
    panel = prepare(panel_of(x=[nan, 2, nan]), fill=["x"])
    assert_array_equal(panel.table["x"], [nan, 2, 2, nan, 102, 102])


def test_interactions_multiply_the_standardised_columns():
    panel = panel_of(a=[1, 2, 6], b=[0, 9, 3])
    table = prepare(panel, standardise=["a", "B"], interact=[("a", "b")]).table
    a, b = ((x - x.mean()) / x.std(ddof=1) for x in panel.table[["a", "b"]].to_numpy().T)
    assert_allclose(table["a_x_b"], a * b)
    assert list(panel.table["a"][:3]) == [1, 2, 6]


def test_policy_events_become_counts_in_force_never_below_zero():
    rows = events(
        ("A", "2020-04-06", "masks", 1),
        ("A", "2020-03-01", "masks", 1),
        ("A", "2020-04-02", "masks", 1),
        ("A", "2020-04-03", "masks", -1),
        ("A", "2020-04-04", "masks", -1),
        ("A", "2020-04-05", "masks", -1),
        ("A", "2020-04-02", "travel", -1),
        ("A", "2020-04-02", "travel", 1),
        ("Z", "2020-04-02", "travel", 1),
    )
    panel = prepare(panel_of(x=range(6)), policy_events=rows)
    assert list(panel.table["masks"]) == [1, 2, 1, 0, 0, 1] + [0] * 6
    assert not panel.table["travel"].any()
    assert (
        noted(panel, "1 day", "at 0") and noted(panel, "'Z'") and noted(panel, "no events", "'B'")
    )


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ({"lag": {"x": -1}}, "from 0 to"),
        ({"smooth": ["xx", "y"]}, "no column 'xx'"),
        ({"standardise": ["cases"]}, "is for covariates"),
        ({"interact": ["x"]}, "pair of columns"),
        ({"policy_events": events(("A", "2020-04-01", "masks", 2))}, "1 for a start or -1"),
        ({"policy_events": events(("A", "2020-04-01", "Deaths", 1))}, "name of a column"),
        ({"policy_events": events(("Z", "2020-04-01", "masks", 1))}, "no region 'Z'"),
    ],
)
def test_an_impossible_step_is_refused(steps, cause):
    with pytest.raises(InputError, match=cause):
        prepare(panel_of(x=[1, 2]), **steps)
