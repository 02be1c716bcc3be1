"""A rough fit by weighted least squares, which makes the posterior nearly spherical.

Thousands of county effects and shocks rule out a dense metric, and a diagonal one cannot see how
they move with omega and the date effects. The Stan program takes this fit as a change of variables.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse, special
from scipy.sparse.linalg import splu

_MOST_ROUNDS = 40
_SETTLED = 0.01  # the largest change in a log mean


@dataclass(frozen=True)
class Grouping:
    """Effects that are normal around `design @ coefficients`; `member` has each row's.

    Their standard deviation has a half-normal prior of this `scale`.
    """

    member: np.ndarray
    design: np.ndarray
    scale: float


@dataclass(frozen=True)
class MixedRegression:
    """log mean = offset + design @ mixing @ coefficients + an effect from each grouping.

    A coefficient that is not `free` stays at its prior mean.
    """

    cases: np.ndarray
    offset: np.ndarray
    design: sparse.csr_array
    mixing: np.ndarray
    groupings: list[Grouping]
    prior_mean: np.ndarray
    prior_sd: np.ndarray
    free: np.ndarray
    shape_prior: tuple[float, float]


@dataclass(frozen=True)
class Effects:
    """Given z, a group's own rows put its effect at `estimate + response @ z`.

    `information` is the precision of that, and `mode` is the pooled effect at z = 0. The mean of
    z moves by `pooling` for each unit of `sd`: looser pooling of counties, for one, lowers omega.
    """

    estimate: np.ndarray
    response: np.ndarray
    information: np.ndarray
    mode: np.ndarray
    sd: float
    pooling: np.ndarray


@dataclass(frozen=True)
class Whitening:
    """Coefficients are about `centre + root @ z` for standard normal z.

    Given them, the effects of all groupings have the `precision`.
    """

    centre: np.ndarray
    root: np.ndarray
    effects: list[Effects]
    precision: sparse.csc_array
    shape: float


def whiten(problem: MixedRegression) -> Whitening:
    """Penalised Fisher scoring, with the groups' effects integrated out of each step."""
    log_mean, groupings = np.log(problem.cases + 0.5), problem.groupings
    sds, shape = [one.scale / 2 for one in groupings], float(np.exp(problem.shape_prior[0]))
    for _ in range(_MOST_ROUNDS):
        found = _step(problem, log_mean, sds, shape)
        pairs = list(zip(groupings, found.effects, strict=True))
        fitted = problem.offset + problem.design @ (problem.mixing @ found.centre)
        change = fitted + sum(effects.mode[one.member] for one, effects in pairs) - log_mean
        log_mean = log_mean + np.clip(change, -1, 1)
        sds, shape = [_sd(*pair, found) for pair in pairs], _shape(problem, np.exp(log_mean))
        if np.abs(change).max() < _SETTLED:
            break
    return _step(problem, log_mean, sds, shape)


def _step(
    problem: MixedRegression, log_mean: np.ndarray, sds: list[float], shape: float
) -> Whitening:
    mean, groupings = np.exp(log_mean), problem.groupings
    weight = mean / (1 + mean / shape)
    working = log_mean - problem.offset + (problem.cases - mean) / mean
    each, sizes = np.arange(len(weight)), [len(one.design) for one in groupings]
    members = [sparse.csr_array((np.ones(len(each)), (each, one.member))) for one in groupings]
    expected = np.vstack([one.design for one in groupings])
    tightness = np.repeat(np.power(sds, -2.0), sizes)

    # The normal equations, in the coefficients and then the effects.
    columns = sparse.hstack([problem.design, *members], format="csr")
    weighted, split = columns.T.multiply(weight).tocsr(), problem.design.shape[1]
    normal, right = weighted @ columns, weighted @ working
    cross = normal[split:, :split] @ problem.mixing - tightness[:, None] * expected
    among_effects = sparse.csc_array(normal[split:, split:] + sparse.diags_array(tightness))
    among = splu(among_effects)
    at_zero, follow = among.solve(right[split:]), -among.solve(cross)
    precision = problem.mixing.T @ (normal[:split, :split] @ problem.mixing)
    precision += (expected.T * tightness) @ expected + cross.T @ follow
    pull = problem.mixing.T @ right[:split] - cross.T @ at_zero

    free = problem.free
    inner = precision[np.ix_(free, free)] + np.diag(problem.prior_sd[free] ** -2.0)
    root = np.zeros((len(free), free.sum()))
    root[free] = linalg.solve_triangular(linalg.cholesky(inner), np.eye(len(inner)))
    centre = problem.prior_mean + root @ (root.T @ (pull - precision @ problem.prior_mean))

    # Undo the pooling, which the program does again at each draw's own standard deviation.
    mode, moves, information = at_zero + follow @ centre, follow @ root, normal.diagonal()[split:]
    excess, excess_moves = mode - expected @ centre, moves - expected @ root
    estimate = mode + excess * tightness / information
    response = moves + excess_moves * (tightness / information)[:, None]
    effects = []
    for sd, end, size in zip(sds, np.cumsum(sizes), sizes, strict=True):
        at = slice(end - size, end)
        pooling = 2 / sd**3 * excess_moves[at].T @ excess[at]
        effects.append(Effects(estimate[at], response[at], information[at], mode[at], sd, pooling))
    return Whitening(centre, root, effects, among_effects, shape)


def _sd(grouping: Grouping, effects: Effects, found: Whitening) -> float:
    squared = (effects.estimate - grouping.design @ found.centre) ** 2
    squared += ((effects.response - grouping.design @ found.root) ** 2).sum(axis=1)

    def loss(log_sd: float) -> float:
        variance = np.exp(2 * log_sd) + 1 / effects.information
        prior = np.exp(2 * log_sd) / grouping.scale**2 - 2 * log_sd
        return float(np.sum(squared / variance + np.log(variance)) + prior)

    return float(np.exp(optimize.minimize_scalar(loss, bounds=(-8, 4), options={"xatol": 0.005}).x))


def _shape(problem: MixedRegression, mean: np.ndarray) -> float:
    some = slice(None, None, max(1, len(mean) // 10_000))  # a rough value will do
    cases, mean, (centre, sd) = problem.cases[some], mean[some], problem.shape_prior

    def loss(log_shape: float) -> float:
        shape = np.exp(log_shape)
        ways = special.gammaln(cases + shape) - special.gammaln(shape)
        fit = ways + shape * log_shape - (cases + shape) * np.log(shape + mean)
        return float(((log_shape - centre) / sd) ** 2 / 2 - fit.sum())

    return float(np.exp(optimize.minimize_scalar(loss, bounds=(-5, 9), options={"xatol": 0.02}).x))
