"""A target's mode, for models that fit their coordinates to it."""

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from bayescovid.sampling.embedded import Density
from bayescovid.sampling.target import Target
from bayescovid.sampling.warm_start import find_mode

_STEP = 1e-3


def leading_mode(target: Target, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The first `size` unconstrained coordinates at the mode, or at the start if none is found;
    and a square root of their covariance there, given the rest, no wider than 2."""
    density = Density(target)
    start = density.unconstrain(target.start or {})
    with threadpool_limits(1):
        found = find_mode(
            density, start, np.zeros(len(start), bool), False, np.random.default_rng(0)
        )
        point = start if found is None else found.centre
        steps = _STEP * np.eye(size, len(point))
        hessian = np.array([density(point - one)[1] - density(point + one)[1] for one in steps])
        values, vectors = linalg.eigh((hessian[:, :size] + hessian[:, :size].T) / (4 * _STEP))
    return point[:size], vectors / np.sqrt(np.maximum(np.abs(values), 0.25)) @ vectors.T
