"""The paper's estimator: a linear probability model with robust standard errors."""

import numpy as np
import pandas as pd
from scipy import special

_NEGLIGIBLE = 1e-9


def regress(outcome: pd.Series, treated: pd.Series, controls: pd.DataFrame) -> dict[str, float]:
    """The treatment's coefficient with its HC1 error, among those with an outcome.

    Controls may be collinear, as full sets of indicators are. Where they leave the treatment no
    variation of its own, the estimate is missing.
    """
    known = outcome.dropna().index
    pair = np.column_stack([outcome[known], treated[known]]).astype(float)
    others = controls.loc[known].to_numpy(float)
    missing = ("estimate", "std_error", "lower", "upper", "p_value", "r_squared", "mean")
    found = dict.fromkeys(missing, np.nan) | {"respondents": len(known)}
    if not len(known):
        return found
    found["mean"] = pair[:, 0].mean()
    others = others[:, np.ptp(others, axis=0) > 0]
    others = np.column_stack([np.ones(len(known)), (others - others.mean(0)) / others.std(0)])
    weights, _, rank, _ = np.linalg.lstsq(others, pair, rcond=_NEGLIGIBLE)
    left, treatment = (pair - others @ weights).T
    variation, freedom = treatment @ treatment, len(known) - rank - 1
    if variation < _NEGLIGIBLE * len(known) or freedom < 1:
        return found
    estimate = treatment @ left / variation
    residuals = left - estimate * treatment
    error = np.sqrt(len(known) / freedom * np.sum((treatment * residuals) ** 2)) / variation
    margin = special.stdtrit(freedom, 0.95) * error
    found |= {
        "estimate": estimate,
        "std_error": error,
        "lower": estimate - margin,
        "upper": estimate + margin,
    }
    if np.ptp(pair[:, 0]) > 0 and error > 0:
        found["p_value"] = 2 * special.stdtr(freedom, -abs(estimate) / error)
        found["r_squared"] = 1 - residuals.var() / pair[:, 0].var()
    return found
