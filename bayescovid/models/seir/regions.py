"""Sampling every region, as jobs for `sampling.many`."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from bayescovid.fits.priors import Prior
from bayescovid.models.seir.history import History
from bayescovid.models.seir.target import build_target
from bayescovid.sampling.many import Arrays, Outcome, Parallelism, run_many, seed_for
from bayescovid.sampling.posterior import Posterior
from bayescovid.sampling.programs import program_source
from bayescovid.sampling.sampler import choose_engine, sample
from bayescovid.sampling.target import Settings, Target

STORED_DRAWS = 1000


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
    return {name: Posterior.from_arrays(one) for name, one in outcome.results.items()}, outcome


def _sample(job: tuple[Target, Settings, str], cores: int, progress: bool) -> Arrays:
    target, settings, _ = job
    return sample(target, replace(settings, cores=cores, progress=progress)).to_arrays()


def compact(posterior: Posterior) -> Posterior:
    """At most STORED_DRAWS draws, to single precision, which halves them when compressed."""
    kept = posterior.thinned(STORED_DRAWS // posterior.draws.sizes["chain"])
    return replace(kept, draws=kept.draws.astype("float32").astype(float))
