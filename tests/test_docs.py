"""The README's examples run, and the docs' links lead somewhere."""

import json
import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text(encoding="utf-8")
PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]
COMMANDS = re.findall(r"^bayescovid (.*?)(?:\s+#.*)?$", README, re.MULTILINE)


def test_the_readme_has_examples():
    assert len(COMMANDS) >= 3 and "```python" in README


def test_the_readmes_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", README, re.DOTALL):
        exec(block, names)
    assert names["fit"].diagnostics.converged
    assert list(tmp_path.glob("runs/*/report.html"))


@pytest.mark.real_data
@pytest.mark.parametrize("command", COMMANDS)
def test_the_readmes_commands(command, cli, tmp_path, monkeypatch):
    """Fits are cut to a few draws, of two states where there are states."""
    monkeypatch.chdir(tmp_path)
    cli("data", "export", "simulated-example", "--out", ".")
    words = shlex.split(command)
    if words[0] == "fit":
        words += ["--draws", "20", "--chains", "2", "--engine", "embedded"]
    if "--dataset us-" in command and "--region" not in command:
        words += ["--region", "Utah", "--region", "Missouri"]
    status, _, err = cli(*words)
    assert status == (3 if words[0] == "fit" else 0), err
    if "--out" in words:
        run = Path(words[words.index("--out") + 1]) / "run.json"
        assert json.loads(run.read_text())["format_version"] == 2


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
