"""The data behind stan/coordinates/path_coordinates.stan. None of it changes the posterior.

A quick normal approximation at usual scales gives each region the directions in which its path
bends independently. Arrays here are (region, step), without the projected last step.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from bayescovid.models.incidence.design import Design

SHAPE, GROWTH_SD, CORRELATION, START_SD, TESTING_SLOPE = 60.0, 0.17, 0.5, 0.8, 0.4
_EARLIER_SD = 2.5
_SPAN_WEIGHT = 3.0  # a total over several steps says little about any one of them
_ROUNDS = 25


@dataclass(frozen=True, eq=False)
class Sketch:
    """Smoothed `cases`; the `shift` in logs that the reports ask of them, and its `weight`."""

    cases: np.ndarray
    shift: np.ndarray
    weight: np.ndarray
    detection: float
    log_incidence: np.ndarray


def sketch(design: Design) -> Sketch:
    """Reweighted least squares, which treats counts of zero as the upper bounds that they are."""
    counts, trust = _spread_counts(design)
    rough = np.exp(pd.DataFrame(np.log(counts + 0.5)).interpolate(axis=1, limit_direction="both"))
    cases, counts = rough.fillna(1.0).to_numpy(), np.nan_to_num(counts)
    reported = (cases.sum(axis=1) / design.population).max()
    detection = float(np.log(np.clip(2.5 * reported, 0.15, 0.9)))
    seen = design.population[:, None] * np.exp(detection + TESTING_SLOPE * design.testing[:, :-1])
    first, growth = _prior_precisions(counts.shape[1])
    prior = first + np.tensordot(CORRELATION ** np.arange(3), growth, 1) / GROWTH_SD**2
    path = np.log(cases / seen)
    for _ in range(_ROUNDS):
        cases = seen * np.exp(path)
        weight = np.minimum(1 / (1 / cases + 1 / SHAPE), trust)
        shift = np.clip(counts / cases - 1, -1, 2)
        mean = path.mean(axis=0)
        mean[0] = mean[1] - 0.5
        precision = prior + weight[:, :, None] * np.eye(len(mean))
        path = (
            mean + np.linalg.solve(precision, (weight * (path + shift - mean))[..., None])[..., 0]
        )
    return Sketch(cases, shift, weight, detection, path)


def path_coordinates(design: Design, found: Sketch) -> dict[str, Any]:
    first, growth = _prior_precisions(found.cases.shape[1])
    usual = np.tensordot(CORRELATION ** np.arange(3), growth, 1) / GROWTH_SD**2
    directions = np.array([linalg.eigh(usual, usual + first + np.diag(w))[1] for w in found.weight])
    from_cases = np.einsum("rtj,rt->rj", directions**2, found.weight) + 1e-9
    # The part of the cases' variance, along each direction, that is overdispersion.
    loose = np.einsum("rtj,rt->rj", directions**2, found.weight**2 / SHAPE) / from_cases
    priors = [((part @ directions) * directions).sum(axis=1) for part in (first, *growth)]
    stiffness = [loose * SHAPE / from_cases, (1 - loose) / from_cases, *priors, 1 / from_cases]
    return {
        "rough_log_cases": np.log(found.cases.T / design.population) + found.shift.T,
        "rough_weight": found.weight.T,
        "directions": directions,
        "stiffness": np.transpose(stiffness, (0, 2, 1)),
    }


def _spread_counts(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The cases that each step gave rise to, and the most precision that each deserves."""
    counts = np.full(design.testing[:, :-1].shape, np.nan)
    trust = np.zeros(counts.shape)
    for span in design.cases.itertuples():
        cells, length = np.s_[span.place, span.begin : span.end], span.end - span.begin
        counts[cells] = span.observed / span.cover / length
        trust[cells] = np.inf if length == 1 else _SPAN_WEIGHT / length
    return counts, trust


def _prior_precisions(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """That of the first two steps, and the growth prior's terms in 1, rho and rho squared."""
    unit = np.eye(steps)
    first = np.array([unit[1] / START_SD, (unit[0] - unit[1]) / _EARLIER_SD])
    growth = np.diff(unit[1:], axis=0)
    lagged = growth[1:].T @ growth[:-1]
    inner = growth[1:-1]
    return first.T @ first, np.array([growth.T @ growth, -lagged - lagged.T, inner.T @ inner])
