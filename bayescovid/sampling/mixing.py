"""R-hat and effective sample sizes of many quantities at once.

These are the estimators of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). ArviZ has them
too, and the tests compare the two, but it takes one quantity at a time and a fit has thousands.
Below, arrays are (quantity, chain, draw).
"""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
from scipy import fft, special

from bayescovid.sampling.quantiles import BLOCK, of_sorted
from bayescovid.sampling.target import available_cores


def rhat_and_ess(draws: np.ndarray) -> np.ndarray:
    """Rank-normalised split R-hat, bulk ESS and tail ESS of each column of (chain, draw, column).

    A column with a missing value gets NaN for each.
    """
    if len(draws) == 1:  # compare the halves of the only chain
        half = draws.shape[1] // 2
        draws = np.concatenate([draws[:, :half], draws[:, half : 2 * half]])
    found = np.full((3, draws.shape[2]), np.nan)
    if draws.shape[1] < 4:
        return found
    step = max(1, BLOCK // (draws.shape[0] * draws.shape[1]))

    def fill(at: int) -> None:
        block = np.ascontiguousarray(np.moveaxis(draws[..., at : at + step], 2, 0), float)
        with np.errstate(invalid="ignore", divide="ignore"):
            found[:, at : at + step] = _of_block(block)

    with ThreadPoolExecutor(available_cores()) as pool:
        list(pool.map(fill, range(0, draws.shape[2], step)))
    return np.where(np.isnan(draws).any(axis=(0, 1)), np.nan, found)


def bfmi(energy: np.ndarray) -> np.ndarray:
    """Each chain's E-BFMI: how far its energy moves in a transition, against how far it must."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.mean(np.diff(energy) ** 2, axis=1) / np.var(energy, axis=1, ddof=1)


def _of_block(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    scores, ordered = _normal_scores(split)
    middle = ordered.shape[1] // 2
    median = ordered[:, middle - 1 : middle + 1].mean(axis=1)
    folded, _ = _normal_scores(np.abs(split - median[:, None, None]))
    if draws.shape[2] % 2:  # the split left out each chain's middle draw
        ordered = np.sort(draws.reshape(len(draws), -1))
    limits = of_sorted(ordered, [0.05, 0.95])[..., None, None]
    lower, upper = (_ess((split <= limit).astype(float)) for limit in limits)
    return np.fmax(_rhat(scores), _rhat(folded)), _ess(scores), np.minimum(lower, upper)


def _normal_scores(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal quantile of each draw's rank among all chains, and each quantity's draws in order.

    Ties share their mean rank.
    """
    flat = draws.reshape(len(draws), -1)
    size = flat.shape[1]
    order = (np.argsort(flat) + size * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order]
    new = np.append(True, ordered[1:] != ordered[:-1])
    new[::size] = True
    first = np.flatnonzero(new)
    ties = np.diff(first, append=flat.size)
    scores = np.empty(flat.size)
    scores[order] = _by_half_rank(size)[2 * (first % size) + ties - 1].repeat(ties)
    return scores.reshape(draws.shape), ordered.reshape(flat.shape)


@lru_cache(maxsize=1)
def _by_half_rank(size: int) -> np.ndarray:
    return special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))


def _rhat(draws: np.ndarray) -> np.ndarray:
    between = draws.mean(axis=2).var(axis=1, ddof=1)
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / draws.shape[2])


def _ess(draws: np.ndarray) -> np.ndarray:
    _, chains, length = draws.shape
    means = draws.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(draws - means, padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariance = fft.irfft(power, padded)[:, :length] / length
    variance = covariance[:, :1]
    rho = 1 - (variance * length / (length - 1) - covariance) / (variance + means.var(1, ddof=1))
    rho[:, 0] = 1

    # Geyer's rule: sum pairs of lags while they are positive, and never let a pair rise.
    lags = 2 * max(1, (length - 1) // 2)
    pairs = rho[:, 0:lags:2] + rho[:, 1:lags:2]
    summed = np.logical_and.accumulate(pairs > 0, axis=1)
    summed[:, -1] = False
    rows, end = np.arange(len(rho)), summed.sum(axis=1)
    rest = np.maximum(rho[rows, 2 * end], np.where(pairs[rows, end] >= 0, -np.inf, 0))
    time = 2 * np.minimum.accumulate(pairs, axis=1).sum(axis=1, where=summed) - 1 + rest
    size = chains * length
    ess = size / np.maximum(time, 1 / np.log10(size))
    return np.where(np.ptp(draws, axis=(1, 2)) > 0, ess, size)
