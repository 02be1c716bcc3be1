"""`check` and `data`."""

import io

import pandas as pd
import pytest

from bayescovid.cli import main
from bayescovid.data.parsing.csv_text import write_csv
from tests.data.samples import PANEL, REPORTS, SEROLOGY
from tests.data.sources.test_native import STATES, TRACKING

HEAD = "region,date,population,cases,masks\n"


@pytest.mark.parametrize(
    ("kind", "table"), [("panel", PANEL), ("serology", SEROLOGY), ("reports", REPORTS)]
)
def test_check_tells_the_kind_and_prints_a_table_that_reads_the_same(kind, table, cli, saved):
    clean = io.StringIO()
    write_csv(table, clean)
    status, out, _ = cli("check", saved(clean.getvalue()))
    assert status == 0 and f"valid {kind} table, with {len(table)} rows" in out
    messy = saved("A title\n" + table[::-1].to_csv(sep=";", decimal=",", index=False))
    assert cli("check", messy, "--print")[:2] == (0, clean.getvalue())


def test_print_gives_canonical_columns_and_repairs_go_to_standard_error(cli, saved):
    path = saved("DATE,New Cases,Place,population\n14/04/2020,2,=1+1,900\n13/04/2020,3,=1+1,900\n")
    status, out, err = cli("check", path, "--print", "--column", "region=Place")
    assert status == 0 and "Note: table.csv: Summed new_cases" in err
    assert out == "region,date,population,cases\n'=1+1,2020-04-13,900,3\n'=1+1,2020-04-14,900,5\n"


def test_bad_input_exits_2_and_prints_no_table(cli, saved):
    status, out, err = cli("check", saved(HEAD + "A,01/02/2020,900,1,0\n"), "--print")
    assert (status, out) == (2, "") and "--date-order" in err
    assert cli("check", "no-such-file.csv")[0] == 2


def test_an_unusable_covariate_is_a_caution_unless_it_is_named(cli, saved):
    path = saved(HEAD + "A,2020-04-01,900,1,5\nA,2020-04-02,900,2,5\n")
    status, out, _ = cli("check", path)
    assert status == 0 and "'masks' is constant" in out
    assert cli("check", path, "--covariate", "masks")[0] == 2


def test_columns_are_prepared_from_the_dates_chosen(cli, saved):
    path = saved(HEAD + "".join(f"A,2020-04-0{n},900,{n},{n**3}\n" for n in (1, 2, 3)))
    events = saved("region,date,policy,change\nA,2020-04-02,closure,+1\n", "events.csv")
    steps = ["--standardise", "masks", "--interact", "masks:closure", "--policy-events", events]
    out = cli("check", path, "--print", "--until", "2020-04-02", *steps)[1]
    assert list(pd.read_csv(io.StringIO(out))["masks_x_closure"]) == pytest.approx([0, 0.5**0.5])
    out = cli("check", path, "--print", "--lag", "masks=1", "--smooth", "cases")[1]
    assert out.splitlines()[-1] == "A,2020-04-03,900,2.0,8"
    assert cli("check", path, "--lag", "masks=soon")[0] == 2


def test_join_writes_a_panel_and_overwrites_only_when_asked(cli, saved, tmp_path):
    people = saved("region,population\nOH,900000\nAK,70000\n", "people.csv")
    command = ["data", "join", saved(STATES, "nyt.csv"), saved(TRACKING, "tests.csv")]
    command += ["--population", people, "--out", out := tmp_path / "joined"]
    status, _, err = cli(*command)
    assert status == 0 and "'Guam'" in err and "'Guam'" in (out / "ABOUT.txt").read_text()
    assert "Ohio,2020-04-02,900000,20,300,1,39" in (out / "panel.csv").read_text()
    (out / "panel.csv").write_text("edited")
    assert cli(*command)[0] == 2 and (out / "panel.csv").read_text() == "edited"
    assert cli(*command, "--overwrite")[0] == 0 and cli("check", out / "panel.csv")[0] == 0


def test_check_writes_to_a_console_that_lacks_a_regions_letters(saved, monkeypatch):
    monkeypatch.setattr("sys.stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit) as stopped:
        main(["check", str(saved(HEAD + "Łódź,2020-04-01,900,1,5\n"))])
    assert stopped.value.code == 0 and b"1 region: " in console.buffer.getvalue()
