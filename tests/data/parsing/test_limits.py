"""Files past the stated limits are refused before they are parsed."""

import gzip
import zipfile

import pytest

from bayescovid import InputError, read_panel
from bayescovid.data.parsing import options, sources, workbooks
from tests.data.samples import series

HEAD = b"region,date,population,cases"


def test_too_many_bytes(tmp_path):
    with (path := tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(options.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 500,000,000 bytes"):
        read_panel(path)


@pytest.mark.parametrize(
    ("header", "rows", "limit"),
    [
        (HEAD, options.MAX_ROWS + 1, "5,000,000 rows"),
        (HEAD + b",x" * options.MAX_COLUMNS, 1, "5,000 columns"),
        (HEAD + b",x" * 996, 60_001, "60,000,000 cells"),
    ],
    ids=["rows", "columns", "cells"],
)
def test_too_large_a_table(header, rows, limit, saved):
    with pytest.raises(InputError, match=f"limit of {limit}"):
        read_panel(saved(header + b"\n" + b"x\n" * rows))


def test_a_small_archive_that_unpacks_past_the_limit(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "MAX_BYTES", 10_000)
    monkeypatch.setattr(workbooks, "MAX_WORKBOOK_BYTES", 10_000)
    with zipfile.ZipFile(book := tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 20_000)
    for path in (book, saved(gzip.compress(b" " * 20_000))):
        with pytest.raises(InputError, match="limit of 10,000 bytes"):
            read_panel(path)


def test_a_mistyped_year_and_an_endless_name():
    with pytest.raises(InputError, match="Is a year mistyped"):
        read_panel(series(cases=[1, 2]).assign(date=["2020-04-01", "2120-04-02"]))
    with pytest.raises(InputError, match="limit of 200 characters"):
        read_panel(series("x" * 201, cases=[1]))
