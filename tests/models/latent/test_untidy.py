"""What the model is given, when the reports have holes in them."""

import numpy as np
import pandas as pd
import pytest

import bayescovid as bc

MODEL = bc.LatentInfection(form="preprint")


@pytest.fixture(scope="module")
def daily():
    dates = pd.date_range("2020-03-02", periods=84)
    table = pd.MultiIndex.from_product([["A", "B"], dates], names=["region", "date"])
    level = np.tile(200 + 6 * np.arange(len(dates)), 2)
    new = np.random.default_rng(1).poisson(level).astype(float)
    return table.to_frame(index=False).assign(population=1e6, new_cases=new)


def design_of(table):
    return MODEL._design(bc.read_panel(table))


def totals(table):
    return design_of(table).cases.set_index(["region", "date"])["observed"]


def test_reports_after_a_hole_are_used_with_the_hole_filled(daily):
    holed = daily.drop(index=[5, 40, 41, 100])
    found = totals(holed)
    assert len(found) == len(holed)
    assert found.to_numpy() == pytest.approx(totals(daily)[found.index].to_numpy(), rel=0.03)


def test_a_weekends_stale_totals_are_not_observations(daily):
    weekday = daily["date"].dt.day_of_week < 5
    cases = daily.groupby("region")["new_cases"].cumsum()
    stale = daily.drop(columns="new_cases").assign(cases=cases.where(weekday).ffill())
    found = totals(stale[stale["date"] <= "2020-05-22"])
    assert found.index.get_level_values("date").day_of_week.max() == 4
    assert found.equals(totals(daily)[found.index])


def test_a_backlog_counts_in_the_total_but_not_as_spread(daily):
    late = daily.assign(new_cases=daily["new_cases"] + 20_000 * (daily.index == 30))
    assert (totals(late) - totals(daily))["A"].iloc[-1] == 20_000
    assert design_of(late).spread == pytest.approx(design_of(daily).spread, abs=0.05)
