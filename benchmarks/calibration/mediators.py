"""Forty rows, one covariate, fear and two kinds of mobility."""

from typing import Any

import numpy as np
import pandas as pd

from bayescovid.analysis.mediation.predictors import CLOCK, Predictors, Roles
from bayescovid.analysis.mediation.regression import CORRELATION_SHAPE, mediator_target
from bayescovid.fits.priors import Exponential, Normal
from bayescovid.sampling.target import Target

ROWS = 40


def problem(rng: np.random.Generator) -> tuple[Target, dict[str, Any]]:
    correlation = 2 * rng.beta(CORRELATION_SHAPE, CORRELATION_SHAPE) - 1  # LKJ in two dimensions
    truth: dict[str, Any] = {
        "fear_slope": rng.normal(0, 0.5, 2),
        "fear_sd": rng.exponential(1, 1),
        "mobility_slope": rng.normal(0, 0.5, (2, 3)),
        "mobility_sd": rng.exponential(1, 2),
        "correlation_root": np.linalg.cholesky([[1, correlation], [correlation, 1]]),
    }
    given = np.column_stack([np.ones(ROWS), rng.standard_normal(ROWS)])
    fear = rng.normal(given @ truth["fear_slope"], truth["fear_sd"])
    noise = rng.standard_normal((ROWS, 2)) @ truth["correlation_root"].T * truth["mobility_sd"]
    mobility = np.column_stack([given, fear]) @ truth["mobility_slope"].T + noise
    values = pd.DataFrame(
        np.column_stack([given, fear, mobility]), columns=[CLOCK, "x", "fear", "shops", "work"]
    )
    roles = Roles(covariates=("x",), fear=("fear",), mobility=("shops", "work"))
    priors = {"mediator_effect": Normal(0, 0.5), "mediator_sd": Exponential(1)}
    # Standardising a mediator would change the truth.
    as_given = Predictors(roles, values, pd.Series(0.0, list(values)), pd.Series(1.0, list(values)))
    return mediator_target(as_given, priors), truth
