"""Sampling every region, as jobs for `sampling.many`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from bayescovid.fits.priors import Prior
from bayescovid.models.seir.history import History
from bayescovid.models.seir.target import WEEKLY, build_target
from bayescovid.sampling.many import Arrays, Outcome, Parallelism, run_many, seed_for
from bayescovid.sampling.posterior import Posterior, judged
from bayescovid.sampling.programs import program_source
from bayescovid.sampling.sampler import choose_engine, sample
from bayescovid.sampling.target import Settings, Target

_STAT = "stat_"


def sample_regions(
    histories: Mapping[str, History],
    priors: Mapping[str, Prior],
    settings: Settings,
    parallelism: Parallelism,
) -> tuple[dict[str, Posterior], Outcome]:
    quiet = replace(settings, engine=choose_engine(settings.engine), cores=1, progress=False)
    # The program's text is in each job so that a checkpoint cannot outlive a change to it.
    jobs = {
        region: (
            build_target(history, priors),
            replace(quiet, seed=seed_for(settings.seed, region)),
            program_source("seir"),
        )
        for region, history in histories.items()
    }
    alone = len(jobs) == 1 and parallelism.executor is None  # then its chains share the cores
    cores = (parallelism.workers or settings.cores) if alone else 1
    outcome = run_many(
        partial(_sample, cores=cores, progress=alone and settings.progress),
        jobs,
        executor=parallelism.executor,
        workers=parallelism.workers,
        store=parallelism.checkpoint,
        progress=f"Fitting {len(jobs)} regions" if settings.progress and not alone else None,
    )
    return {region: _posterior(arrays) for region, arrays in outcome.results.items()}, outcome


def _sample(job: tuple[Target, Settings, str], cores: int, progress: bool) -> Arrays:
    target, settings, _ = job
    posterior = sample(target, replace(settings, cores=cores, progress=progress))
    return {
        **{str(name): values.to_numpy() for name, values in posterior.draws.items()},
        **{f"{_STAT}{name}": values.to_numpy() for name, values in posterior.stats.items()},
        "week": np.array(target.coords["week"]),
        "engine": np.array(posterior.engine),
        "notes": np.array(posterior.notes, str),
    }


def _posterior(arrays: Arrays) -> Posterior:
    arrays = dict(arrays)
    weeks, engine, notes = (arrays.pop(name) for name in ("week", "engine", "notes"))
    chains, length = arrays[f"{_STAT}lp"].shape
    axes = {"chain": range(chains), "draw": range(length)}
    draws, stats = xr.Dataset(coords={**axes, "week": weeks}), xr.Dataset(coords=axes)
    for name, values in arrays.items():
        if name.startswith(_STAT):
            stats[name.removeprefix(_STAT)] = (tuple(axes), values)
        else:
            draws[name] = ((*axes, "week") if name in WEEKLY else tuple(axes), values)
    return judged(draws, stats, str(engine), notes.tolist())
