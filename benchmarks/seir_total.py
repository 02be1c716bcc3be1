"""Whether the total's 90% interval holds the truth: python -m benchmarks.seir_total

Each simulated country draws one set of shared parameters from the priors, and each of its regions
draws the rest. The regions are sampled apart, and joined with and without the second stage. Their
own parameters have narrow priors, so that no one region makes up the total.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bayescovid.fits.model import Draws
from bayescovid.fits.priors import LogNormal, Normal
from bayescovid.models.seir.history import History
from bayescovid.models.seir.paths import causes, changed_paths, fitted_paths
from bayescovid.models.seir.priors import LITERATURE, draw_drifts, prior_draws
from bayescovid.models.seir.shared import SHARED, joint_draws, shared_scores
from bayescovid.models.seir.target import build_target
from bayescovid.sampling.many import Arrays, run_many
from bayescovid.sampling.sampler import sample
from bayescovid.sampling.target import Settings
from benchmarks.calibration.seir import POPULATION, WEEKS, observed

PRIORS = LITERATURE | {
    "initial_infections": LogNormal(100, 0.2),
    "basic_reproduction": LogNormal(3, 0.05),
    "mobility_power": LogNormal(1.5, 0.1),
    "drift_scale": LogNormal(0.08, 0.5),
    "case_response": Normal(-0.03, 0.003),
    "death_response": Normal(0, 0.003),
    "lockdown_start": Normal(0.1, 0.01),
    "lockdown_end": Normal(0.1, 0.01),
}
DRAWS = 150


def lives_saved(history: History, draws: Draws) -> np.ndarray:
    fitted = fitted_paths(history, draws)
    changed = (changed_paths(history, draws, fitted, one) for one in causes(history).values())
    return np.array([one.dead[-1] - fitted.dead[-1] for one in changed])


def country(job: tuple[int, int]) -> Arrays:
    seed, regions = job
    rng = np.random.default_rng(seed)
    common, each = prior_draws(PRIORS, POPULATION, WEEKS, 1, rng), []
    for _ in range(regions):
        own = prior_draws(PRIORS, POPULATION, WEEKS, 1, rng)
        truth = {name: (common if name in SHARED else own)[name] for name in PRIORS if name in own}
        truth |= draw_drifts(PRIORS, truth, WEEKS, rng)
        history = observed(truth, rng)
        target = build_target(history, PRIORS)
        quick = replace(target, headline=None, tuning=replace(target.tuning, pilot=0, warmup=40))
        draws = sample(quick, Settings(int(rng.integers(2**31)), "embedded", 1, DRAWS)).flat()
        saved = lives_saved(history, draws), lives_saved(history, truth)[:, 0]
        each.append((*saved, shared_scores(draws, PRIORS)))
    return dict(
        zip(("saved", "truth", "scores"), map(np.array, zip(*each, strict=True)), strict=True)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--countries", type=int, default=50)
    parser.add_argument("--regions", type=int, default=10)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--checkpoint", type=Path, help="a folder to resume from")
    options = parser.parse_args()
    jobs = {str(seed): (seed, options.regions) for seed in range(options.countries)}
    outcome = run_many(country, jobs, workers=options.workers, store=options.checkpoint)
    rows = []
    for seed, one in outcome.results.items():
        names = [f"{seed} {region}" for region in range(options.regions)]
        for at, cause in enumerate(("lockdown", "voluntary")):
            saved, truth = one["saved"][:, at], one["truth"][:, at]
            by_name = (dict(zip(names, part, strict=True)) for part in (saved, one["scores"]))
            ranks = {
                "shared": [np.mean(joint_draws(*by_name).sum(axis=1) < truth.sum())],
                "independent": [np.mean(saved.sum(axis=0) < truth.sum())],
                "each region": np.mean(saved < truth[:, None], axis=1),
            }
            rows += [(cause, way, abs(2 * u - 1)) for way in ranks for u in ranks[way]]
    table = pd.DataFrame(rows, columns=["cause", "total", "level"])
    table = table.assign(covered_50=table["level"] <= 0.5, covered_90=table.pop("level") <= 0.9)
    print(f"{len(outcome.results)} countries; failed: {outcome.failures}")
    print(table.groupby(["cause", "total"]).mean().round(3))


if __name__ == "__main__":
    main()
