"""The cost of a gradient on each engine, and what stanli's fast math changes.

python -m benchmarks.gradients [--cmdstan] [FIT ...]

Times are processor milliseconds for each leapfrog step of one chain.
"""

import argparse
import os
import tempfile
from collections.abc import Callable
from contextlib import redirect_stderr
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd

from bayescovid import cli
from bayescovid.sampling import sampler
from bayescovid.sampling.chains import Chains, Plan
from bayescovid.sampling.cmdstan import run_cmdstan
from bayescovid.sampling.cmdstan_build import executable
from bayescovid.sampling.embedded import Density
from bayescovid.sampling.target import Target

FITS = {
    "epidemic": "--dataset us-states-weekly-2020",
    "incidence": "--dataset us-states-weekly-2020",
    "latent": "--dataset us-states-2020",
    "seir": "--dataset us-states-seir-2020 --region Wyoming --until 2020-06-30",
    "concave": "--dataset us-counties-2020 --until 2020-04-28 --region Georgia",
    "nowcast": "--dataset mexico-deaths-2020 --as-of 2020-07-06",
    "survey": "--dataset mexico-survey-2020",
}
NEAR, FAR = (0.01, 0.1), (1, 3, 10, 30, 300)  # distances from the start, in each coordinate
POINTS = 20  # at each distance
SECONDS = 1.5  # the least that a timing lasts


class _Reached(BaseException):
    """Stops a command as it is about to sample."""


def target_of(name: str) -> Target:
    def stop(target: Target, _: object) -> None:
        raise _Reached(target)

    with (
        tempfile.TemporaryDirectory() as scratch,
        tempfile.TemporaryFile("w") as notes,
        redirect_stderr(notes),
        patch.object(sampler, "_Run", stop),
    ):
        try:
            cli.main(["fit", name, *FITS[name].split(), "--out", f"{scratch}/run"])
        except _Reached as reached:
            return reached.args[0]
    raise RuntimeError(f"fit {name} did not sample")


def step_time(run: Callable[..., Chains], density: Density, start: np.ndarray) -> float:
    """Steps too short to turn back fill every tree. A run of one step gives the fixed cost."""

    def timed(plan: Plan) -> tuple[float, float]:
        began = sum(os.times()[:4])
        steps = run(density, plan, 1, None).stat("n_steps").sum()
        return sum(os.times()[:4]) - began, steps

    plan = Plan(start[None], np.ones(density.size), 0, 1, 0.8, 1, step_size=1e-9)
    fixed, _ = timed(plan)
    plan = replace(plan, max_depth=9)
    while (found := timed(plan))[0] - fixed < SECONDS:
        short = SECONDS / max(found[0] - fixed, 0.02)
        plan = replace(plan, draws=int(np.ceil(1.3 * short * plan.draws)))
    return 1000 * (found[0] - fixed) / found[1]


def measure(name: str, cmdstan: bool) -> dict[str, object]:
    target, rng = target_of(name), np.random.default_rng(1)
    plain, fast = Density(target, fast_math=False), Density(target)
    start = plain.unconstrain(target.start) if target.start else np.zeros(plain.size)
    gaps, rejected = [], []
    for distance in np.repeat(NEAR + FAR, POINTS):
        point = start + distance * rng.standard_normal(plain.size)
        (one, slope), (two, other) = plain(point), fast(point)
        rejected.append(np.isinf([one, two]))
        if distance in NEAR and np.isfinite(one):
            gaps.append([abs(one - two), np.abs(slope - other).max() / np.abs(slope).max()])
    row = {
        "fit": name,
        "parameters": plain.size,
        "log density gap": f"{np.max(gaps, axis=0)[0]:.0e}",
        "gradient gap": f"{np.max(gaps, axis=0)[1]:.0e}",
        "rejected by both": np.all(rejected, axis=1).sum(),
        "by one": (np.sum(rejected, axis=1) == 1).sum(),
        "plain ms": step_time(Density.run, plain, start),
        "fast ms": step_time(Density.run, fast, start),
    }
    if cmdstan:
        executable(target.program)
        row["cmdstan ms"] = step_time(run_cmdstan, fast, start)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fits", nargs="*", default=list(FITS), help=", ".join(FITS))
    parser.add_argument("--cmdstan", action="store_true", help="compile and time CmdStan too")
    options = parser.parse_args()
    rows = [measure(name, options.cmdstan) for name in options.fits]
    print(pd.DataFrame(rows).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
