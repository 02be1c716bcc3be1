"""The infection models and the SEIR on both engines, with and without their optional parts."""

from dataclasses import replace

import numpy as np
import pytest

import bayescovid as bc

ROLES = {"covariates": ["masks"], "fear": "concern", "mobility": ["shops", "work"]}


@pytest.mark.cmdstan
@pytest.mark.parametrize(
    ("model", "regions"),
    [
        (bc.LatentInfection(**ROLES), 4),
        (bc.LatentInfection(form="preprint", fear="concern"), 4),
        (bc.WeeklyIncidence(**ROLES), 4),
        (bc.BehaviouralSEIR(), 1),
    ],
    ids=["latent", "preprint", "incidence", "seir"],
)
def test_the_engines_agree(model, regions):
    panel = model.simulate(seed=1, regions=regions).data
    one, two = (
        model.fit(panel, seed=1, engine=engine, chains=2, draws=300).parameters()
        for engine in ("embedded", "cmdstan")
    )
    assert list(one["parameter"]) == list(two["parameter"])
    error = np.sqrt(sum(each["sd"] ** 2 / each["ess_bulk"] for each in (one, two)))
    distances = np.abs(one["mean"] - two["mean"]) / error
    print(f"{len(one)} parameters, at most {distances.max():.1f} standard errors apart")
    assert distances.max() < 4.5


@pytest.mark.cmdstan
@pytest.mark.parametrize("kind", [bc.LatentInfection, bc.WeeklyIncidence])
def test_cmdstan_takes_one_region_with_cases_alone(kind):
    panel = kind().simulate(seed=1, regions=1).data
    bare = replace(
        panel, table=panel.table[["region", "date", "population", "cases"]], serology=None
    )
    fit = kind(infections_per_case=(5, 6)).fit(bare, seed=1, engine="cmdstan", chains=2, draws=50)
    assert 4.5 < fit.estimates("infections_per_case", total=True)["median"].iloc[-1] < 7
