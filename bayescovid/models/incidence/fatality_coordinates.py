"""The data behind stan/coordinates/fatality_coordinates.stan. None of it changes the posterior.

Each region's deaths are regressed on its earlier cases, with a ratio that drifts.
"""

from typing import Any

import numpy as np

from bayescovid.models.incidence.design import Design

DEATH_SHAPE, FATALITY_DRIFT_SD = 15.0, 0.25
_LEVEL_SD = 3.0
_ROUNDS = 15


def fatality_coordinates(design: Design, cases: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
    """Stan's data, and each region's log deaths a case. `cases` are a sketch's."""
    sources = design.death_delay[:, :-1] * cases[:, None]  # (region, step of death, of infection)
    exposure = sources.sum(axis=2) + 1e-12
    mixture, basis = sources / exposure[..., None], design.drift_basis[:-1]
    ratio, weight, level = _death_ratios(design, exposure, mixture @ basis)

    # With a little weight everywhere, a region without deaths still follows the others.
    overall = np.einsum("rd,rds->rs", weight, mixture) + 1e-6 / cases.shape[1]
    overall /= overall.sum(axis=1, keepdims=True)
    contrast = mixture - overall[:, None]
    weighted = (contrast @ basis * weight[..., None]).mT
    information, directions = np.linalg.eigh(weighted @ contrast @ basis)
    along = directions.mT @ weighted
    data = {
        "fatality_weight": overall.T * (not design.deaths.empty),
        "fatality_pull": np.einsum("rkd,rd->kr", along, ratio),
        "fatality_response": along @ contrast,
        "fatality_directions": directions,
        "fatality_information": np.maximum(information.T, 0),
    }
    total = weight.sum(axis=1)
    return data, ((weight * ratio).sum(axis=1) + level) / (total + 1)


def _death_ratios(
    design: Design, exposure: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Reweighted least squares: each week's log deaths a case, its precision, and a crude mean."""
    deaths, seen = np.zeros((2, *exposure.shape))
    cells = design.deaths["place"], design.deaths["step"]
    deaths[cells], seen[cells] = design.deaths["observed"] / design.deaths["cover"], 1
    level = np.log((deaths.sum(axis=1) + 1) / ((exposure * seen).sum(axis=1) + 60))
    columns = np.pad(basis, ((0, 0), (0, 0), (1, 0)), constant_values=1)
    prior = np.diag(np.r_[_LEVEL_SD, np.full(basis.shape[2], FATALITY_DRIFT_SD)] ** -2)
    fitted = np.zeros(exposure.shape)
    for _ in range(_ROUNDS):
        expected = exposure * np.exp(level[:, None] + fitted)
        weight = seen / (1 / expected + 1 / DEATH_SHAPE)
        ratio = fitted + np.clip(deaths / expected - 1, -1, 2)
        weighted = (columns * weight[..., None]).mT
        steps = np.linalg.solve(prior + weighted @ columns, weighted @ ratio[..., None])
        fitted = (columns @ steps)[..., 0]
    return level[:, None] + ratio, weight, level
