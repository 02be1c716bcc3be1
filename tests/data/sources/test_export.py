"""An exported dataset gives its model the same table and options as the named one."""

import shlex

import pytest
from pandas.testing import assert_frame_equal

from bayescovid import BayescovidError, load_dataset
from bayescovid.data import Panel
from bayescovid.data.sources import datasets
from bayescovid.data.sources.export import input_tables
from bayescovid.fits.model import Model


def test_list_shows_every_dataset_with_its_credit(cli):
    status, out, _ = cli("data", "list")
    assert status == 0 and out.count("Credit:") == len(datasets.dataset_names())
    assert "us-states-2020" in out


def test_an_unknown_dataset_writes_nothing(cli, tmp_path):
    status, _, err = cli("data", "export", "us-states", "--out", tmp_path / "out")
    assert status == 2 and "us-states-2020" in err and not (tmp_path / "out").exists()


@pytest.mark.real_data
@pytest.mark.parametrize(
    "name", [name for name in datasets.dataset_names() if "germany" not in name]
)
def test_the_command_in_an_export_is_the_named_fit(name, cli, tmp_path, monkeypatch):
    asked, named = [], load_dataset(name)
    if isinstance(named, Panel):
        named = named.select(named.regions[:60])

    def stop_before_sampling(model, data, *_):
        asked.append((model._settled(data)[0], data))
        raise BayescovidError("stopped")

    monkeypatch.setattr(Model, "_run", stop_before_sampling)
    monkeypatch.setattr(datasets, "load_dataset", lambda _: named)  # built once, for speed
    monkeypatch.chdir(tmp_path)
    assert cli("data", "export", name, "--out", ".")[0] == 0
    lines = (tmp_path / "ABOUT.txt").read_text("utf-8").splitlines()
    commands = [shlex.split(line)[1:] for line in lines if line.startswith("bayescovid fit")]
    assert commands
    for command in commands:
        form = command[command.index("--form") :][:2] if "--form" in command else []
        for arguments in (command, [*command[:2], "--dataset", name, *form, "--out", "run"]):
            assert "Error: stopped" in cli(*arguments)[2]
        (model, data), (named_model, _) = asked[-2:]
        assert model == named_model
        for table, found in input_tables(data).items():
            assert_frame_equal(
                found, input_tables(named)[table], check_dtype=False, check_like=True
            )
