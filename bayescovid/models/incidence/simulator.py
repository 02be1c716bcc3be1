"""Draws from the priors, and panels from the weekly model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

from bayescovid.analysis.mediation import simulator as shared
from bayescovid.analysis.mediation.predictors import Roles
from bayescovid.data.tables.inputs import Panel
from bayescovid.fits.model import Simulation
from bayescovid.fits.observations import draw_negative_binomial
from bayescovid.fits.priors import Prior
from bayescovid.models.incidence import process
from bayescovid.models.incidence.design import LEAD, Design
from bayescovid.models.incidence.priors import CEILING_SHARPNESS, COMMON_PERSISTENCE
from bayescovid.models.incidence.series import series_of

_USUAL = {
    "start": -7.5,
    "start_sd": 0.6,
    "growth_sd": 0.12,
    "persistence": 0.5,
    "detection": -1.9,
    "detection_sd": 0.3,
    "testing_slope": 0.5,
    "fatality_sd": 0.3,
    "fatality_change": -0.4,
    "fatality_drift_sd": 0.2,
    "case_shape": 60,
    "death_shape": 20,
    "antibody_half_life": 30,
    "site_sd": 0.2,
    "survey_sd": 0.2,
}
_CANDIDATES = 2000


def prior_draws(
    design: Design, priors: Mapping[str, Prior], size: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    return path_draws(design, priors, size, rng) | _ascertainment(design, priors, size, rng)


def path_draws(
    design: Design, priors: Mapping[str, Prior], size: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Prior draws of everything but ascertainment, which costs more."""
    weeks = len(design.dates) - LEAD
    draws = {name: priors[name]._draw(rng, size) for name in _USUAL}
    steps = np.column_stack(
        [
            priors["first_growth"]._draw(rng, size),
            priors["growth_step"]._draw(rng, (size, weeks - 1)),
        ]
    )
    draws |= {
        "log_fatality": np.log(priors["fatality"]._draw(rng, size)),
        "common_growth": signal.lfilter([1], [1, -COMMON_PERSISTENCE], steps),
        "effect": priors["effect"]._draw(rng, (size, design.predictors.matrix.shape[1])),
    }
    earlier = priors["earlier"]._draw(rng, (size, len(design.regions)))
    return draws | _regional(design, draws, earlier, rng)


def _ascertainment(
    design: Design, priors: Mapping[str, Prior], size: int, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Its parameters' priors, resampled by the ceiling that keeps the share below one."""
    many, names = size + _CANDIDATES, ("detection", "detection_sd", "testing_slope")
    draws = {name: priors[name]._draw(rng, many) for name in names}
    knots, regions = design.drift_basis.shape[1], len(design.regions)
    draws["detection_drift"] = priors["detection_drift"]._draw(rng, (many, knots))
    draws["region_detection"] = rng.normal(0, draws["detection_sd"][:, None], (many, regions))
    powers = CEILING_SHARPNESS * process.log_ascertainment(design, draws)[..., :-1]
    weight = special.softmax(special.log_expit(-special.logsumexp(powers, axis=(1, 2))))
    chosen = rng.choice(many, size, p=weight)
    return {name: values[chosen] for name, values in draws.items()}


def simulate(
    lay_out: Callable[[Panel], Design],
    roles: Roles,
    regions: int,
    weeks: int,
    chosen: Mapping[str, Any] | None,
    rng: np.random.Generator,
) -> Simulation[Panel]:
    blank = shared.blank_panel(regions, pd.date_range("2020-03-07", periods=weeks, freq="7D"), rng)
    week = np.arange(weeks)
    tested = np.linspace(-6, -4, weeks) + rng.normal(0, 0.4, (regions, 1))
    tested += rng.normal(0, 0.05, tested.shape).cumsum(axis=1)
    table = blank.table.assign(new_cases=1.0, new_deaths=0.0)
    table["new_tests"] = np.round(np.exp(tested).ravel() * table["population"])
    usual = _USUAL | shared.mediator_truth(roles, rng)
    usual |= {
        "log_fatality": np.log(0.008),
        "common_growth": 0.5 * np.exp(-week / 3) - 0.03,
        "effect": rng.normal(0, 0.04, len(roles.terms)),
    }
    truth = shared.with_choices(usual, chosen)
    predictors, slopes = shared.simulate_predictors(roles, 7 * week, regions, truth, rng)
    design = lay_out(replace(blank, table=table.assign(**predictors.values)))

    draws = {name: value[None] for name, value in truth.items()}
    draws["detection_drift"] = rng.normal(0, 0.2, (1, design.drift_basis.shape[1]))
    draws |= _regional(design, draws, rng.normal(-0.5, 0.5, (1, regions)), rng)
    people = process.newly_infected(draws["log_incidence"])[0] * design.population[:, None]
    reported = people * process.ascertainment(design, draws)[0]
    dying = (people * process.fatality(design, draws)[0]) @ design.death_delay.T
    cases = draw_negative_binomial(rng, reported + process.BACKGROUND, truth["case_shape"])
    deaths = draw_negative_binomial(rng, dying + process.BACKGROUND, truth["death_shape"])

    # Totals begin a week early, so that the first week's counts can be told from earlier ones.
    opening = table.drop_duplicates("region").assign(date=design.dates[1], new_tests=0.0)
    table = pd.concat([opening, table]).assign(**predictors.values)
    table = table.sort_values(["region", "date"], ignore_index=True)
    table = table.assign(
        cases=cases[:, :-1].cumsum(axis=1).ravel().astype(float),
        tests=table.groupby("region")["new_tests"].cumsum(),
        deaths=deaths[:, 1:].cumsum(axis=1).ravel().astype(float),
    ).drop(columns=["new_cases", "new_tests", "new_deaths"])
    surveys = design.surveys.assign(positive=series_of(design, draws)[-1].replicate(rng)[0])
    surveys = surveys.drop(columns="series")
    ever = process.below_one(people.cumsum(axis=1) / design.population[:, None])
    infections = (ever * design.population[:, None])[:, LEAD:].ravel()
    known = {"infections": design.rows[["region", "date"]].assign(infections=infections)}
    drawn = {name: value[0] for name, value in draws.items()}
    return Simulation(replace(blank, table=table, serology=surveys), drawn | slopes | known)


def _regional(
    design: Design, draws: Mapping[str, np.ndarray], earlier: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The paths and the regions' effects, given everything that regions share."""
    (size, regions), weeks = earlier.shape, len(design.dates) - LEAD
    knots = design.drift_basis.shape[1]

    def spread(name: str, count: int = regions) -> np.ndarray:
        return draws[name][:, None] * rng.standard_normal((size, count))

    correlation = np.tanh(draws["persistence"])[:, None]
    own = [spread("growth_sd") / np.sqrt(1 - correlation**2)]
    for _ in range(weeks - 1):
        own.append(correlation * own[-1] + spread("growth_sd"))
    explained = (draws["effect"] @ design.predictors.matrix.T).reshape(size, regions, weeks)
    growth = np.stack(own, axis=2) + draws["common_growth"][:, None] + explained
    start = (draws["start"][:, None] + spread("start_sd"))[..., None]
    return {
        "log_incidence": np.concatenate(
            [start + earlier[..., None], start, start + growth.cumsum(2)], 2
        ),
        "region_detection": spread("detection_sd"),
        "region_log_fatality": draws["log_fatality"][:, None] + spread("fatality_sd"),
        "fatality_drift": spread("fatality_drift_sd", knots * regions).reshape(
            size, knots, regions
        ),
        "site_bias": spread("site_sd", len(design.sites)),
    }
