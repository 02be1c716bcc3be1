import json
import signal
import subprocess
import sys

import pandas as pd
import pytest

from bayescovid.resources import DATA_DIR

SEROLOGY = DATA_DIR / "examples" / "simulated_serology.csv"
FILES = ["--panel", DATA_DIR / "examples" / "simulated_panel.csv", "--serology", SEROLOGY]
QUICK = ["--engine", "embedded", "--seed", 1, "--draws", 30, "--region", "Simulated North"]


def test_the_demo_shows_estimates_that_hold_the_truth(cli, tmp_path):
    status, out, err = cli("demo", "--out", tmp_path / "demo")
    assert status == 0 and "truth" in out and "SIMULATED" in err and "report.html" in err
    table = pd.read_csv(tmp_path / "demo" / "tables" / "known_truth.csv")
    assert len(table) == 7 and table["truth"].between(table["lower"], table["upper"]).sum() >= 6


@pytest.mark.parametrize("model", ["latent", "incidence"])
def test_a_seed_fixes_the_tables_and_predict_adds_to_them(cli, tmp_path, model):
    runs = [tmp_path / "one", tmp_path / "two"]
    for run in runs:
        status, out, err = cli("fit", model, *FILES, *QUICK, "--covariate", "masks", "--out", run)
        assert (status, out) == (3, "") and "Not converged" in err
    one, two = ({path.name: path.read_bytes() for path in run.glob("tables/*")} for run in runs)
    assert one == two
    for name, header in {
        "infections.csv": b"region,date,median,lower,upper\n",
        "total.csv": b"date,median,lower,upper\n",
        "effects.csv": b"covariate,path,median,lower,upper\n",
        "parameters.csv": b"parameter,mean,sd,lower,median,upper,rhat,ess_bulk,ess_tail\n",
    }.items():
        assert one[name].startswith(header)
    assert json.loads((runs[0] / "run.json").read_text())["diagnostics"]["converged"] is False

    (runs[0] / "tables" / "mine.csv").write_text("keep")
    _, _, err = cli("predict", runs[0], "--serology", SEROLOGY)
    assert "Over the 3 surveys with results" in err and "not fitted" in err
    added = (runs[0] / "tables" / "serology_predictions.csv").read_text()
    assert added.startswith("region,start,end,sampled,median,lower,upper,observed\n")
    assert "Survey predictions" in (runs[0] / "report.html").read_text()
    planned = tmp_path / "planned.csv"
    pd.read_csv(SEROLOGY).drop(columns="positive").to_csv(planned, index=False)
    assert (runs[0] / "tables" / "serology_scores.csv").exists()
    cli("predict", runs[0], "--serology", planned)
    assert not (runs[0] / "tables" / "serology_scores.csv").exists()
    assert (runs[0] / "tables" / "mine.csv").read_text() == "keep"
    cli("predict", runs[1], "--serology", SEROLOGY, "--out", tmp_path / "p.csv")
    assert (tmp_path / "p.csv").read_text() == added
    assert cli("predict", runs[1], "--serology", SEROLOGY, "--out", tmp_path / "p.csv")[0] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either --dataset"),
        (["--dataset", "nowhere"], "Choose from"),
        (FILES[:2], "not identified"),
        ([*FILES, "--covariate", "mask"], "Did you mean 'masks'"),
        ([*FILES, "--engine", "steam"], "Unknown engine"),
        ([*FILES, "--seed", "-1"], "seed must be"),
        ([*FILES, "--prior", "effect=wide"], "is not a prior"),
        (["--dataset", "simulated-example", "--serology", SEROLOGY], "goes with --panel"),
    ],
)
def test_bad_usage_exits_2_and_writes_nothing(cli, tmp_path, arguments, message):
    status, _, err = cli("fit", "latent", *arguments, "--out", tmp_path / "run")
    assert status == 2 and message in err and not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("engine", ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def test_an_interrupt_stops_the_fit_and_leaves_no_run(tmp_path, stop, engine):
    command = [sys.executable, "-m", "bayescovid", "fit", "latent", *FILES, "--engine", engine]
    command += ["--draws", "100000", "--out", tmp_path / "run"]

    def as_on_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=as_on_a_terminal
    ) as fit:
        try:
            next(line for line in fit.stderr if line.startswith("Sampling"))
            with pytest.raises(subprocess.TimeoutExpired):
                fit.wait(1)
            fit.send_signal(stop)
            assert "Traceback" not in fit.communicate(timeout=60)[1]
        finally:
            fit.kill()
    assert fit.returncode == 1 and not list(tmp_path.iterdir())


def test_doctor(cli):
    status, out, _ = cli("doctor")
    assert status == 0 and "embedded  works" in out and "us-states-2020" in out
