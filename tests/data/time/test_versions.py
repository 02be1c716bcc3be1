"""What was known on a day, from a column or from a folder of dated files."""

import pytest

from bayescovid import InputError, read_panel, read_reports
from tests.data.samples import noted

VERSIONS = {
    "2024-01-10": "2024-01-06,10\n",
    "2024-01-17": "2024-01-06,14\n2024-01-13,20\n",
    "2024-01-24": "2024-01-13,27\n2024-01-20,30\n",
}


@pytest.fixture(params=["column", "files", "folders"])
def source(request, tmp_path, saved):
    if request.param == "column":
        rows = [f"{day},{row}\n" for day, text in VERSIONS.items() for row in text.split()]
        return saved("as_of,date,admissions\n" + "".join(rows))
    for day, text in VERSIONS.items():
        name = f"flu_{day.replace('-', '')}.csv" if request.param == "files" else f"{day}/flu.csv"
        (tmp_path / name).parent.mkdir(exist_ok=True)
        saved("date,admissions\n" + text, name)
    return tmp_path


@pytest.mark.parametrize(
    ("as_of", "known"), [("2024-01-16", [10]), ("2024-01-17", [14, 20]), (None, [14, 27, 30])]
)
def test_as_of_gives_what_was_known_that_day(source, as_of, known):
    table = read_panel(source, as_of=as_of).table
    assert table["admissions"].tolist() == known and "as_of" not in table


def test_versions_serve_as_reports(source):
    assert read_reports(source).table["count"].tolist() == [10, 4, 20, 7, 30]
    assert read_reports(source, as_of="2024-01-20").table["count"].tolist() == [10, 4, 20]


def test_a_day_before_every_version_is_refused(source):
    with pytest.raises(InputError, match="its first as_of is 2024-01-10"):
        read_panel(source, as_of="2024-01-09")


def test_a_table_without_versions_cannot_say_what_was_known(saved):
    with pytest.raises(InputError, match="no column as_of"):
        read_panel(saved("date,admissions\n2024-01-06,10\n"), as_of="2024-01-10")


def test_the_history_in_the_first_version_is_not_taken_for_late_reports(saved):
    rows = "2024-01-10,2023-12-30,8\n2024-01-10,2024-01-06,10\n2024-01-17,2024-01-06,14\n"
    reports = read_reports(saved("as_of,date,admissions\n" + rows))
    assert reports.table["count"].tolist() == [10, 4] and noted(reports, "Left out 1 date")


def test_a_fault_in_a_folder_is_placed_in_its_file(saved, tmp_path):
    saved("date,admissions\n2024-01-06,10\n", "2024-01-10.csv")
    saved("date,admissions\n2024-01-06,ten\n", "2024-01-17.csv")
    with pytest.raises(InputError, match=r"line 2 of 2024-01-17\.csv: admissions 'ten'"):
        read_panel(tmp_path)


def test_files_that_each_add_cases_are_not_versions_of_a_line_list(saved, tmp_path):
    saved("date,age\n2024-01-06,30\n2024-01-07,41\n", "2024-01-10.csv")
    saved("date,age\n2024-01-08,52\n", "2024-01-17.csv")
    with pytest.raises(InputError, match="not the whole list"):
        read_panel(tmp_path, line_list="cases")
    saved("date,age\n2024-01-06,30\n2024-01-07,41\n2024-01-08,52\n", "2024-01-17.csv")
    assert read_panel(tmp_path, line_list="cases").table["cases"].tolist() == [1, 2, 3]
