"""Draws from the priors, and panels from the model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayescovid.analysis.mediation import simulator as shared
from bayescovid.data.tables.inputs import COUNTS, Panel
from bayescovid.fits.model import Draws, Simulation
from bayescovid.fits.priors import Normal
from bayescovid.models.epidemic import immunity, process
from bayescovid.models.epidemic.design import Design, Observed
from bayescovid.models.epidemic.priors import (
    CEILING_SHARPNESS,
    COMMON_PERSISTENCE,
    Beliefs,
    autoregression,
    drift_correlation,
)

_UNITS = {"share": 3.0, "concentration": 1e8}  # at an incidence of one a week
_CANDIDATES = 1000
_SCALES = ("start_sd", "growth_sd", "persistence", "site_sd", "survey_sd")
Given = Mapping[str, Any]


def prior_draws(
    design: Design,
    beliefs: Beliefs,
    size: int,
    rng: np.random.Generator,
    given: Given | None = None,
) -> dict[str, np.ndarray]:
    """Every parameter, under the name that a fit gives it. Those `given` are not drawn."""
    draws = path_draws(design, beliefs, size, rng, given)
    many = size + _CANDIDATES * any(signal.bounded for signal in design.signals)
    correlation, (centre, spread) = drift_correlation(design), beliefs.by_signal(design, "drift_sd")
    scores = np.sqrt(1 - correlation) * rng.standard_normal((many, len(design.signals)))
    scores += np.sqrt(correlation) * rng.standard_normal((many, 1))
    own, log_weight = dict[str, np.ndarray](), np.zeros(many)
    for at, (signal, drift_sd) in enumerate(
        zip(design.signals, np.exp(centre + spread * scores).T, strict=True)
    ):
        own |= _signal_draws(design, beliefs, at, drift_sd, rng, given or {})
        if signal.bounded:  # resampled by the ceiling that keeps its ratio below one
            powers = CEILING_SHARPNESS * process.log_ratio(design, signal, own)
            log_weight += special.log_expit(-special.logsumexp(powers, axis=(1, 2)))
    chosen = rng.choice(many, size, p=special.softmax(log_weight)) if many > size else slice(None)
    return draws | {name: values[chosen] for name, values in own.items()}


def path_draws(
    design: Design,
    beliefs: Beliefs,
    size: int,
    rng: np.random.Generator,
    given: Given | None = None,
) -> dict[str, np.ndarray]:
    """Prior draws of the paths, and of the surveys' parameters."""
    regions, steps, weeks = len(design.regions), len(design.dates), design.weeks
    draws: dict[str, np.ndarray] = {}

    def keep(name: str, values: np.ndarray) -> np.ndarray:
        return draws.setdefault(name, _or_given(name, values, given or {}))

    for name in ("start", *_SCALES, *["common_growth_sd"] * design.pooled):
        keep(name, beliefs.priors[name]._draw(rng, size))
    for name in (name for name, used in design.immune_parameters.items() if used):
        keep(name, beliefs.immune(name)._draw(rng, size))
    correlation, spread = autoregression(np.tanh(draws["persistence"])[:, None], weeks)
    innovation = spread * draws["growth_sd"][:, None]
    first = innovation / np.sqrt(1 - correlation**2) * rng.standard_normal((size, regions))
    growth = autoregressive(first, correlation, innovation, steps - 2, rng)
    if design.pooled:
        first = weeks * beliefs.priors["first_growth"]._draw(rng, size)
        common = common_growth(design, beliefs.common_trend, draws, first, steps - 2, rng)
        growth += weeks * keep("common_growth", common / weeks)[:, None]
    start = np.log(weeks) + rng.normal(
        draws["start"][:, None], draws["start_sd"][:, None], (size, regions)
    )
    earlier = Normal(*beliefs.earlier(design))._draw(rng, (size, regions))
    path = start[..., None] + np.dstack([earlier, 0 * earlier, growth.cumsum(axis=2)])
    if terms := design.exposure.shape[2]:
        keep("effect", beliefs.priors["effect"]._draw(rng, (size, terms)))
    if design.harmonics:
        keep("season", beliefs.priors["season"]._draw(rng, (size, 2 * design.harmonics)))
    draws["log_incidence"] = path + process.explained(design, draws)
    if len(design.sites):
        keep(
            "site_bias", draws["site_sd"][:, None] * rng.standard_normal((size, len(design.sites)))
        )
    if ramps := design.survey_ramps(design.surveys).shape[1]:
        keep("survey_drift", Normal(*beliefs.survey_drift())._draw(rng, (size, ramps)))
    return draws


def autoregressive(
    first: np.ndarray,
    correlation: np.ndarray,
    innovation: np.ndarray,
    length: int,
    rng: np.random.Generator,
    trend: float = 0.0,
) -> np.ndarray:
    """So many values, on a new last axis, that begin with `first`."""
    values = [first]
    for _ in range(length - 1):
        values.append(
            trend + correlation * values[-1] + innovation * rng.standard_normal(first.shape)
        )
    return np.stack(values, axis=-1)


