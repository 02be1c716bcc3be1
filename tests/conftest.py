import os
from pathlib import Path

import pytest
from hypothesis import settings

from bayescovid.sampling.cmdstan_build import find_cmdstan

os.environ["BAYESCOVID_OFFLINE"] = "1"
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


def pytest_runtest_setup(item):
    mirror = os.environ.get("BAYESCOVID_DATA")
    if item.get_closest_marker("real_data") and not (mirror and Path(mirror).is_dir()):
        pytest.skip("BAYESCOVID_DATA does not name a folder with the published files")
    if item.get_closest_marker("cmdstan") and find_cmdstan() is None:
        pytest.skip("CmdStan 2.35 or later was not found")


@pytest.fixture
def cli(capsys):
    """Runs a command in this process and returns (exit status, standard output, standard error)."""
    from bayescovid.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return (stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file and returns its path."""

    def save(content, name="table.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save
