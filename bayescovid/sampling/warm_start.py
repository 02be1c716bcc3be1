"""A normal approximation at the mode, used only to precondition and start NUTS."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

LogDensity = Callable[[np.ndarray], tuple[float, np.ndarray]]

DENSE_LIMIT = 1200
_ROUNDS = 12
_STEP = 1e-3  # finite-difference step, in standard deviations
_HELD_SD = 0.3  # the most we assume of a held log scale before a pilot run has measured it
_FLAT_SD = 10.0  # no direction is taken to be wider than this
_AMPLE_PILOT = 1.5  # draws for each coordinate, from which a pilot needs no Hessian
_RIDGE = 0.01


@dataclass(frozen=True)
class Approximation:
    """`root` maps standard normals to offsets from `centre`: a matrix, or a vector of scales."""

    centre: np.ndarray
    root: np.ndarray

    @property
    def inverse_metric(self) -> np.ndarray:
        if self.root.ndim == 1:
            return self.root**2
        product = self.root @ self.root.T
        return (product + product.T) / 2

    def point(self, whitened: np.ndarray) -> np.ndarray:
        return self.centre + (self.root * whitened if self.root.ndim == 1 else self.root @ whitened)

    def whiten_gradient(self, gradient: np.ndarray) -> np.ndarray:
        return self.root * gradient if self.root.ndim == 1 else gradient @ self.root


def find_mode(
    density: LogDensity, start: np.ndarray, held: np.ndarray, dense: bool, rng: np.random.Generator
) -> Approximation | None:
    """Climb, re-whitening with the curvature after each leg. None if the climb never settles."""
    centre, scales = start, np.full(start.size, 0.01)
    with np.errstate(all="ignore"):
        for leg in range(_ROUNDS):
            scales = _equilibrate(density, centre, scales, rng)
            # Cheap diagonal legs come first: far from the mode the Hessian is not worth its cost.
            whiten = dense and leg >= 2
            if whiten:
                curved = _curvature(density, centre, scales, held)
                basis = Approximation(centre, curved.root[:, ~held])
            else:
                curved = Approximation(centre, np.where(held, np.minimum(scales, _HELD_SD), scales))
                basis = Approximation(centre, np.where(held, 0.0, scales))
            centre, gain = _climb(density, basis)
            if gain < 0.5 + 1e-3 * start.size and whiten == dense:
                return Approximation(centre, curved.root)
    return None


def refine(
    density: LogDensity, old: Approximation, pilot: np.ndarray, held: np.ndarray
) -> Approximation:
    """Correct an approximation with pilot draws, shaped (chain, draw, coordinate).

    Given few draws, the Hessian moves to their mean. Their own covariance then gets as much weight
    as the agreement between half-chains earns it, so a short pilot cannot spoil a good metric.
    """
    points = pilot.reshape(-1, pilot.shape[2])
    if old.root.ndim == 2 and len(points) >= _AMPLE_PILOT * old.centre.size:
        return _matched(density, old, points)
    half = pilot.shape[1] // 2
    offsets = np.concatenate([pilot[:, :half], pilot[:, half : 2 * half]])
    centre = offsets.mean(axis=(0, 1))
    offsets = offsets - centre
    spread = np.maximum(offsets.std(axis=(0, 1)), 1e-12)
    if old.root.ndim == 1:
        ratios = np.log(np.maximum((offsets**2).mean(axis=1), 1e-24) / old.root**2)
        excess = np.log(spread**2 / old.root**2)
        weight = _trust(ratios.var(axis=0, ddof=1).sum() / len(ratios), (excess**2).sum())
        return Approximation(centre, np.where(held, spread, old.root * np.exp(weight * excess / 2)))

    root = _curvature(density, centre, spread, held, spread[held]).root
    whitened = offsets @ linalg.inv(root).T
    pooled = np.einsum("cdi,cdj->ij", whitened, whitened, optimize=True) / (len(whitened) * half)
    noise = sum(((part.T @ part / half - pooled) ** 2).sum() for part in whitened)
    identity = np.eye(centre.size)
    weight = _trust(noise / (len(whitened) * (len(whitened) - 1)), ((pooled - identity) ** 2).sum())
    blended = weight * pooled + (1 - weight) * identity
    return Approximation(centre, root @ linalg.cholesky(blended, lower=True))


def dispersed_starts(
    density: LogDensity, approximation: Approximation, chains: int, rng: np.random.Generator
) -> np.ndarray:
    """Draws from the approximation, each pulled in until the true density is not absurdly low."""
    size = approximation.centre.size
    floor = density(approximation.centre)[0] - 2 * size - 20
    starts = []
    for _ in range(chains):
        whitened = 1.2 * rng.standard_normal(size)
        while density(approximation.point(whitened))[0] < floor:
            whitened *= 0.7
        starts.append(approximation.point(whitened))
    return np.array(starts)


def _matched(density: LogDensity, old: Approximation, points: np.ndarray) -> Approximation:
    """The metric under which the draws and their gradients have the same covariance.

    It is exact for a normal. On a curved ridge it averages the curvature along the ridge, whereas
    the draws' mean lies off it, where the Hessian can be far from anything that the chains meet.
    """
    centre, ridge = points.mean(axis=0), _RIDGE * np.eye(points.shape[1])
    spread = np.cov(linalg.solve(old.root, (points - centre).T)) + ridge
    slopes = np.array([old.whiten_gradient(density(point)[1]) for point in points])
    stiffness = _power(np.cov(slopes.T) + ridge, 0.5)
    root = linalg.solve(stiffness, _power(stiffness @ spread @ stiffness, 0.25))
    return Approximation(centre, old.root @ root)


def _power(symmetric: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = linalg.eigh(symmetric)
    return (vectors * np.abs(values) ** exponent) @ vectors.T


def _trust(noise: float, signal: float) -> float:
    return float(np.clip(1 - noise / max(signal, 1e-12), 0.0, 0.95))


def _climb(density: LogDensity, basis: Approximation) -> tuple[np.ndarray, float]:
    """L-BFGS on differences: log densities near -1e9 defeat a relative tolerance."""
    level = density(basis.centre)[0]

    def loss(whitened: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(basis.point(whitened))
        if not np.isfinite(value):
            return 1e3 * (1 + float(whitened @ whitened)), 2e3 * whitened  # slopes back home
        return level - value, -basis.whiten_gradient(gradient)

    options = {"maxiter": 250, "maxcor": 25, "ftol": 1e-9, "gtol": 1e-3}
    origin = np.zeros(basis.root.shape[-1])
    found = optimize.minimize(loss, origin, jac=True, method="L-BFGS-B", options=options)
    if not found.fun < 0:
        return basis.centre, 0.0
    return basis.point(found.x), -float(found.fun)


def _equilibrate(
    density: LogDensity, centre: np.ndarray, scales: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Scales that give every row of the Hessian unit length, from a few random probes."""
    slope = density(centre)[1]
    for probes in (6, 6, 6, 20):
        signs = rng.choice([-1.0, 1.0], size=(probes, centre.size))
        changes = [density(centre + _STEP * scales * sign)[1] - slope for sign in signs]
        lengths = np.sqrt(np.mean(np.square(changes), axis=0)) * scales / _STEP
        scales = np.minimum(scales / np.sqrt(np.maximum(lengths, 1e-8)), _FLAT_SD)
    return scales


