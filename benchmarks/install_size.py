"""What a plain install weighs: python -m benchmarks.install_size [CHECKOUT]

It installs into a fresh environment, with the checkout's constraints. Sizes are of the installed
files, compiled ones included. pip itself is not counted.
"""

import argparse
import subprocess
import sys
import tempfile
import tomllib
import venv
from importlib import metadata
from pathlib import Path

import pandas as pd
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def install(checkout: Path, scratch: Path) -> dict[str, metadata.Distribution]:
    venv.create(scratch)
    pip = [sys.executable, "-m", "pip", "--python", str(scratch), "install", "--quiet"]
    subprocess.run([*pip, "-c", checkout / "constraints.txt", checkout], check=True)
    found = metadata.distributions(path=[str(next(scratch.rglob("site-packages")))])
    return {canonicalize_name(package.name): package for package in found}


def brought_by(text: str, installed: dict[str, metadata.Distribution]) -> set[str]:
    """The package that a requirement names, and all that it needs."""
    found: set[str] = set()
    waiting = [text]
    while waiting:
        wanted = Requirement(waiting.pop())
        name = canonicalize_name(wanted.name)
        if name not in found and (wanted.marker is None or wanted.marker.evaluate({"extra": ""})):
            found.add(name)
            waiting += installed[name].requires or []
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", nargs="?", type=Path, default=Path(__file__).parents[1])
    checkout = parser.parse_args().checkout.resolve()
    direct = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["dependencies"]
    with tempfile.TemporaryDirectory() as scratch:
        installed = install(checkout, Path(scratch))
        brings = {Requirement(text).name: brought_by(text, installed) for text in direct}
        size = {
            name: sum(Path(str(file.locate())).stat().st_size for file in package.files or ()) / 1e6
            for name, package in installed.items()
        }
    rows = []
    for name, packages in brings.items():
        alone = packages.difference(*(brings[other] for other in brings if other != name))
        rows.append((name, size[canonicalize_name(name)], len(alone), sum(size[n] for n in alone)))
    table = pd.DataFrame(rows, columns=["dependency", "MB", "packages only it needs", "their MB"])
    print(table.sort_values("MB", ascending=False).round(1).to_string(index=False))
    print(f"\n{sum(size.values()):,.0f} MB in {len(size)} packages")


if __name__ == "__main__":
    main()
