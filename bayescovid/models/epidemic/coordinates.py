"""The data behind stan/coordinates/gaussian_field.stan. None of it changes the posterior."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse

from bayescovid.models.epidemic.approximation import Field, Linearised, Scales, blend

_CHEAP = 600_000  # numbers in all regions' directions, up to which one window is best
_ONE_WINDOW, _WINDOW = 80, 38  # variables of a region by weeks; by days, seven times as many
_FELT = 0.3  # standard deviations, by which a common direction must move all regions' window
_FEW = 100_000  # numbers in the response, below which slighter moves are worth keeping


def field_coordinates(field: Field, found: Linearised, scales: Scales) -> dict[str, Any]:
    order, common = field.regional_order(), np.arange(field.n_common)
    weights, data_weights = field.prior_weights(scales), field.data_weights(scales)
    weighted = found.jacobian.T * (found.information @ data_weights)
    priors = [term.precision for term in field.terms]
    precision = sparse.csr_array(blend(weights, priors) + weighted @ found.jacobian)
    # Directions that part the terms of this contrast stay independent as the scales move.
    signals = len(field.design.signals)
    marks = np.r_[0, 1, 1, 1, -1, 1, 1, -np.ones(signals), np.ones(2 * signals)]
    contrast = blend(weights * marks, priors)
    size, kinds = order.shape[1], field.kinds(scales)
    span = size * field.design.weeks
    windows = (
        1 if span <= _ONE_WINDOW or order.size * size <= _CHEAP else int(np.ceil(span / _WINDOW))
    )
    edges = np.linspace(0, size, windows + 1).round().astype(int)

    own_priors = [part[order[0]][:, order[0]] for part in priors]  # the same in every region
    own_contrast = contrast[order[0]][:, order[0]]
    marginal, marginal_contrast = (
        part[common][:, common].toarray() for part in (precision, contrast)
    )
    by_column = found.jacobian.tocsc()
    gradients = np.column_stack(
        [
            *(term.pull - term.precision @ found.mode for term in field.terms),
            found.jacobian.T @ (found.information * found.residual[:, None]),
        ]
    )
    directions, responses, follows, along = [], [], [], []
    for variables in order:
        rows = precision[variables]
        own, coupling = rows[:, variables].toarray(), rows[:, common].toarray()
        covariance = linalg.cho_solve(linalg.cho_factor(own), np.eye(size))
        banded, whole = _windowed(own, covariance, own_contrast, kinds[variables], edges)
        follows.append(follow := -covariance @ coupling)
        marginal += coupling.T @ follow
        marginal_contrast += follow.T @ (own_contrast @ follow)
        seen = by_column[:, variables].tocsr()
        reached = np.flatnonzero(np.diff(seen.indptr))
        from_data = ((seen[reached] @ whole) ** 2).T @ found.information[reached]
        along.append([_curvatures(own_priors, whole), from_data, whole.T @ gradients[variables]])
        directions.append(banded)
        responses.append(np.linalg.solve(whole, follow))

    shared = _directions(marginal, marginal_contrast, kinds[common])
    extended = np.zeros((len(found.mode), len(common)))
    extended[common], extended[order] = shared, np.array(follows) @ shared
    from_data = ((found.jacobian @ extended) ** 2).T @ found.information
    along.insert(0, [_curvatures(priors, extended), from_data, extended.T @ gradients])
    prior_curvature, data_curvature, pull = (
        np.concatenate(part) for part in zip(*along, strict=True)
    )

    response, near = _felt(np.array(responses) @ shared, edges)
    if windows == 1:
        response /= (data_curvature[len(common) :] @ data_weights).reshape(*order.shape, 1) + 1e-9
    return {
        "n_common": len(common),
        "n_regional": size,
        "windows": windows,
        "widest": directions[0].shape[1],
        "n_near": near.shape[1],
        "mode": found.mode,
        "unsorted": np.argsort(np.r_[common, order.ravel()]) + 1,
        "prior_curvature": prior_curvature,
        "data_curvature": data_curvature,
        "pull": pull,
        "common_directions": shared,
        "directions": np.array(directions),
        "response": response,
        "edges": np.r_[0, edges],
        "near": near,
    }


def _felt(response: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The response, (region, direction, common direction), to the blends that each window feels;
    and those blends. Reading these numbers is much of a gradient's cost."""
    parts = [response[:, first:last] for first, last in pairwise(edges)]
    values, blends = np.linalg.eigh([np.tensordot(part, part, ((0, 1), (0, 1))) for part in parts])
    least = _FELT * min(response.size / _FEW, 1)
    near = blends[..., -max((values > least**2).sum(axis=1).max(), 1) :]
    return np.hstack([part @ own for part, own in zip(parts, near, strict=True)]), near.mT


def _windowed(
    precision: np.ndarray,
    covariance: np.ndarray,
    contrast: sparse.csr_array,
    kinds: np.ndarray,
    edges: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A region's directions: as Stan takes them, window by window; and each one in full."""
    windows = [slice(*ends) for ends in pairwise(edges)]
    whole = np.eye(len(precision))
    banded = np.zeros((len(precision), min(2 * np.diff(edges).max(), len(precision))))
    for before, window in pairwise(windows):
        regression = np.linalg.solve(covariance[before, before], covariance[before, window]).T
        banded[window, : regression.shape[1]] = regression
        whole[window] += regression @ whole[before]
    for at, window in enumerate(windows):
        reach = whole[:, window]
        turn = _directions(reach.T @ precision @ reach, reach.T @ (contrast @ reach), kinds[window])
        first = edges[at] - edges[max(at - 1, 0)]
        whole[:, window], banded[window, first : first + len(turn)] = reach @ turn, turn
    return banded, whole


def _directions(precision: np.ndarray, contrast: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Independent directions of unit variance. Each moves one kind of variable, and later kinds
    follow it; so no direction answers to two kinds' scales."""
    order = np.argsort(-kinds, kind="stable")
    root = linalg.cholesky(precision[np.ix_(order, order)])
    found = np.zeros(precision.shape)
    found[order] = linalg.solve_triangular(root, np.eye(len(order)))
    for kind in np.unique(kinds):
        own = found[:, kinds[order] == kind]
        found[:, kinds[order] == kind] = own @ linalg.eigh(own.T @ contrast @ own)[1]
    return found


def _curvatures(parts: list[sparse.csr_array], directions: np.ndarray) -> np.ndarray:
    return np.column_stack([((part @ directions) * directions).sum(axis=0) for part in parts])