def _curvature(
    density: LogDensity,
    centre: np.ndarray,
    scales: np.ndarray,
    held: np.ndarray,
    held_sd: np.ndarray | None = None,
) -> Approximation:
    """The inverse Hessian of the free coordinates, which follow the held ones linearly."""
    hessian = np.empty((centre.size, centre.size))
    for index, scale in enumerate(scales):
        step = np.zeros(centre.size)
        step[index] = _STEP * scale
        hessian[index] = (density(centre - step)[1] - density(centre + step)[1]) / (2 * _STEP)
    hessian *= scales
    hessian = (hessian + hessian.T) / 2

    free = ~held
    values, vectors = linalg.eigh(hessian[np.ix_(free, free)])
    widths = np.linalg.norm(scales[free, None] * vectors, axis=0)
    values = np.maximum(np.abs(values), (widths / _FLAT_SD) ** 2)  # saddles count by their size
    inner = vectors / np.sqrt(values)
    if held_sd is None:
        held_sd = np.minimum(scales[held], _HELD_SD)
    relative_sd = held_sd / scales[held]

    root = np.zeros_like(hessian)
    root[np.ix_(free, free)] = inner
    root[np.ix_(free, held)] = -inner @ (inner.T @ hessian[np.ix_(free, held)]) * relative_sd
    root[np.ix_(held, held)] = np.diag(relative_sd)
    return Approximation(centre, scales[:, None] * root)
