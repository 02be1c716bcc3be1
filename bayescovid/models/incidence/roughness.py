"""The check that cases follow a smooth path.

A path with a value for every week, plus noise of any size, can reproduce any counts at all. So
the counts' swings from week to week are compared with those that the priors on both allow.
"""

from collections.abc import Mapping

import numpy as np

from bayescovid.fits.model import Draws
from bayescovid.fits.observations import draw_negative_binomial
from bayescovid.fits.priors import Prior
from bayescovid.models.incidence import process, simulator
from bayescovid.models.incidence.design import Design
from bayescovid.wording import option

_REPLICATES = 400
_QUANTILE = 0.99
_FEWEST_SWINGS = 4


def roughness_misfits(
    design: Design, draws: Draws, priors: Mapping[str, Prior], rng: np.random.Generator
) -> list[str]:
    weeks = design.cases.query("end - begin == 1 and begin > 0")
    place, step = weeks["place"].to_numpy(), weeks["begin"].to_numpy()
    middle = 1 + np.flatnonzero((place[2:] == place[:-2]) & (step[2:] - step[:-2] == 2))
    if len(middle) < _FEWEST_SWINGS:
        return []
    trios = middle + np.array([[-1], [0], [1]])
    counts, place, step = weeks["observed"].to_numpy()[trios], place[trios], step[trios]
    seen = np.log(weeks["cover"].to_numpy()[trios])
    seen += process.log_ascertainment(design, draws).mean(axis=0)[place, step]

    def swing(found: np.ndarray) -> np.ndarray:
        return np.abs(np.diff(np.log(found + 0.5) - seen, 2, axis=-2)).mean(axis=(-2, -1)) / 2

    # Each replicate has the observed level, but a path and noise drawn from the priors.
    prior = simulator.path_draws(design, priors, _REPLICATES, rng)
    bend = np.diff(prior["log_incidence"][:, place, step], 2, axis=1)
    shape = seen + bend * np.array([[1], [-2], [1]]) / 6
    means = np.exp(shape) * counts.sum(axis=0) / np.exp(shape).sum(axis=1, keepdims=True)
    again = draw_negative_binomial(rng, means, prior["case_shape"][:, None, None])
    observed, allowed = np.exp(swing(counts)), np.exp(np.quantile(swing(again), _QUANTILE))
    if observed <= allowed:
        return []
    return [
        f"A week's cases typically differ from the weeks on either side by a factor of "
        f"{observed:.2f}, where the model expects at most {allowed:.2f}, so they do not follow a "
        "smooth epidemic. Check the dates and how reports were batched; if the counts are really "
        f"that noisy, lower the prior on case_shape in the {option('priors')} option."
    ]
