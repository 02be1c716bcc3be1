"""Whatever befalls a save, the folder holds the old run or the new one, whole."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import bayescovid as bc
from bayescovid.runs import saving, swapping

FAULTS = ("killed", "refused", "unplugged", "full", "interrupted")
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and SIGKILL")


def files(folder):
    return {
        str(path.relative_to(folder)): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Two runs, `old` and `new`. The user has put a file of their own in the old one."""
    root = tmp_path_factory.mktemp("runs")
    for name, horizon in (("old", 120), ("new", 130)):
        bc.save(bc.BeliefEquilibrium(delays=[0], horizon=horizon).solve(), root / name)
    (root / "old" / "mine.txt").write_text("keep")
    return root


@pytest.fixture(scope="module")
def wrecks(root):
    subprocess.run([sys.executable, Path(__file__).with_name("faults.py"), root], check=True)
    return root


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(saving, "render_report", lambda *_: "")


@pytest.fixture
def run(root, tmp_path):
    return shutil.copytree(root / "old", tmp_path / "run")


def horizon(folder):
    try:
        return bc.load(folder).model.horizon
    except bc.InputError as error:
        assert "does not exist" in str(error)
        return None


def each_state(folders):
    """One folder for each different set of files that was left."""
    return {frozenset(files(folder).items()): folder for folder in folders}.values()


@posix
@pytest.mark.parametrize("place", ["fresh", "over"])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_next_load_finds_one_whole_run_and_leaves_nothing_else(wrecks, fault, place, tmp_path):
    new = files(wrecks / "new") | ({"mine.txt": b"keep"} if place == "over" else {})
    whole = {130: new} | ({120: files(wrecks / "old")} if place == "over" else {None: {}})
    found = set()
    for wreck in each_state((wrecks / f"{fault}-{place}").iterdir()):
        folder = shutil.copytree(wreck, tmp_path / wreck.name) / "run"
        if (folder / "run.json").exists():  # which tells other programs that the rest is there
            visible = {name: data for name, data in files(folder).items() if name[0] != "."}
            assert visible in whole.values()
        found.add(which := horizon(folder))
        assert files(folder) == whole[which]
        assert list(folder.parent.iterdir()) == ([folder] if which else [])
    assert found == set(whole)


@posix
@pytest.mark.parametrize("place", ["fresh", "over"])
def test_the_next_save_clears_what_a_killed_one_left(wrecks, place, tmp_path, quick):
    result = bc.load(wrecks / "old")
    for wreck in list(each_state((wrecks / f"killed-{place}").iterdir()))[::2]:
        parent = shutil.copytree(wreck, tmp_path / wreck.name)
        assert horizon(bc.save(result, parent / "run", overwrite=True)) == 120
        assert not list(parent.rglob(".*"))


@posix
def test_a_wreck_opens_without_being_written_to(wrecks, monkeypatch):
    def read_only(*_, **__):
        raise PermissionError

    monkeypatch.setattr(swapping, "FileLock", read_only)
    folders = [wreck / "run" for wreck in each_state((wrecks / "killed-over").iterdir())]
    before = list(map(files, folders))
    assert any("run.json" not in one for one in before)
    assert set(map(horizon, folders)) == {120, 130}
    assert list(map(files, folders)) == before


def test_a_load_leaves_a_live_writer_alone_and_a_second_writer_waits(root, run, monkeypatch, quick):
    monkeypatch.setattr(swapping, "PATIENCE", 0.1)
    other = bc.load(run)

    def fill(draft):
        shutil.copytree(root / "new", draft, dirs_exist_ok=True)
        with ThreadPoolExecutor(1) as aside:
            assert aside.submit(horizon, run).result() == 120
            with pytest.raises(bc.InputError, match="Another process"):
                aside.submit(bc.save, other, run, overwrite=True).result()

    swapping.put(run, fill)
    assert horizon(run) == 130


def test_a_load_that_a_save_overtakes_reads_one_run(root, run, monkeypatch):
    read = swapping.entry

    def overtaken(folder, name):
        content = read(folder, name)
        monkeypatch.setattr(swapping, "entry", read)
        swapping.put(run, lambda draft: shutil.copytree(root / "new", draft, dirs_exist_ok=True))
        return content

    monkeypatch.setattr(swapping, "entry", overtaken)
    assert horizon(run) == 130


def test_an_older_run_is_not_put_back_over_a_newer_one(root, run, quick):
    added = bc.load(run)._with_frame("forecast", pd.DataFrame({"value": [1]}))
    bc.save(bc.load(root / "new"), run, overwrite=True)
    with pytest.raises(bc.InputError, match="changed after this command opened it"):
        saving.update(added, run)
    assert horizon(run) == 130 and not (run / "tables" / "forecast.csv").exists()


def test_an_update_keeps_the_users_own_tables(run, quick):
    (run / "tables" / "mine.csv").write_text("keep")
    saving.update(bc.load(run)._with_frame("forecast", pd.DataFrame({"value": [1]})), run)
    assert {"mine.csv", "forecast.csv"} < set(files(run / "tables"))


def test_of_two_fits_bound_for_one_new_folder_the_second_is_refused(root, tmp_path, monkeypatch):
    def meanwhile(*_):
        shutil.copytree(root / "old", tmp_path / "run")
        return ""

    monkeypatch.setattr(saving, "render_report", meanwhile)
    with pytest.raises(bc.InputError, match="already exists"):
        bc.save(bc.load(root / "new"), tmp_path / "run")
    assert files(tmp_path / "run") == files(root / "old")
