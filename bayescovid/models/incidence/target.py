"""A design as Stan's data and starting values, and Stan's draws under their plain meanings."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.fits.priors import Prior, stan_priors
from bayescovid.models.incidence import fatality_coordinates, path_coordinates
from bayescovid.models.incidence.design import LEAD, Design
from bayescovid.models.incidence.priors import CEILING_SHARPNESS, COMMON_PERSISTENCE
from bayescovid.models.incidence.process import BACKGROUND
from bayescovid.sampling.target import Target, Tuning

_SCALES = ("detection_sd", "fatality_sd", "fatality_drift_sd", "site_sd", "start_sd", "growth_sd")


def build_target(design: Design, priors: Mapping[str, Prior], ratio: Mapping[str, Any]) -> Target:
    regions, steps = design.testing.shape
    cases, deaths, surveys = design.cases, design.deaths, design.surveys
    converted, age = design.antibodies(surveys)
    terms = design.predictors.roles.labels
    predictors = design.predictors.matrix.reshape(regions, steps - LEAD, len(terms))
    sketch = path_coordinates.sketch(design)
    fatality, case_fatality = fatality_coordinates.fatality_coordinates(design, sketch.cases)
    # Stan's paths stop short of the last step, which no observation reaches.
    data = {
        "W": steps - LEAD - 1,
        "R": regions,
        "population": design.population,
        "K": len(terms),
        "predictors": np.concatenate(predictors[:, :-1]),
        "last_predictors": predictors[:, -1],
        "testing": design.testing.T[:-1],
        "knots": design.drift_basis.shape[1],
        "drift_basis": design.drift_basis[:-1],
        **_counts("case", cases),
        "case_after": (cases["place"] * steps + cases["begin"] + 1).to_numpy(),
        "case_until": (cases["place"] * steps + cases["end"] + 1).to_numpy(),
        "background": BACKGROUND,
        **_counts("death", deaths),
        "death_cell": (deaths["place"] * steps + deaths["step"] + 1).to_numpy(),
        "death_delay": design.death_delay[:, :-1],
        "settling": design.settling[:-1],
        "N_surveys": len(surveys),
        "sites": len(design.sites),
        "positive": surveys["positive"].to_numpy(int),
        "sampled": surveys["sampled"].to_numpy(int),
        "survey_region": design.regions.get_indexer(surveys["region"]) + 1,
        "survey_site": design.sites.get_indexer(surveys["series"]) + 1,
        "converted": converted.T[:-1],
        "antibody_weeks": age.T[:-1],
        "sensitivity": design.biology.sensitivity,
        "specificity": design.biology.specificity,
        "ceiling_sharpness": CEILING_SHARPNESS,
        "common_persistence": COMMON_PERSISTENCE,
        **path_coordinates.path_coordinates(design, sketch),
        **fatality,
        **ratio,
        **stan_priors(priors),
    }
    by_region = ("region_detection", "region_log_fatality", "last_log_incidence")
    return Target(
        "incidence",
        data,
        _start(design, sketch, case_fatality),
        dims=dict.fromkeys(by_region, ("region",))
        | {
            "common_growth": ("week",),
            "effect": ("term",),
            "detection_drift": ("knot",),
            "fatality_drift": ("knot", "region"),
            "site_bias": ("site",),
            "log_incidence": ("step", "region"),
        },
        coords={"region": list(design.regions), "term": terms, "site": list(design.sites)},
        tuning=Tuning(750, warmup=200, hold=_SCALES, metric="diagonal", accept=0.78, max_depth=7),
        tidy=partial(_tidied, design),
        headline=partial(_headline, design.population),
    )


def _counts(name: str, rows: pd.DataFrame) -> dict[str, Any]:
    counts = rows["observed"].to_numpy()
    value, tally = np.unique(counts, return_counts=True)
    return {
        f"N_{name}s": len(counts),
        f"N_{name}_values": len(value),
        f"{name}s": counts,
        f"{name}_cover": rows["cover"].to_numpy(float),
        f"{name}_value": value,
        f"{name}_tally": tally,
    }


def _tidied(design: Design, draws: xr.Dataset) -> xr.Dataset:
    """Whole paths, without working coordinates or parameters that met no data."""
    names = list(map(str, draws))
    unwanted = [
        "path_noise",
        "fatality_noise",
        *(name for name in names if "case_fatality" in name),
    ]
    if design.deaths.empty:
        unwanted += [name for name in names if "fatality" in name or "death" in name]
    if not design.testing.any():
        unwanted.append("testing_slope")
    if not design.biology.waning:
        unwanted.append("antibody_half_life")
    whole = {}
    for name, dim in (("common_growth", "week"), ("log_incidence", "step")):
        joined = xr.Variable.concat(
            [
                draws[name].variable,
                draws[f"last_{name}"].variable.set_dims({**draws[name].sizes, dim: 1}),
            ],
            dim,
        )
        whole[name] = joined.transpose(..., dim)
        unwanted += [name, f"last_{name}"]
    dates = design.dates.strftime("%Y-%m-%d")
    kept = draws.drop_vars(set(unwanted)).assign(whole)
    return kept.assign_coords(step=["earlier", *dates[1:]], week=list(dates[LEAD:]))


def _headline(population: np.ndarray, draws: xr.Dataset) -> xr.Dataset:
    """Everyone infected, and the growth behind the total's Rt in the last week with reports."""
    people = np.exp(draws["log_incidence"]) * xr.DataArray(population, dims="region")
    weekly = people.sum("region").drop_vars("step")
    growth = weekly.isel(step=-2) / weekly.isel(step=-3)
    return xr.Dataset({"total infections": weekly.sum("step"), "latest Rt": growth})


def _start(
    design: Design, sketch: path_coordinates.Sketch, case_fatality: np.ndarray
) -> dict[str, Any]:
    regions, paths = len(design.regions), sketch.log_incidence
    return {
        "start": paths[:, 1].mean(),
        "start_sd": path_coordinates.START_SD,
        "persistence": np.arctanh(path_coordinates.CORRELATION),
        "growth_sd": path_coordinates.GROWTH_SD,
        "common_growth": np.diff(paths[:, 1:]).mean(axis=0),
        "effect": np.zeros(design.predictors.matrix.shape[1]),
        "path_noise": np.zeros(paths.T.shape),
        "case_shape": path_coordinates.SHAPE,
        "death_shape": fatality_coordinates.DEATH_SHAPE,
        "detection": sketch.detection,
        "testing_slope": path_coordinates.TESTING_SLOPE,
        "detection_sd": 0.3,
        "region_detection": np.zeros(regions),
        "detection_drift": np.zeros(design.drift_basis.shape[1]),
        "log_case_fatality": np.mean(case_fatality),
        "region_log_case_fatality": case_fatality,
        "fatality_change": -0.4,
        "fatality_sd": 0.3,
        "fatality_drift_sd": fatality_coordinates.FATALITY_DRIFT_SD,
        "fatality_noise": np.zeros((design.drift_basis.shape[1], regions)),
        "antibody_half_life": 26.0,
        "site_sd": 0.2,
        "survey_sd": 0.2,
        "site_bias": np.zeros(len(design.sites)),
    }
