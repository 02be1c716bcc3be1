"""From draws to paths, and to what each report should be. Paths are (draw, region, step)."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from bayescovid.fits import observations
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series
from bayescovid.models.epidemic.delay import tilted
from bayescovid.models.epidemic.design import TAIL, Design, Observed, is_swab
from bayescovid.models.epidemic.immunity import incidence, positive_chance, true_shares


def by_row(design: Design, paths: np.ndarray) -> np.ndarray:
    """Paths as (draw, row), for the steps of data."""
    return paths[..., design.lead :].reshape(len(paths), -1)


def explained(design: Design, draws: Draws) -> np.ndarray | float:
    """What covariates and the yearly pattern add to log incidence."""
    total: np.ndarray | float = 0.0
    if design.exposure.shape[2]:
        total = np.tensordot(draws["effect"], design.exposure, (1, 2))
    if design.harmonics:
        total = total + (draws["season"] @ design.seasons(design.dates).T)[:, None]
    return total


def log_ratio(design: Design, signal: Observed, draws: Draws) -> np.ndarray:
    """Of the signal to infections, by the step of infection."""
    own = {role: draws[name] for role, name in signal.names.items()}
    level = own["region_total"] if "region_total" in own else own["ratio"][:, None]
    total = (level + own.get("region", 0))[..., None] + 0 * signal.covariate
    if "drift" in own:
        total += (own["drift"] @ design.drift_basis.T)[:, None]
    if "regional_drift" in own:
        total += own["regional_drift"].mT @ design.drift_basis.T
    if "slope" in own:
        total += own["slope"][:, None, None] * signal.covariate
    return total


def delayed(signal: Observed, draws: Draws, events: np.ndarray) -> np.ndarray:
    """What `events` add to the signal in each step. Those of all earlier time stay there."""
    shift = draws[signal.names["delay_shift"]] if "delay_shift" in signal.names else np.zeros(1)
    kernel = tilted(signal.kernel[: events.shape[2] - 1], signal.tilt * shift)
    found = np.zeros(events.shape)
    found[..., 0] = events[..., 0]
    for lag, weight in enumerate(kernel.T):
        found[..., 1 + lag :] += weight[:, None, None] * events[..., 1 : events.shape[2] - lag]
    return found


def expected(design: Design, signal: Observed, draws: Draws, paths: np.ndarray) -> np.ndarray:
    """The mean of each of the signal's reports, (draw, report), from its `delayed` paths."""
    place, begin, end = (signal.reports[name].to_numpy() for name in ("place", "begin", "end"))
    mean = paths[:, place, begin]
    for at in np.flatnonzero(end - begin > 1):
        mean[:, at] = paths[:, place[at], begin[at] : end[at]].sum(axis=1)
    if "weekday" in signal.names:
        by_weekday = np.pad(draws[signal.names["weekday"]], ((0, 0), (1, 0)))
        mean *= np.exp(by_weekday)[:, signal.reports["weekday"]]
    return mean * signal.reports["cover"].to_numpy() * design.scale(signal)[place]


def signal_series(design: Design, signal: Observed, draws: Draws) -> Series:
    events = incidence(draws["log_incidence"]) * np.exp(log_ratio(design, signal, draws))
    mean = expected(design, signal, draws, delayed(signal, draws, events))
    noise = draws[signal.names[signal.noise]][:, None]
    if signal.doubt.any():
        noise = 1 / (1 / noise + signal.doubt**2)
    return noisy(signal, signal.reports, mean, noise)


def noisy(signal: Observed, rows: pd.DataFrame, mean: np.ndarray, noise: np.ndarray) -> Series:
    """Counts are negative binomial. A measurement is Student's t in logs, above its floor."""
    if signal.counted:
        return observations.negative_binomial(signal.name, rows, mean + signal.background, noise)
    centre = np.log(mean + signal.floor)

    def replicate(rng: np.random.Generator) -> np.ndarray:
        value = np.exp(np.minimum(centre + noise * rng.standard_t(TAIL, mean.shape), 600))
        value = np.where(value - signal.floor < signal.limit, 0, value - signal.floor)
        return np.minimum(value, 1) if signal.measure == "share" else value

    def log_likelihood() -> np.ndarray:
        observed = rows["observed"].to_numpy()
        value = np.log(np.maximum(observed, signal.limit) + signal.floor)
        error = scipy.stats.t(TAIL, centre, noise)
        return np.where(observed < signal.limit, error.logcdf(value), error.logpdf(value) - value)

    return Series(signal.name, rows, replicate, log_likelihood)


def series_bias(design: Design, draws: Draws, surveys: pd.DataFrame) -> np.ndarray:
    """In log-odds, (draw, survey), for surveys of series that were fitted."""
    bias = draws["site_bias"][:, design.sites.get_indexer(surveys["series"])]
    ramps = design.survey_ramps(surveys)
    return bias + draws["survey_drift"] @ ramps.T if ramps.size else bias


def survey_shares(
    design: Design, draws: Draws, surveys: pd.DataFrame, bias: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and precision, (draw, survey), of the beta for the share that tests positive."""
    found = positive_chance(design, surveys, true_shares(design, draws, surveys), bias)
    return found, 1 / (found * (1 - found) * draws["survey_sd"][:, None] ** 2)


def series_of(design: Design, draws: Draws) -> list[Series]:
    """Each kind of observation, with its distribution under the draws."""
    found = [signal_series(design, signal, draws) for signal in design.signals]
    swab = is_swab(design.surveys)
    for name, surveys in (
        ("serosurveys", design.surveys[~swab]),
        ("swab_surveys", design.surveys[swab]),
    ):
        if len(surveys):
            rows = surveys.rename(columns={"end": "date", "positive": "observed"})
            beta = survey_shares(design, draws, surveys, series_bias(design, draws, surveys))
            one = observations.beta_binomial(name, rows, rows["sampled"], *beta)
            found.append(replace(one, ordered=False))
    return found
