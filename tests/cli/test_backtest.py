"""`bayescovid backtest`."""

import pandas as pd
import pytest

import bayescovid as bc

COLUMNS = ["reference_date", "location", "horizon", "target", "wis", "covered_50", "covered_90"]
RUN = ("--seed", 1, "--engine", "embedded", "--workers", 1)


@pytest.fixture
def nowcast(cli, tmp_path):
    reports = tmp_path / "reports.csv"
    bc.Nowcast(step="week").simulate(seed=1, days=140).data.table.to_csv(reports, index=False)
    fixed = ("--reports", reports, "--out", tmp_path / "out", "--chains", 1, "--draws", 20, *RUN)
    return lambda *flags: cli("backtest", "nowcast", *fixed, *flags)


def test_it_writes_the_scores_and_says_which_fits_fell_short(nowcast, tmp_path):
    span = ("--from", "2021-05-17", "--to", "2021-06-05", "--every", 2)
    status, _, err = nowcast(*span)
    assert (status, "2021-05-31 did not converge" in err) == (3, True)
    assert "error_over_chain_ladder" in err
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    assert list(scores)[:7] == COLUMNS
    assert scores.groupby("reference_date").size().to_dict() == {"2021-05-17": 4, "2021-05-31": 4}
    assert len(pd.read_csv(tmp_path / "out/forecasts.csv")) == 8 * 23
    assert "did not converge" in (tmp_path / "out/problems.csv").read_text()
    assert not (tmp_path / "out.partial").exists()

    status, _, err = nowcast(*span)
    assert (status, "--overwrite" in err) == (2, True)
    assert nowcast("--from", "2021-05-31", "--to", "2021-05-31", "--overwrite")[0] == 3
    again = pd.read_csv(tmp_path / "out/scores.csv")
    assert again["wis"].tolist() == scores["wis"].tolist()[4:]  # a date has a seed of its own


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--from", "2021-06-01", "--to", "2021-05-01"), "is before --from"),
        (("--from", "soon", "--to", "2021-05-01"), "--from"),
        (("--from", "2021-05-17", "--to", "2021-06-01", "--every", 0), "--every must be"),
        (("--from", "2021-05-17", "--to", "2022-01-01"), "an outcome to score"),
        (("--from", "2021-05-17", "--to", "2021-06-01", "--max-delay", 4), "--max-delay 28"),
    ],
)
def test_bad_flags_are_refused_and_leave_nothing(nowcast, tmp_path, flags, message):
    status, _, err = nowcast(*flags)
    assert (status, message in err) == (2, True), err
    assert [path.name for path in tmp_path.iterdir()] == ["reports.csv"]


def test_the_seir_is_scored_against_a_flat_line(cli, tmp_path):
    table = bc.BehaviouralSEIR().simulate(seed=1).data.table
    table.to_csv(tmp_path / "panel.csv", index=False)
    day = f"{table['date'].max() - pd.Timedelta(weeks=3):%Y-%m-%d}"
    flags = ("--from", day, "--to", day, "--weeks", 2, "--approximate", "--out", tmp_path / "out")
    status, _, err = cli("backtest", "seir", "--panel", tmp_path / "panel.csv", *flags, *RUN)
    assert status == 0, err
    scores = pd.read_csv(tmp_path / "out/scores.csv")
    assert list(scores)[:7] == COLUMNS
    assert set(scores["horizon"]) == {1, 2}
    assert (scores[["wis", "baseline_wis"]] > 0).all(axis=None)
