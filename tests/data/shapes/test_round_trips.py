"""A table that is put into another shape with pandas reads back as it was."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bayescovid import read_panel, read_reports

KEYS = ["region", "date"]
PAIRS = ["region", "reference_date", "report_date"]
few = settings(max_examples=6)


@st.composite
def panels(draw, weekly=False):
    """New cases for 2 or 3 regions; in weeks that end on Sunday, and often cross a new year."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    step = 7 if weekly or draw(st.booleans()) else 1
    first = pd.Timestamp(draw(st.integers(2014, 2026)), 12, 1) + pd.offsets.Week(weekday=6)
    dates = pd.date_range(first, periods=draw(st.integers(3, 9)), freq=f"{step}D")
    regions = ["007", "Doña Ana", "NA"][: draw(st.integers(2, 3))]
    table = pd.MultiIndex.from_product([regions, dates], names=KEYS).to_frame(index=False)
    new = rng.poisson(draw(st.sampled_from([2, 30])), len(table))
    return table.assign(new_cases=new + table["date"].isin(dates[[0, -1]]))


def as_rows(table, count):
    return table.loc[table.index.repeat(table[count])].drop(columns=count)


def by_date(table):
    wide = table.pivot(index="region", columns="date", values="new_cases")
    return wide.rename(columns=lambda day: f"{day:%Y-%m-%d}").reset_index()


def by_age(table, total):
    young = table["new_cases"] // 3
    parts = {"0-17": young, "18+": table["new_cases"] - young}
    parts |= {total: table["new_cases"]} if total else {}
    return pd.concat(table.assign(age=age, new_cases=part) for age, part in parts.items())


def by_age_and_sex(table):
    rows = by_age(table, "all")
    men = rows["new_cases"] // 2
    parts = {"m": men, "f": rows["new_cases"] - men, "Total": rows["new_cases"]}
    return pd.concat(rows.assign(sex=sex, new_cases=part) for sex, part in parts.items())


def in_versions(table):
    versions = {"2028-01-05": 3, "2028-01-12": 0, "2028-01-19": 8}
    return pd.concat(
        table.assign(as_of=day, new_cases=table["new_cases"] + error)
        for day, error in versions.items()
    )


SHAPES = {
    "line list": (lambda t: as_rows(t, "new_cases"), {"line_list": "cases"}),
    "a column per date": (by_date, {"wide": "new_cases"}),
    "a column per region": (
        lambda t: t.pivot(index="date", columns="region", values="new_cases").reset_index(),
        {"wide": "new_cases"},
    ),
    "long": (lambda t: t.melt(KEYS, var_name="measure"), {}),
    "strata": (lambda t: by_age(t, None), {}),
    "strata and a total": (lambda t: by_age(t, "All ages"), {}),
    "two kinds of strata": (by_age_and_sex, {}),
    "own strata": (lambda t: by_age(t, None).rename(columns={"age": "x"}), {"sum_over": "x"}),
    "other rows": (
        lambda t: pd.concat([t.assign(virus="flu"), t.assign(virus="rsv", new_cases=99)]),
        {"where": {"virus": "flu"}},
    ),
    "versions": (in_versions, {"as_of": "2028-01-18"}),
}
WEEKS = {
    "2024-W05": (lambda d: {"date": d.dt.strftime("%G-W%V")}, {}),
    "2024W05": (lambda d: {"week": d.dt.strftime("%GW%V")}, {}),
    "202405": (lambda d: {"iso_week": d.dt.strftime("%G%V")}, {}),
    "2024-05": (lambda d: {"year_week": d.dt.strftime("%G-%V")}, {"week_labels": "iso"}),
    "two columns": (
        lambda d: {"year": d.dt.isocalendar()["year"], "iso_week": d.dt.isocalendar()["week"]},
        {},
    ),
    "first days": (lambda d: {"week_start": d - pd.Timedelta(days=6)}, {}),
    "last days": (lambda d: {"Week Ending Date": d}, {}),
}


def through_a_file(table, folder):
    table.sample(frac=1, random_state=1).to_csv(path := folder / "shape.csv", index=False)
    return path


@pytest.mark.parametrize("shape", SHAPES)
@few
@given(table=panels())
def test_a_panel_through_each_shape(shape, table, tmp_path_factory):
    reshape, options = SHAPES[shape]
    path = through_a_file(reshape(table), tmp_path_factory.getbasetemp())
    if shape == "line list":  # a region with no case leaves no trace in one
        assert (table.groupby("region")["new_cases"].sum() > 0).all()
    assert_frame_equal(read_panel(path, **options).table, read_panel(table).table)


@pytest.mark.parametrize("way", WEEKS)
@few
@given(table=panels(weekly=True))
def test_a_panel_through_each_way_to_write_a_week(way, table, tmp_path_factory):
    columns, options = WEEKS[way]
    labelled = table.drop(columns="date").assign(**columns(table["date"]))
    path = through_a_file(labelled, tmp_path_factory.getbasetemp())
    assert_frame_equal(read_panel(path, **options).table, read_panel(table).table)


@st.composite
def triangles(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    step = pd.Timedelta(days=draw(st.sampled_from([1, 7])))
    dates = pd.date_range("2024-01-06", periods=draw(st.integers(3, 7)), freq=step)
    table = pd.MultiIndex.from_product([["A", "B"], dates, dates], names=PAIRS).to_frame(False)
    table = table.query("report_date >= reference_date").reset_index(drop=True)
    delay = (table["report_date"] - table["reference_date"]) // step
    return table.assign(count=rng.poisson(8 / (1 + delay)) + (delay == 0), delay=delay)


def so_far(table):
    return table.assign(count=table.groupby(PAIRS[:2])["count"].cumsum())


def pivoted(table, column, name):
    wide = table.pivot(index=PAIRS[:2], columns=column, values="count")
    return wide.rename(columns=name).reset_index()


def as_versions(table):
    names = {"reference_date": "date", "report_date": "as_of", "count": "new_cases"}
    return so_far(table).drop(columns="delay").rename(columns=names)


def as_cumulative_versions(table):
    rows = as_versions(table)
    return rows.assign(cases=rows.groupby(["region", "as_of"])["new_cases"].cumsum()).drop(
        columns="new_cases"
    )


REPORT_SHAPES = {
    "line list": (lambda t: as_rows(t.drop(columns="delay"), "count"), {}),
    "a column per delay": (lambda t: pivoted(t, "delay", "delay_{}".format), {}),
    "totals by delay": (lambda t: pivoted(so_far(t), "delay", str), {"wide": "confirm"}),
    "a column per report": (
        lambda t: pivoted(t, "report_date", "{:%Y-%m-%d}".format),
        {"wide": "count"},
    ),
    "versions": (as_versions, {}),
    "versions of running totals": (as_cumulative_versions, {}),
}


@pytest.mark.parametrize("shape", REPORT_SHAPES)
@few
@given(table=triangles())
def test_reports_through_each_shape(shape, table, tmp_path_factory):
    reshape, options = REPORT_SHAPES[shape]
    found = read_reports(through_a_file(reshape(table), tmp_path_factory.getbasetemp()), **options)
    expected = table.drop(columns="delay")
    if shape == "line list":
        expected = expected.query("count > 0").reset_index(drop=True)
    assert_frame_equal(found.table, expected, check_dtype=False)
