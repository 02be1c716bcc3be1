"""Weeks by number or by first day, against dates taken from the calendar."""

import pytest

from bayescovid import InputError, read_panel


@pytest.fixture
def ends(saved):
    def read(header, *labels, **options):
        path = saved(f"{header},admissions\n" + "".join(f"{label},5\n" for label in labels))
        table = read_panel(path, **options).table
        assert set(table) == {"region", "date", "population", "admissions"}
        return [f"{day:%Y-%m-%d}" for day in table["date"]]

    return read


@pytest.mark.parametrize(
    ("header", "labels", "expected"),
    [
        ("date", ["2020-W53", "2021-W01"], ["2021-01-03", "2021-01-10"]),
        ("epiweek", ["202053", "202101"], ["2021-01-02", "2021-01-09"]),
        ("MMWR Week", ["2024-W05", "2024-W06"], ["2024-02-03", "2024-02-10"]),
        ("mmwr_year,week", ["2014,53", "2015,1"], ["2015-01-03", "2015-01-10"]),
        ("year,iso_week", ["2020.0,53.0", "2021.0,1.0"], ["2021-01-03", "2021-01-10"]),
        ("Jahr,KW", ["2015,53", "2016,1"], ["2016-01-03", "2016-01-10"]),
        ("week", ["201453", "201501"], ["2015-01-03", "2015-01-10"]),  # ISO 2014 has no week 53
        ("week_start,epiweek", ["2024-01-28,5", "2024-02-04,6"], ["2024-02-03", "2024-02-10"]),
    ],
)
def test_the_header_or_the_labels_say_which_weeks(header, labels, expected, ends):
    assert ends(header, *labels) == expected


def test_bare_numbers_could_be_either_kind(ends):
    with pytest.raises(InputError, match=r"2024-02-04.*2024-02-03.*week_labels='iso'"):
        ends("week", "202405", "202406")
    assert ends("week", "202405", week_labels="mmwr") == ["2024-02-03"]
    with pytest.raises(InputError, match="If these are months"):
        ends("date", "2024-05", "2024-06")


def test_a_week_that_its_year_lacks_is_refused(ends):
    with pytest.raises(InputError, match=r"line 3.*not an ISO week.*week_labels='mmwr'"):
        ends("iso_week", "2014-W52", "2014-W53")


def test_mondays_may_start_or_end_their_weeks(ends):
    with pytest.raises(InputError, match="Mondays, which may start"):
        ends("week", "2024-01-01", "2024-01-08")
    assert ends("week", "2024-01-01", week_labels="start") == ["2024-01-07"]
    with pytest.raises(InputError, match=r"line 4.*is not a Monday"):
        ends("week_start", "2024-01-01", "2024-01-08", "2024-01-16")