def common_growth(
    design: Design,
    trend: float,
    draws: Draws,
    first: np.ndarray,
    length: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """In log units a step."""
    correlation, spread = autoregression(np.array(COMMON_PERSISTENCE), design.weeks)
    innovation = spread * draws["common_growth_sd"]
    return autoregressive(first, correlation, innovation, length, rng, trend * design.weeks**2)


def _signal_draws(
    design: Design,
    beliefs: Beliefs,
    at: int,
    drift_sd: np.ndarray,
    rng: np.random.Generator,
    given: Given,
) -> dict[str, np.ndarray]:
    signal, knots, regions = design.signals[at], design.drift_basis.shape[1], len(design.regions)
    size, by_role = len(drift_sd), dict[str, np.ndarray]()

    def keep(role: str, values: np.ndarray) -> np.ndarray:
        return by_role.setdefault(role, _or_given(signal.names.get(role, ""), values, given))

    def normal(role: str) -> np.ndarray:
        return Normal(*beliefs.by_signal(design, role)[:, at])._draw(rng, size)

    def spread(role: str, *shape: int) -> np.ndarray:
        return (keep(role, np.exp(normal(role))) * rng.standard_normal((*shape[::-1], size))).T

    keep("drift_sd", drift_sd)
    keep("slope", normal("slope"))
    keep(signal.noise, np.exp(normal("noise")))
    keep("delay_shift", rng.standard_normal(size))
    keep("drift", beliefs.trends(design)[at] + design.ramp_scale * spread("drift_sd", knots))
    keep("regional_drift", design.drift_root(signal) @ spread("regional_drift_sd", knots, regions))
    keep(
        "region_total",
        keep("ratio", normal("ratio"))[:, None] + keep("region", spread("region_sd", regions)),
    )
    weekday = beliefs.priors["weekday"]._draw(rng, (size, 7))
    keep("weekday", weekday - weekday.mean(axis=1, keepdims=True))
    return {name: by_role[role] for role, name in signal.names.items()}


def _or_given(name: str, drawn: np.ndarray, given: Given) -> np.ndarray:
    return np.broadcast_to(given[name], drawn.shape).astype(float) if name in given else drawn


def blank_panel(
    columns: list[str], regions: int, dates: pd.DatetimeIndex, rng: np.random.Generator
) -> Panel:
    """Made-up populations and tests, and stand-ins from which a design can be laid out."""
    blank = shared.blank_panel(regions, dates, rng)
    table, days = blank.table, (dates[1] - dates[0]).days
    table = table.assign(**{f"new_{name}" if name in COUNTS else name: 1.0 for name in columns})
    if "cases" in columns:
        tested = np.linspace(-6, -4, len(dates)) + rng.normal(0, 0.4, (regions, 1))
        tested += rng.normal(0, 0.05 * np.sqrt(days / 7), tested.shape).cumsum(axis=1)
        table["new_tests"] = np.round(np.exp(tested).ravel() * table["population"] * days / 7)
    return replace(blank, table=table)


def with_units(design: Design) -> Design:
    """Measurements of a plausible size, which stand-in values cannot show."""
    signals = list(design.signals)
    for at, one in enumerate(signals):
        if not one.counted:
            floor = _UNITS[one.measure] * 1e-5
            signals[at] = replace(
                one, unit=_UNITS[one.measure] / design.weeks, floor=floor, limit=one.limit or floor
            )
    return replace(design, signals=tuple(signals))


def surveyed(blank: Panel, assays: Sequence[str]) -> Panel:
    """With a survey by each assay, and one of swabs, every four weeks in every region."""
    dates = blank.table["date"]
    ends = pd.date_range(dates.min() + pd.Timedelta(weeks=3), dates.max(), freq="28D")
    rounds = pd.MultiIndex.from_product([blank.regions, ends], names=["region", "end"]).to_frame(
        False
    )
    rounds = rounds.assign(start=rounds["end"] - pd.Timedelta(days=6), positive=0)
    serology = rounds.merge(pd.DataFrame({"assay": assays}), how="cross").assign(sampled=2000)
    return replace(blank, serology=serology, prevalence=rounds.assign(sampled=10_000))


def simulation(
    blank: Panel, design: Design, draws: Draws, known: Given, rng: np.random.Generator
) -> Simulation[Panel]:
    """The panel with one draw's reports in place of its stand-ins. `known` joins the truth."""
    table = blank.table.copy()
    for signal in design.signals:
        found = process.signal_series(design, _each_step(design, signal), draws).replicate(rng)[0]
        table[f"new_{signal.name}" if signal.name in COUNTS else signal.name] = found.astype(float)
    found = {one.name: one for one in process.series_of(design, draws)[len(design.signals) :]}
    surveys, swabs = (
        None if rows is None else rows.assign(positive=found[name].replicate(rng)[0])
        for name, rows in (("serosurveys", blank.serology), ("swab_surveys", blank.prevalence))
    )
    new = immunity.incidence(draws["log_incidence"])
    first = immunity.first_and_repeat(design, draws, new)[0]
    shares = {
        "infections": first.cumsum(axis=2),
        "new_infections": new,
        "reinfections": new - first,
    }
    truth = {name: values[0] for name, values in draws.items()} | dict(known)
    for name, path in shares.items():
        people = process.by_row(design, path)[0] * design.rows["population"]
        truth[name] = design.rows[["region", "date"]].assign(**{name: people})
    return Simulation(replace(blank, table=table, serology=surveys, prevalence=swabs), truth)


def _each_step(design: Design, signal: Observed) -> Observed:
    """The signal, with a report for every row."""
    place, step = np.divmod(np.arange(len(design.rows)), len(design.dates) - design.lead)
    reports = design.rows[["region", "date"]].assign(
        place=place, begin=design.lead + step, end=design.lead + step + 1, cover=1.0
    )
    weekday = (reports["date"].dt.day_of_week + 1) * ("weekday" in signal.names)
    return replace(signal, reports=reports.assign(weekday=weekday))
