"""From draws to paths. Long paths are computed here, not stored by Stan."""

import numpy as np
import pandas as pd
from scipy import special

from bayescovid.fits.model import Draws
from bayescovid.models.latent.design import Design

_CEILING = 4.0  # a daily rise of exp(4) in log-odds infects everyone; more only overflows


def linear_predictor(design: Design, draws: Draws) -> np.ndarray:
    predictor = draws["intercept"][:, None] + draws["trend"] @ design.outbreak_time.T
    if design.spread is not None:
        predictor += draws["spread"][:, None] * design.spread
        for degree, basis in enumerate(design.outbreak_time.T):
            own = draws["region_trend"][:, degree] - draws["trend"][:, degree, None]
            predictor += own[:, design.region] * basis
    if design.predictors.roles.terms:
        predictor += draws["effect"] @ design.predictors.matrix.T
    return predictor


def daily_rise(design: Design, predictor: np.ndarray) -> np.ndarray:
    return design.days * np.exp(np.minimum(predictor, _CEILING))


def running_sum(design: Design, start: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Within each region, `start` in its first row plus the steps since. Overwrites `steps`."""
    steps[:, design.first] = start[..., design.first]
    for first, last in zip(design.first, design.last + 1, strict=True):
        np.cumsum(steps[:, first:last], axis=1, out=steps[:, first:last])
    return steps


def log_odds(design: Design, predictor: np.ndarray) -> np.ndarray:
    return running_sum(design, predictor, daily_rise(design, predictor))


def linked(design: Design, odds: np.ndarray) -> np.ndarray:
    """Infections as the links to cases and tests take them."""
    return special.expit(odds) if design.printed else odds


def share_on(design: Design, odds: np.ndarray, regions: pd.Series, dates: pd.Series) -> np.ndarray:
    before, after, weight = design.between(regions, dates)
    return special.expit((1 - weight) * odds[:, before] + weight * odds[:, after])
