"""Serosurveys and reporting triangles."""

import pandas as pd
import pytest

from bayescovid import InputError, read_panel, read_reports, read_serology
from tests.data.samples import PANEL, REPORTS, SEROLOGY, days, noted, series


def surveys(*regions, end="2020-04-02"):
    columns = {"start": "2020-03-25", "end": end, "positive": 5, "sampled": 100}
    return pd.DataFrame({"region": regions, **columns})


STATES = pd.concat([series(name, cases=[1, 2, 3]) for name in ("Connecticut", "Utah")])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"positive": [41, 821, 9]}, "row 2: positive '821' is more than sampled"),
        ({"positive": [0.05, 7, 9]}, "not a rate"),
        ({"positive": [None, 7, 9]}, "positive is missing"),
        ({"sampled": [0, 820, 12_000]}, "not a possible number"),
        ({"end": "2020-03-01"}, "before the survey's start"),
    ],
)
def test_an_impossible_survey_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        read_serology(SEROLOGY.assign(**change))


def test_a_planned_survey_needs_no_positives():
    planned = read_serology(SEROLOGY.drop(columns="positive"), require_positive=False)
    assert planned["positive"].isna().all() and list(planned["sampled"]) == [1_500, 820, 12_000]


def test_surveys_match_by_postal_code_and_others_are_named():
    panel = read_panel(STATES, serology=surveys("UT", "Guam"))
    assert list(panel.serology["region"]) == ["Utah"]
    assert noted(panel, "not in the panel", "'Guam'")


@pytest.mark.parametrize("regions", [("Utah", "Conneticut"), ("Guam",)])
def test_a_misspelt_region_or_no_match_at_all_is_refused(regions):
    with pytest.raises(InputError, match=f"'{regions[-1]}' is not in the panel"):
        read_panel(STATES, serology=surveys(*regions))


def test_a_survey_outside_the_dates_is_named():
    late = surveys("Utah", end="2020-09-01")
    panel = read_panel(STATES, serology=pd.concat([surveys("Utah"), late]))
    assert len(panel.serology) == 1 and noted(panel, "outside the panel's dates", "2020-09-01")
    with pytest.raises(InputError, match="outside the panel's dates"):
        read_panel(STATES, serology=late)


@pytest.mark.parametrize(("until", "left"), [("2020-04-12", 2), ("2020-04-11", 1)])
def test_surveys_that_end_after_until_are_left_out(until, left):
    whole = read_panel(PANEL, serology=SEROLOGY)
    for panel in (whole.select(until=until), read_panel(PANEL, serology=SEROLOGY, until=until)):
        assert len(panel.serology) == left and noted(panel, f"ending after {until}")


def test_until_may_leave_no_survey():
    assert read_panel(STATES, serology=surveys("Utah"), until="2020-04-01").serology.empty


def test_totals_known_so_far_become_new_reports_with_zeros_and_revisions():
    dates = days("2020-04-04", "2020-04-01", "2020-04-03", "2020-04-02")
    rows = {"reference_date": "2020-04-01", "report_date": dates, "confirm": [8, 4, 9, 4]}
    reports = read_reports(pd.DataFrame(rows))
    assert list(reports.table["count"]) == [4, 0, 5, -1]
    assert set(reports.table["region"]) == {"all"} and noted(reports, "revised down")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (REPORTS.assign(report_date="2020-04-10"), "before its reference_date"),
        (pd.concat([REPORTS, REPORTS[:1]]), "row 5.*duplicates"),
        (REPORTS.drop(columns="count"), "confirm"),
    ],
)
def test_impossible_reports_are_refused(rows, cause):
    with pytest.raises(InputError, match=cause):
        read_reports(rows)
