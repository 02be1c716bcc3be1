from dataclasses import replace

import numpy as np
import pytest

import bayescovid as bc


def test_known_paths_are_recovered_and_an_absent_one_is_near_zero():
    model = bc.LatentInfection(covariates=["vote"], fear="concern", mobility=["shops"])
    known = {"effect": [0.15, -0.2, 0.2], "fear_slope": [0, 0.6], "mobility_slope": [[0, 0, -0.5]]}
    simulation = model.simulate(seed=1, regions=10, parameters=known)
    fit = model.fit(simulation.data, seed=1, engine="embedded")
    assert fit.diagnostics.converged and fit.check().passed
    assert fit.check().table["series"].tolist()[-2:] == ["mediator concern", "mediator shops"]

    at_truth = type(fit)(fit._record)
    at_truth._draws = {
        name: simulation.truth[name][None] for name in fit._draws if name in simulation.truth
    }
    truth, found = (
        one.effects().set_index(["covariate", "path"]).loc["vote"] for one in (at_truth, fit)
    )
    assert truth.at["mobility", "median"] == 0
    assert (np.abs(found["median"] - truth["median"]) < found["upper"] - found["lower"]).all()
    assert found.at["direct", "lower"] > 0 > found.at["fear", "upper"]
    assert abs(found.at["mobility", "median"]) < 0.15 * abs(found.at["fear", "median"])


@pytest.mark.parametrize(
    ("roles", "paths"),
    [
        ({"fear": "concern"}, ["direct", "fear", "total"]),
        ({"mobility": "shops"}, ["direct", "mobility", "total"]),
    ],
)
def test_either_mediator_may_be_absent(roles, paths):
    model = bc.LatentInfection(covariates="vote", **roles)
    panel = model.simulate(seed=1, regions=2, days=30).data
    quick = {"seed": 1, "engine": "embedded", "chains": 2, "draws": 30}
    effects = model.fit(panel, **quick).tables()["effects"]
    assert list(effects["path"][effects["covariate"] == "vote"]) == paths
    alone = replace(model, covariates=None).fit(panel, **quick).tables()["effects"]
    assert list(alone["path"]) == ["direct", "total"]
