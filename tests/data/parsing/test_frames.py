"""Parquet, R, Stata and zip files, and DataFrames from elsewhere."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import rdata
from pandas.testing import assert_frame_equal

from bayescovid import InputError, join_panel, read_panel, read_reports, read_serology
from bayescovid.data.parsing import frames, sources
from tests.data.samples import PANEL, REPORTS, SEROLOGY

FOR_R = PANEL.assign(date=PANEL["date"].astype(str)).astype({"region": object, "date": object})


def zipped(**members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


WRITERS = {
    "parquet": PANEL.to_parquet,
    "parquet with an index": PANEL.set_index(["region", "date"]).to_parquet,
    "stata": lambda path: PANEL.to_stata(path, write_index=False, version=118),
    "old stata": lambda path: PANEL.to_stata(path, write_index=False, convert_dates={"date": "td"}),
    "rds": lambda path: rdata.write_rds(path, FOR_R),
    "rdata": lambda path: rdata.write_rda(path, {"note": 1.0, "panel": FOR_R}, compression="xz"),
    "zip": lambda path: path.write_bytes(
        zipped(**{"README.txt": "x", "__MACOSX/._a.csv": "x", "a.csv": PANEL.to_csv(index=False)})
    ),
}


@pytest.mark.parametrize("way", WRITERS)
def test_each_format_gives_the_table_and_is_refused_when_cut_short(way, tmp_path):
    WRITERS[way](path := tmp_path / "table")
    assert_frame_equal(read_panel(path).table, read_panel(PANEL).table)
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(InputError, match="cut short"):
        read_panel(path)


def test_one_of_several_tables_must_be_named(saved):
    path = saved(zipped(**{"a.csv": PANEL[:3].to_csv(), "b.csv": PANEL.to_csv()}))
    with pytest.raises(InputError, match=r"several files.*'a\.csv', 'b\.csv'"):
        read_panel(path)
    assert len(read_panel(path, sheet="b.csv").table) == len(PANEL)


def test_the_limits_apply_after_unpacking(saved, monkeypatch):
    table = pd.DataFrame({"date": "2024-01-01", "cases": np.arange(3_000.0)})
    monkeypatch.setattr(frames, "MAX_BYTES", 20_000)
    with pytest.raises(InputError, match="limit of 20,000 bytes"):
        read_panel(saved(table.to_parquet()))
    monkeypatch.setattr(sources, "MAX_BYTES", 20_000)
    with pytest.raises(InputError, match="limit of 20,000 bytes"):
        read_panel(saved(zipped(**{"a.csv": table.to_csv()})))


@pytest.mark.parametrize(
    "attrs",
    [{"notes": 5}, {"notes": "mine"}, {"source": {"a": 1}}, {"notes": np.ones(2), "x": PANEL}],
)
def test_what_other_programs_left_in_attrs_is_ignored(attrs):
    for table, read in (
        (PANEL, lambda frame: read_panel(frame).table),
        (PANEL, lambda frame: join_panel(frame, frame).table),
        (SEROLOGY, lambda frame: read_panel(PANEL, serology=frame).serology),
        (SEROLOGY, read_serology),
        (REPORTS, lambda frame: read_reports(frame).table),
    ):
        marked = table.copy()
        marked.attrs = attrs
        assert_frame_equal(read(marked), read(table))
