"""The published reporting triangles."""

import pandas as pd
import pytest

import bayescovid as bc
from benchmarks.nowcast_backtest import load

pytestmark = pytest.mark.real_data


def test_mexico_has_every_vintage_and_says_what_is_odd():
    data = bc.load_dataset("mexico-deaths-2020")
    assert (data.table["region"].nunique(), data.table["report_date"].nunique()) == (32, 95)
    notes = ""
    for as_of in ("2020-06-15", None):
        model = bc.Nowcast(as_of=as_of)._settled(data)[0]
        notes += " ".join(model._notes(data, model._design(model._known(data))))
    for expected in ("Added up 32", "2020-05-12, holds all", "no report on 2020-08-02", "negative"):
        assert expected in notes


def test_germanys_groups_add_up_to_the_published_total():
    table = bc.load_dataset("germany-hospitalisations-2021").table
    assert table["region"].nunique() == 7
    first_day = table[table["reference_date"] == pd.Timestamp("2021-04-06")]
    assert table["count"].sum() == 112_629
    assert first_day.groupby("report_date")["count"].sum().head(3).tolist() == [149, 140, 61]


@pytest.mark.parametrize(
    ("name", "as_of", "expected"),
    [
        ("dengue", "1998-08-16", (7, 1, False)),
        ("mpox", "2023-02-01", (1, 1, False)),
        ("sari", "2024-06-02", (7, 83, True)),
    ],
)
def test_the_step_the_case_weight_and_revisions_follow_from_the_file(name, as_of, expected):
    data = load(name)
    model = bc.Nowcast(as_of=as_of)._settled(data)[0]
    design = model._design(model._known(data))
    assert (design.triangle.step, design.triangle.weight, design.revised) == expected
    assert design.triangle.dates[-1] == pd.Timestamp(as_of)
