"""The public surface: what is pinned here is kept in every later release."""

import inspect
import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
import typer

import bayescovid as bc
from bayescovid.cli.app import app
from bayescovid.runs.manifest import MODELS

ROOT = Path(__file__).parents[1]
PINNED = Path(__file__).with_name("public_surface.json")


def test_all_is_pinned():
    assert bc.__all__ == [
        "BayescovidError",
        "BehaviouralSEIR",
        "BeliefEquilibrium",
        "ConcaveSIR",
        "Delay",
        "Epidemic",
        "Exponential",
        "HalfNormal",
        "InputError",
        "LatentInfection",
        "LogNormal",
        "Normal",
        "Nowcast",
        "SamplingError",
        "Signal",
        "SurveyExperiment",
        "WeeklyIncidence",
        "join_panel",
        "load",
        "load_dataset",
        "prepare",
        "read_hub",
        "read_panel",
        "read_reports",
        "read_responses",
        "read_serology",
        "save",
    ]
    assert all(getattr(bc, name) for name in bc.__all__)


def python_surface():
    """Each public function, class and method, with its arguments."""
    owners = {name: getattr(bc, name) for name in bc.__all__}
    owners |= {name: getattr(import_module("bayescovid.data"), name) for name in bc.data.__all__}
    owners |= {
        f"{model} result": type(bc.load(ROOT / "tests/runs/format2" / model)) for model in MODELS
    }
    found = {}
    for name, owner in owners.items():
        if inspect.isclass(owner) and issubclass(owner, Exception):
            continue
        if not name.endswith("result") and name not in ("Panel", "Reports", "Responses"):
            found[name] = list(inspect.signature(owner).parameters)
        for member, value in inspect.getmembers(owner) if inspect.isclass(owner) else ():
            if member[0] != "_" and member not in getattr(owner, "__dataclass_fields__", ()):
                arguments = inspect.signature(value).parameters if callable(value) else ()
                found[f"{name}.{member}"] = [one for one in arguments if one != "self"]
    return found


def command_surface(command, name="bayescovid"):
    found = {name: [flag for parameter in command.params for flag in parameter.opts]}
    for child_name, child in getattr(command, "commands", {}).items():
        found |= command_surface(child, f"{name} {child_name}")
    return found


def test_arguments_and_flags_are_pinned(cli):
    cli("--version")  # registers the commands
    surface = python_surface() | command_surface(typer.main.get_command(app))
    pinned = json.loads(PINNED.read_text())
    assert {name: " ".join(words) for name, words in surface.items()} == pinned


def test_the_api_page_names_everything():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = {name.rpartition(".")[2] for name in python_surface()} | set(bc.__all__)
    assert [name for name in sorted(names) if not re.search(rf"\b{name}\b", page)] == []


@pytest.mark.parametrize(
    "code", ["import bayescovid", "from bayescovid.cli import main; main(['-h'])"]
)
def test_starting_up_loads_nothing_heavy_and_warns_of_nothing(code):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    done = subprocess.run([sys.executable, "-c", report + code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert not {"numpy", "pandas", "matplotlib", "stanli"} & set(done.stdout.split())
