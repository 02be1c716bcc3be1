import errno
import os
import subprocess
import sys
import tempfile

import pytest

from bayescovid import InputError
from bayescovid.files import check_writable, replacing


def test_a_failed_write_leaves_the_old_file(saved):
    file = saved("old")
    with pytest.raises(InputError, match=r"table\.csv: No space"), replacing(file) as draft:
        draft.write_text("half")
        raise OSError(errno.ENOSPC, "No space left")
    assert file.read_text() == "old" and list(file.parent.iterdir()) == [file]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_replaced_file_keeps_its_mode_and_its_links(saved):
    file = saved("old")
    file.chmod(0o640)
    link = file.with_name("latest.csv")
    link.symlink_to(file)
    with replacing(link) as draft:
        draft.write_text("new")
    assert link.is_symlink() and (file.read_text(), file.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_place_that_cannot_take_a_run_is_refused_beforehand(saved, tmp_path, monkeypatch):
    check_writable(tmp_path / "deep" / "run")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match="is a file"):
        check_writable(saved("") / "run")
    with pytest.raises(InputError, match="Could not write"):
        check_writable(tmp_path / ("long" * 100))

    def full(**_):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(InputError, match="No space left"):
        check_writable(tmp_path / "run")


def test_a_run_is_fitted_saved_and_handed_to_arviz_without_a_writable_home(saved, tmp_path):
    home = str(saved("") / "home")  # below a file, where not even root can write
    names = ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")
    script = (
        "import sys, bayescovid as bc; model = bc.SurveyExperiment();"
        "fit = model.fit(model.simulate(seed=1).data, engine='embedded', chains=1, draws=10);"
        "bc.save(fit, sys.argv[1]); assert 'arviz' not in sys.modules; fit.to_arviz()"
    )
    environment = os.environ | dict.fromkeys(names, home)
    subprocess.run([sys.executable, "-c", script, tmp_path / "run"], env=environment, check=True)


def test_a_letter_that_the_console_lacks_is_escaped(saved):
    rows = "".join(f"Łódź,2020-04-{day:02},{day * 9},{day},700000\n" for day in range(1, 29))
    file = saved("region,date,cases,deaths,population\n" + rows, "Łódź.csv")
    done = subprocess.run(
        [sys.executable, "-m", "bayescovid", "check", file],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0 and "\\u0141ód\\u017a" in done.stdout.decode("cp1252")
