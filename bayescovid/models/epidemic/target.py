"""A design as Stan's data and starting values, and Stan's draws under their plain meanings."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.models.epidemic.approximation import (
    Field,
    Scales,
    shocks,
    stated_prior,
    weekday_places,
)
from bayescovid.models.epidemic.coordinates import field_coordinates
from bayescovid.models.epidemic.design import Design
from bayescovid.models.epidemic.immunity import stated_accuracy
from bayescovid.models.epidemic.priors import (
    CEILING_SHARPNESS,
    COMMON_PERSISTENCE,
    Beliefs,
    drift_correlation,
)
from bayescovid.sampling.mode import leading_mode
from bayescovid.sampling.target import Target, Tuning

SCALES = (
    "start_sd",
    "growth_sd",
    "common_growth_sd",
    "site_sd",
    "survey_sd",
)
SIGNAL_SCALES = ("region_sd", "drift_sd", "regional_drift_sd", "noise")
_WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
_FEW_REPORTS = 600
_MANY_VARIABLES = 1000
_MOST_ROUNDS = 8
_MANY_CELLS = 3000  # regions times steps, from which a round costs more than its last digits gain
_SETTLED = 0.1  # the largest last change in a log scale
_SAMPLED = ("chain", "draw")


def build_target(design: Design, beliefs: Beliefs) -> Target:
    """The coordinates suit given scales, so they are made again until the scales' mode is near."""
    field = Field(design, beliefs)
    data = model_data(field)
    centre = np.hstack(
        [
            *(beliefs.of(name)[0] for name in SCALES),
            *(beliefs.by_signal(design, name)[0] for name in SIGNAL_SCALES),
            beliefs.of("persistence")[0],
        ]
    )
    found, root, moved = None, np.eye(len(centre)), 0 * centre
    for _ in range(_MOST_ROUNDS if field.path.shape[0] < _MANY_CELLS else _MOST_ROUNDS // 2):
        scales = _named(centre, data["S"])
        found = field.linearised(scales, None if found is None else found.mode)
        data |= field_coordinates(field, found, scales) | {
            "scale_centre": centre,
            "scale_root": root,
        }
        start = {"scale_noise": 0 * centre, "field_noise": np.zeros(len(found.mode))}
        target = Target("epidemic", data, start)
        best, spread = leading_mode(target, len(centre))
        # The coordinates penalise a scale for leaving their centre, so each move falls short.
        moved, before = root @ best, moved
        centre, root = centre + moved * np.where(moved * before > 0, 2, 1), root @ spread
        if np.abs(moved).max() < _SETTLED:
            break
    target = replace(target, data=data | {"scale_centre": centre, "scale_root": root})
    # Few data leave the scales loose, which needs smaller steps; and then steps are cheap.
    accept = 0.9 if data["N"] < _FEW_REPORTS else 0.8
    # Among very many coordinates, a few stiffer ones hardly shorten the step.
    loose = ("scale_noise",) * (len(data["mode"]) > _MANY_VARIABLES)
    return replace(
        target,
        tuning=Tuning(750, warmup=100, loose=loose, metric="diagonal", accept=accept, max_depth=8),
        tidy=partial(tidied, design, field.exposure),
        headline=partial(_headline, design.population, 7 // design.days),
    )


def _named(free: np.ndarray, signals: int) -> Scales:
    by_signal = np.exp(free[len(SCALES) : -1]).reshape(-1, signals)
    return {
        **dict(zip(SCALES, np.exp(free), strict=False)),
        **dict(zip(SIGNAL_SCALES, by_signal, strict=True)),
        "persistence": free[-1],
    }


def model_data(field: Field) -> dict[str, Any]:
    design, beliefs, signals = field.design, field.beliefs, field.design.signals
    steps = len(design.dates)
    kernels = [signal.kernel[: steps - 1] for signal in signals]
    lags = max(map(len, kernels))
    reports = pd.concat(
        signal.reports.assign(
            cover=signal.reports["cover"] * design.scale(signal)[signal.reports["place"]],
            observed=np.maximum(signal.reports["observed"], signal.limit),
            below=signal.reports["observed"] < signal.limit,
            weekday=weekday_places(signal, at) + 1,
            doubt=signal.doubt,
        ).iloc[np.argsort(signal.doubt > 0, kind="stable")]
        for at, signal in enumerate(signals)
    )
    tallies = [
        np.unique(
            one.reports["observed"][one.doubt == 0] if one.counted else [0], return_counts=True
        )
        for one in signals
    ]
    return {
        "T": steps,
        "R": len(design.regions),
        "weeks": design.weeks,
        "population": design.population,
        "common_steps": field.part["common"].shape[0],
        "common_persistence": COMMON_PERSISTENCE,
        "common_trend": beliefs.common_trend,
        "K": field.exposure.shape[1],
        "exposure": field.exposure,
        "S": len(signals),
        "knots": design.knot_weight.shape[1],
        "lags": lags,
        "weekdays": field.weekdays,
        "knot_weight": design.knot_weight,
        "counted": [int(signal.counted) for signal in signals],
        "bounded": [int(signal.bounded) for signal in signals],
        "stated": [int(signal.infections_per is not None) for signal in signals],
        "delay_length": [len(kernel) for kernel in kernels],
        "delay": [np.pad(kernel, (0, lags - len(kernel))) for kernel in kernels],
        "delay_tilt": [signal.tilt for signal in signals],
        "background": [signal.background for signal in signals],
        "drift_trend": beliefs.trends(design),
        "ratio_covariate": [signal.covariate.T for signal in signals],
        "ceiling_sharpness": CEILING_SHARPNESS,
        "N": len(reports),
        "N_values": sum(len(values) for values, _ in tallies),
        "reports_end": np.cumsum([0, *(len(signal.reports) for signal in signals)]),
        "values_end": np.cumsum([0, *(len(values) for values, _ in tallies)]),
        "observed": reports["observed"].to_numpy(float),
        "below_limit": reports["below"].to_numpy(float),
        "cover": reports["cover"].to_numpy(),
        "report_from": (reports["place"] * steps + reports["begin"] + 1).to_numpy(),
        "report_until": (reports["place"] * steps + reports["end"]).to_numpy(),
        "report_weekday": reports["weekday"].to_numpy(),
        "count_value": np.concatenate([values for values, _ in tallies]),
        "count_tally": np.concatenate([tally for _, tally in tallies]),
        "doubt": reports["doubt"].to_numpy(),
        "whole_count": np.where(reports["doubt"] > 0, reports["observed"], 0).astype(int),
        "filling_in": [int((signal.doubt > 0).sum()) for signal in signals],
        "drift_correlation": drift_correlation(design),
        "drift_scale": design.ramp_scale,
        "regional_shocks": [shocks(design, at) for at in range(len(signals))],
        **_survey_data(field),
        "prior_survey_drift": beliefs.survey_drift(),
        "prior_immunity": beliefs.immunity(design),
        **{
            f"prior_{n}": beliefs.of(n) for n in (*SCALES, "persistence", "first_growth", "weekday")
        },
        **{f"prior_{n}": beliefs.by_signal(design, n) for n in (*SIGNAL_SCALES, "slope")},
        "prior_start": beliefs.start(design),
        "prior_earlier": beliefs.earlier(design),
        "prior_effect": beliefs.effects(design),
        "prior_level": beliefs.by_signal(design, "ratio"),
        "prior_infections_per": np.transpose([stated_prior(signal) for signal in signals]),
    }


def _survey_data(field: Field) -> dict[str, Any]:
    design, surveys = field.design, field.design.surveys
    steps, regions, assays = len(design.dates), len(design.regions), pd.Index(design.assays)
    converted, age = design.antibodies(surveys[: 0 if design.immunity else None])
    sensitivity, specificity = stated_accuracy(design, surveys)
    cell, weight, added = (
        np.ones((len(surveys), 1), int),
        np.zeros((len(surveys), 1)),
        np.zeros(len(surveys)),
    )
    if field.survey_terms is not None and len(surveys):
        terms, added = field.survey_terms
        column = terms.groupby("survey").cumcount()
        cell, weight = (
            np.ones((len(surveys), column.max() + 1), int),
            np.zeros((len(surveys), column.max() + 1)),
        )
        by_assay = (
            terms["step"] * len(assays) + assays.get_indexer(terms["assay"]) + steps
        ) * regions
        found = np.where(
            terms["swab"], terms["place"] * steps + terms["step"], by_assay + terms["place"]
        )
        cell[terms["survey"], column], weight[terms["survey"], column] = found + 1, terms["weight"]
    return {
        "N_surveys": len(surveys),
        "sites": len(design.sites),
        "positive": surveys["positive"].to_numpy(int),
        "sampled": surveys["sampled"].to_numpy(int),
        "survey_region": design.regions.get_indexer(surveys["region"]) + 1,
        "survey_site": design.sites.get_indexer(surveys["series"]) + 1,
        "survey_ramps": field.part["survey drift"].shape[0],
        "survey_ramp": design.survey_ramps(surveys),
        "sensitivity": sensitivity,
        "specificity": specificity,
        "reinfection": int(design.immunity is not None),
        "waning": int(design.assay.waning),
        "A": len(assays),
        "named_assay": (assays != "").astype(float),
        "escapes": design.immunity.escapes if design.immunity else np.zeros(steps),
        "survey_terms": cell.shape[1],
        "survey_cell": cell.T.ravel(),
        "survey_weight": weight,
        "by_vaccine": added,
        "converted": converted.T,
        "antibody_weeks": age.T,
    }


def tidied(design: Design, exposure: np.ndarray, draws: xr.Dataset) -> xr.Dataset:
    """Whole paths, without the sampler's coordinates or parameters that met no data."""
    raw = {str(name): values.to_numpy() for name, values in draws.items()}
    steps, terms = len(design.dates), design.exposure.shape[2]
    common = raw["common_path"]
    path = common[..., None, np.clip(np.arange(steps) - 1, 0, common.shape[2] - 1)]
    path = path + raw["own_path"].mT
    found: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
        "start": ((), common[..., 0] - np.log(design.weeks)),
        **{name: ((), raw[name]) for name in ("start_sd", "growth_sd", "persistence")},
    }
    if design.pooled:
        found["common_growth_sd"] = ((), raw["common_growth_sd"])
        found["common_growth"] = (("week",), np.diff(common) / design.weeks)
    if exposure.size:
        path += (raw["effect"] @ exposure.T).reshape(path.shape)
    if terms:
        found["effect"] = (("term",), raw["effect"][..., :terms])
    if design.harmonics:
        found["season"] = (("wave",), raw["effect"][..., terms:])
    share = design.knot_weight.mean(axis=0)
    for at, signal in enumerate(design.signals):
        shared, own = raw["common_log_ratio"][..., at], raw["regional_log_ratio"][:, :, at]
        by_role = {
            "ratio": ((), level := shared @ share),
            "drift": (("knot",), np.diff(shared)),
            "region": (("region",), share @ own),
            "region_total": (("region",), level[..., None] + share @ own),
            "regional_drift": (("knot", "region"), np.diff(own, axis=2)),
            "slope": ((), raw["ratio_slope"][..., at]),
            "delay_shift": ((), raw["delay_shift"][..., at]),
            signal.noise: ((), raw["noise"][..., at]),
            **{name: ((), raw[name][..., at]) for name in SIGNAL_SCALES[:-1]},
        }
        if "weekday" in signal.names:
            weekday = raw["weekday_effect"][..., 7 * at : 7 * at + 7]
            by_role["weekday"] = (("weekday",), weekday - weekday.mean(axis=-1, keepdims=True))
        found |= {name: by_role[role] for role, name in signal.names.items()}
    found |= {name: ((), raw[name]) for name in ("site_sd", "survey_sd")}
    for at, (name, used) in enumerate(design.immune_parameters.items()):
        if used:
            found[name] = ((), np.exp(raw["log_immunity"][..., at]))
    if len(design.sites):
        found["site_bias"] = (("site",), raw["site_bias"])
    if design.survey_ramps(design.surveys).size:
        found["survey_drift"] = (("knot",), raw["survey_drift"])
    found["log_incidence"] = (("region", "step"), path)
    dates = design.dates.strftime("%Y-%m-%d")
    labels = {
        "region": list(design.regions),
        "term": design.predictors.roles.labels,
        "site": list(design.sites),
        "step": ["earlier", *dates[1:]],
        "week": list(dates[2:]),
        "weekday": _WEEKDAYS,
    }
    tidy = xr.Dataset(
        {name: ((*_SAMPLED, *dims), values) for name, (dims, values) in found.items()},
        {dim: draws[dim] for dim in _SAMPLED},
    )
    return tidy.assign_coords({dim: labels[dim] for dim in labels if dim in tidy.dims})


def _headline(population: np.ndarray, week: int, draws: xr.Dataset) -> xr.Dataset:
    """Everyone infected, and the growth behind the total's latest Rt. A `week` is so many steps."""
    people = xr.DataArray(population, dims="region") * np.exp(draws["log_incidence"])
    total = people.sum("region").drop_vars("step")
    growth = total.isel(step=-1 - week) / total.isel(step=-1 - 2 * week)
    return xr.Dataset({"total infections": total.sum("step"), "latest Rt": growth})
