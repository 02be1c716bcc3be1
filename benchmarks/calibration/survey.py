"""Two outcomes in three subgroups, one of them with missing answers and a control of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayescovid.data import Responses
from bayescovid.models.survey.design import Roles, lay_out
from bayescovid.models.survey.priors import DEFAULTS
from bayescovid.models.survey.simulator import prior_draws
from bayescovid.models.survey.target import build_target
from bayescovid.sampling import Target

SIZE = 120


def problem(rng: np.random.Generator) -> tuple[Target, dict[str, np.ndarray]]:
    treated = np.arange(SIZE) % 2
    table = pd.DataFrame(
        {
            "treated": treated,
            "group": np.repeat(["a", "b", "c"], [60, 40, 20]),
            "first": treated,  # the outcomes are drawn below
            "second": treated,
            "x": rng.normal(size=SIZE),
            "z": rng.integers(2, size=SIZE),
        }
    )
    roles = Roles("treated", ["first", "second"], ["x"], "group", [], {"second": ["z"]})
    design = lay_out(Responses(table), roles)[0]
    truth = prior_draws(design, DEFAULTS, 1, rng)
    outcomes = pd.DataFrame(
        {
            name: rng.binomial(1, design.chance(truth, at, treated)[0]).astype(float)
            for at, name in enumerate(design.outcomes)
        }
    )
    outcomes.loc[::7, "second"] = np.nan
    target = build_target(replace(design, outcomes=outcomes), DEFAULTS)
    return target, {name: values[0] for name, values in truth.items()}
