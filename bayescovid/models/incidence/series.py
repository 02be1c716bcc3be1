"""Each kind of observation, with its distribution under given draws."""

from dataclasses import replace

import numpy as np

from bayescovid.fits import observations
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series
from bayescovid.models.incidence.design import Design
from bayescovid.models.incidence.process import (
    BACKGROUND,
    ascertainment,
    fatality,
    newly_infected,
    survey_shares,
)


def series_of(design: Design, draws: Draws) -> list[Series]:
    people = newly_infected(draws["log_incidence"]) * design.population[:, None]
    reported = np.pad(
        (people * ascertainment(design, draws)).cumsum(axis=2), ((0, 0), (0, 0), (1, 0))
    )
    cases, deaths = design.cases, design.deaths
    mean = reported[:, cases["place"], cases["end"]] - reported[:, cases["place"], cases["begin"]]
    mean *= cases["cover"].to_numpy()
    shape = draws["case_shape"][:, None]
    found = [observations.negative_binomial("cases", cases, mean + BACKGROUND, shape)]
    if len(deaths):
        dying = (people * fatality(design, draws)) @ design.death_delay.T
        mean = dying[:, deaths["place"], deaths["step"]] * deaths["cover"].to_numpy()
        shape = draws["death_shape"][:, None]
        found.append(observations.negative_binomial("deaths", deaths, mean + BACKGROUND, shape))
    if len(surveys := design.surveys):
        rows = surveys.rename(columns={"end": "date", "positive": "observed"})
        bias = draws["site_bias"][:, design.sites.get_indexer(surveys["series"])]
        beta = survey_shares(design, draws, surveys, bias)
        one = observations.beta_binomial("serosurveys", rows, rows["sampled"], *beta)
        found.append(replace(one, ordered=False))
    return found
