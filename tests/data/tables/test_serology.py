"""Serosurveys as they are published: percentages, strata, assays and series."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import stats

from bayescovid import InputError, read_panel, read_serology
from benchmarks.untidy_files import surveys_by_age
from tests.data.samples import noted, series


def surveys(**columns):
    return pd.DataFrame(columns).assign(region="A", start="2020-04-01", end="2020-04-03")


def results(rows, **options):
    return read_serology(rows, **options)[["positive", "sampled"]].to_numpy().tolist()


@pytest.mark.parametrize("percent", [5.8, "5.8%"])
def test_a_percentage_with_its_sample(percent):
    assert results(surveys(percent=[percent], sampled=1000)) == [[58, 1000]]


@given(st.integers(0, 200), st.integers(200, 20_000))
def test_a_percentage_with_its_interval_gives_back_the_sample(positive, sampled):
    lower, upper = stats.binomtest(positive, sampled).proportion_ci(method="wilson")
    rows = surveys(percent=[100 * positive / sampled], lower=100 * lower, upper=100 * upper)
    assert results(rows) == [[positive, sampled]]


def test_a_wide_interval_outweighs_the_sample_and_a_narrow_one_does_not():
    assert results(surveys(percent=[10], lower=5, upper=17, sampled=1000)) == [[10, 100]]
    assert results(surveys(percent=[10], lower=9.9, upper=10.1, sampled=1000)) == [[100, 1000]]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"percent": [777], "sampled": 100}, "between 0 and 100"),
        ({"percent": [5], "lower": 6, "upper": 7}, "interval around it"),
        ({"percent": [5]}, "no column 'sampled'"),
        ({"percent": [5, None], "sampled": 100}, "percent is missing"),
        ({"percent": [5, 6], "lower": [4, None], "upper": 7}, "lower is missing"),
        ({"positive": [1, 2], "sampled": 9, "age": ["0-9", "10+"], "weight": [1, 0]}, "above 0"),
    ],
)
def test_an_unusable_result_is_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        read_serology(surveys(**columns))


def test_rows_by_age_are_one_survey():
    rows = surveys_by_age()
    pooled = rows.drop(columns="age").groupby(["region", "start", "end"], as_index=False).sum()
    assert_frame_equal(read_serology(rows), read_serology(pooled))
    assert noted(read_serology(rows), "12 rows", "keep_strata=True")
    assert len(read_serology(rows, keep_strata=True)) == 12


@pytest.mark.parametrize("name", ["weight", "population"])
def test_weights_set_the_share_and_cost_precision(name):
    rows = surveys(positive=[100, 50], sampled=[500, 500], age=["young", "old"], **{name: [1, 3]})
    assert results(rows) == [[100, 800]]  # 1/4 of 20% and 3/4 of 10%; 500 / (1/16 + 9/16)


def test_nobody_is_counted_twice_or_taken_for_a_copy():
    by_age = {"positive": [5, 5], "sampled": [50, 50], "age": ["young", "old"], "sex": "all"}
    by_sex = {"positive": [4, 6], "sampled": [40, 60], "age": "All ages", "sex": ["f", "m"]}
    total = {"positive": [11], "sampled": [101], "age": "All ages", "sex": "all"}
    margins = pd.concat([surveys(**by_age), surveys(**by_sex)])
    assert results(surveys(**by_age)) == results(margins) == [[10, 100]]
    assert results(pd.concat([margins, surveys(**total)])) == [[11, 101]]


@pytest.mark.parametrize("name", ["assay", "series"])
def test_assays_and_series_on_one_day_stay_apart(name):
    rows = surveys(positive=[5, 5, 5], sampled=50, **{name: ["abbott", "roche", None]})
    assert list(read_serology(rows)[name]) == ["abbott", "roche", ""]


def test_one_place_needs_no_name_and_one_day_no_range():
    rows = pd.DataFrame({"date": ["2020-04-02"], "positive": 5, "sampled": 50})
    counts = series("Kent", cases=[1, 2, 3])
    found = read_panel(counts, serology=rows).serology.iloc[0]
    assert found["region"] == "Kent" and found["start"] == found["end"]
    unnamed = read_panel(counts.drop(columns="region"), serology=rows.assign(region="Kent"))
    assert list(unnamed.serology["region"]) == ["all"]
    with pytest.raises(InputError, match="no column 'region'"):
        read_panel(pd.concat([counts, counts.assign(region="Essex")]), serology=rows)
