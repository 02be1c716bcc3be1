"""From draws to paths. Paths are shaped (draw, region, step)."""

import numpy as np
import pandas as pd
from scipy import special

from bayescovid.fits.model import Draws
from bayescovid.models.incidence.design import Design

BACKGROUND = 0.01  # expected in any count: imported or misdated reports
_CEILING = 2.0  # a weekly incidence far above everyone; more only overflows


def newly_infected(log_incidence: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(log_incidence, _CEILING))


def below_one(share: np.ndarray) -> np.ndarray:
    """All but unchanged up to one half, then bent sharply so that it stays below one."""
    return share / (1 + share**4) ** 0.25


def log_ascertainment(design: Design, draws: Draws) -> np.ndarray:
    by_week = draws["detection"][:, None] + draws["detection_drift"] @ design.drift_basis.T
    by_testing = (
        draws["testing_slope"][:, None, None] * design.testing if design.testing.any() else 0
    )
    return by_week[:, None] + draws["region_detection"][..., None] + by_testing


def ascertainment(design: Design, draws: Draws) -> np.ndarray:
    return np.exp(log_ascertainment(design, draws))


def fatality(design: Design, draws: Draws) -> np.ndarray:
    change = draws["fatality_change"][:, None, None] * design.settling
    own = (
        draws["region_log_fatality"][..., None] + draws["fatality_drift"].mT @ design.drift_basis.T
    )
    return np.exp(own + change)


def survey_shares(
    design: Design, draws: Draws, surveys: pd.DataFrame, bias: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and precision, (draw, survey), of the beta for the share that tests positive."""
    converted, age = design.antibodies(surveys)
    infected = newly_infected(draws["log_incidence"])[
        :, design.regions.get_indexer(surveys["region"])
    ]
    if design.biology.waning:
        converted = converted * 0.5 ** (age / draws["antibody_half_life"][:, None, None])
    antibodies = np.clip(below_one((infected * converted).sum(axis=2)), 1e-12, 1 - 1e-9)
    in_sample = special.expit(special.logit(antibodies) + bias)
    sensitivity, specificity = design.biology.sensitivity, design.biology.specificity
    found = 1 - specificity + (sensitivity + specificity - 1) * in_sample
    return found, 1 / (found * (1 - found) * draws["survey_sd"][:, None] ** 2)
