"""Two outcomes in three subgroups, one of them with missing answers and a control of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescovid.models.survey.design import Design
from bayescovid.models.survey.experiment import Experiment
from bayescovid.models.survey.priors import DEFAULTS
from bayescovid.models.survey.simulator import prior_draws
from bayescovid.models.survey.target import build_target
from bayescovid.sampling import Target

SIZE = 120


def problem(rng: np.random.Generator) -> tuple[Target, dict[str, np.ndarray]]:
    treated = np.arange(SIZE) % 2
    experiment = Experiment(
        treated=pd.Series(treated),
        subgroup=pd.Series(np.repeat(["a", "b", "c"], [60, 40, 20]), dtype="category"),
        outcomes=pd.DataFrame(0.0, range(SIZE), ["first", "second"]),
        categories=pd.DataFrame(),
        controls=pd.DataFrame({"x": rng.normal(size=SIZE), "z": rng.integers(2, size=SIZE)}),
        controls_of={"first": ["x"], "second": ["x", "z"]},
        source_columns=[],
        notes=(),
    )
    design = Design(experiment)
    truth = prior_draws(design, DEFAULTS, 1, rng)
    outcomes = pd.DataFrame(
        {
            name: rng.binomial(1, design.chance(truth, at, treated)[0]).astype(float)
            for at, name in enumerate(experiment.outcomes)
        }
    )
    outcomes.loc[::7, "second"] = np.nan
    target = build_target(Design(replace(experiment, outcomes=outcomes)), DEFAULTS)
    return target, {name: values[0] for name, values in truth.items()}
