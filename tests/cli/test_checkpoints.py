"""What becomes of the finished jobs of a command that fits many regions."""

from contextlib import suppress

import numpy as np
import pytest
import typer

from bayescovid import SamplingError
from bayescovid.cli import fitting
from bayescovid.sampling.many import run_many


def invert(checkpoint, *numbers):
    jobs = dict(zip("abc", numbers, strict=False))
    return run_many(lambda x: {"y": np.array(1 / x)}, jobs, workers=1, store=checkpoint)


@pytest.mark.parametrize(
    ("numbers", "ending", "kept"),
    [
        ((1, 2), typer.Exit(3), False),
        ((1, 0), typer.Exit(3), True),
        ((1, 2), SamplingError("The scheduler was lost."), True),
        ((1, 2), KeyboardInterrupt(), True),
    ],
    ids=["saved", "saved without one job", "lost", "interrupted"],
)
def test_they_are_kept_while_a_repeat_could_use_them(tmp_path, numbers, ending, kept):
    with suppress(type(ending)), fitting.checkpoint_for(tmp_path / "run") as checkpoint:
        invert(checkpoint, *numbers)
        raise ending
    assert [path.name for path in tmp_path.iterdir()] == ["run.partial"] * kept


def test_they_go_inside_the_run_folder_if_they_cannot_go_beside_it(tmp_path):
    out = tmp_path / "run"
    (tmp_path / "run.partial").touch()  # stops root too, as a read-only parent would not
    with suppress(KeyboardInterrupt), fitting.checkpoint_for(out) as checkpoint:
        invert(checkpoint, 1)
        raise KeyboardInterrupt
    fitting.check_out(out, overwrite=False)
    with fitting.checkpoint_for(out) as checkpoint:
        assert checkpoint.parent == out and invert(checkpoint, 1, 2).resumed == ("a",)
    assert not list(out.iterdir())
