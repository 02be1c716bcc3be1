"""Whole commands, in this checkout against an earlier commit: python -m benchmarks.speed [CASE ...]

Each command runs in a fresh process, from start-up to the written report, first at that commit
and then here. The share of gradients is that of the processor time, workers' included, which is
spent in stanli's gradient and NUTS calls. The first release needs pyfixest, as the tests do.
"""

import argparse
import compileall
import io
import json
import os
import shlex
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

CHECKOUT = Path(__file__).resolve().parents[1]
RELEASE = "dfbedcd"
_SEIR = "seir --dataset us-states-seir-2020 --until 2020-06-30"
_FOUR_STATES = "--region California --region Massachusetts --region Texas --region Wyoming"
CASES = {  # what follows `bayescovid fit`, and the ratio to aim for
    "weekly": ("incidence --dataset us-states-weekly-2020", 0.6),
    "latent": ("latent --dataset us-states-2020", 0.8),
    "seir-4": (f"{_SEIR} {_FOUR_STATES}", 0.6),
    "seir-50": (_SEIR, 0.6),
    "nowcast": ("nowcast --dataset mexico-deaths-2020 --as-of 2020-07-06", 0.6),
    "counties": ("concave --dataset us-counties-2020 --until 2020-04-28", 0.5),
}


@dataclass(frozen=True)
class Timing:
    """Seconds, of which those of `gradients` are the processor's."""

    wall: float
    processor: float
    gradients: float
    converged: bool


def unpack(commit: str, folder: Path) -> Path:
    command = ["git", "-C", str(CHECKOUT), "archive", commit, "bayescovid", "stan", "data"]
    archive = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def timed(tree: Path, arguments: list[str]) -> Timing:
    compileall.compile_dir(tree / "bayescovid", quiet=1)  # as an installation is
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        shutil.copy(Path(__file__).with_name("_meter.py"), scratch / "sitecustomize.py")
        environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tree), name])}
        command = [sys.executable, "-m", "bayescovid", "fit", *arguments, "--out", "run"]
        used, began = sum(os.times()[2:4]), time.perf_counter()
        done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True)
        wall, processor = time.perf_counter() - began, sum(os.times()[2:4]) - used
        if not (manifest := scratch / "run" / "run.json").exists():
            sys.exit(f"{shlex.join(command)} failed in {tree}:\n{done.stderr.decode()}")
        meters = [json.loads(file.read_text()) for file in scratch.glob("*.meter")]
        if (sources := {Path(one["package"]).parents[1] for one in meters}) != {tree}:
            sys.exit(f"The package came from {sources}, not from {tree}.")
        converged = json.loads(manifest.read_bytes())["diagnostics"]["converged"]
    return Timing(wall, processor, sum(one["seconds"] for one in meters), converged)


def compare(case: str, earlier: Path, seed: int) -> dict[str, object]:
    command, target = CASES[case]
    arguments = [*shlex.split(command), "--engine", "embedded", "--seed", str(seed)]
    before, now = timed(earlier, arguments), timed(CHECKOUT, arguments)
    return {
        "case": case,
        "wall s": f"{before.wall:.1f} > {now.wall:.1f}",
        "processor s": f"{before.processor:.1f} > {now.processor:.1f}",
        "wall ratio": round(now.wall / before.wall, 2),
        "processor ratio": round(now.processor / before.processor, 2),
        "target": target,
        "gradients": " > ".join(f"{one.gradients / one.processor:.0%}" for one in (before, now)),
        "converged": " > ".join("yes" if one.converged else "NO" for one in (before, now)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--against", default=RELEASE, help="the earlier commit")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if unknown := [case for case in options.cases if case not in CASES]:
        parser.error(f"there is no case {unknown[0]!r}; choose from {', '.join(CASES)}")
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        earlier = unpack(options.against, Path(scratch).resolve())
        for case in options.cases:
            rows.append(compare(case, earlier, options.seed))
            print(rows[-1], file=sys.stderr, flush=True)
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
