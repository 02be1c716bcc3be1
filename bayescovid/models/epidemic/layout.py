"""From a panel and its signals to a design. Each signal has its measure, delay and stay by now."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.analysis.mediation.predictors import Roles
from bayescovid.data.tables.covariates import numeric_columns
from bayescovid.data.tables.inputs import COUNTS, Panel
from bayescovid.errors import InputError
from bayescovid.models.epidemic.delay import Delay, by_step, mean_lag, renewal_response, tilt_for
from bayescovid.models.epidemic.design import KNOT_WEEKS, Assay, Design, Observed, ramps
from bayescovid.models.epidemic.grid import Grid, grid_of
from bayescovid.models.epidemic.signals import Signal
from bayescovid.wording import listing, option, quote, suggest

_WITHIN_PATH = 0.95  # of each signal's first report, at least, comes from the path's own steps
_USUAL_INCIDENCE = 0.003  # a week; it sets stand-ins for populations and for measurements' units
_SEASONAL_WEEKS = 60
_HARMONICS = 3


def lay_out(
    panel: Panel,
    signals: Sequence[Signal],
    ratios: Mapping[str, float],
    roles: Roles,
    generation: Delay,
    assay: Assay,
    days: int,
) -> tuple[Design, list[str]]:
    """The design, and notes on how it was made. `ratios` are the priors' guesses, by signal."""
    for signal in signals:
        _check_column(panel, signal)
    daily = {signal._name: _daily_kernel(signal) for signal in signals}
    kernels = {name: by_step(kernel, days) for name, kernel in daily.items()}
    reach = [np.searchsorted(one.cumsum(), _WITHIN_PATH * one.sum()) for one in kernels.values()]
    counts = [signal._name for signal in signals if signal.measure == "count"]
    readings = [signal._name for signal in signals if signal.measure != "count"]
    grid = grid_of(panel, counts, readings, roles, days, 1 + max(int(max(reach)), 1))
    steps, surveys = len(grid.dates), grid.surveys()

    reports = {name: grid.counts(name) if name in counts else grid.readings(name) for name in daily}
    for signal in signals:
        _check_reports(grid, signal, reports[signal._name], daily[signal._name])
    if len(silent := grid.regions.difference(pd.concat(reports.values())["region"])):
        grid.notes.append(f"No signal is reported in {listing(silent)}: it follows the others.")
    # What infections a step each region's counts suggest, to set stand-ins by.
    guesses = [
        _typical(reports[one._name]).reindex(grid.regions)
        / (ratios[one._name] * kernels[one._name].sum() / (days if one.measure == "stock" else 1))
        for one in signals
        if one.measure in ("count", "stock")
    ]
    population = grid.table.groupby("region", sort=False)["population"].first()
    usual = _USUAL_INCIDENCE * days / 7
    if not (census := bool(population.notna().all())):
        population = (
            guesses[0].fillna(guesses[0].median()) / usual
            if guesses
            else population.fillna(1e6) * 0 + 1e6
        )
    elif guesses:
        usual = float((guesses[0] / population).median())

    observed, earlier = [], len(surveys) > 0
    for signal in signals:
        name, own = signal._name, reports[signal._name]
        within = np.cumsum(kernels[name])[np.minimum(own["end"] - 2, len(kernels[name]) - 1)]
        own = own.assign(cover=own["cover"] * kernels[name].sum() / within)
        if name in COUNTS and name in panel.table:
            opening = _credible(grid.opening_totals(name, reports[name]), own, len(surveys) > 0)
            own = pd.concat([opening, own]).sort_values(["place", "end"], ignore_index=True)
            earlier |= len(opening) > 0
        covariate = np.zeros((len(grid.regions), steps))
        if name == "cases":
            covariate = grid.testing(population.to_numpy(), mean_lag(daily[name]))
        tilt = days * tilt_for(daily[name], signal.delay.mean_sd if signal.delay else 0)
        one = Observed(
            name,
            signal.measure or "count",
            own.round({"observed": 0}) if signal.measure == "stock" else own,
            kernels[name] / (days if signal.measure == "stock" else 1),
            covariate - covariate.mean(),
            _names(signal, len(grid.regions) > 1, covariate.any(), own["weekday"].any(), tilt > 0),
            bounded=signal.measure == "count" and signal.kind in ("cases", "admissions", "deaths"),
            tilt=tilt,
            infections_per=signal.infections_per,
        )
        observed.append(one if one.counted else _measured(one, signal.limit, usual, grid.notes))

    weeks = np.maximum(np.arange(steps) - 1.0, 0) * days / 7
    design = Design(
        rows=grid.table[["region", "date"]].assign(population=grid.table["region"].map(population)),
        days=days,
        lead=grid.lead,
        census=census,
        pooled=len(grid.regions) > 1,
        earlier=earlier,
        predictors=grid.predictors(roles),
        response=renewal_response(generation._daily(), days),
        drift_basis=ramps(
            weeks, np.linspace(0, weeks[-1], 1 + max(round(weeks[-1] / KNOT_WEEKS), 1))
        ),
        harmonics=_HARMONICS * bool(weeks[-1] > _SEASONAL_WEEKS),
        signals=tuple(observed),
        surveys=surveys,
        assay=assay,
        generation=generation._daily(),
        generation_tilt=tilt_for(generation._daily(), generation.mean_sd),
    )
    return design, grid.notes


def _daily_kernel(signal: Signal) -> np.ndarray:
    """What one event adds to the signal on each day from its infection."""
    assert signal.delay is not None
    if signal.stay is None:
        return signal.delay._daily()
    return np.convolve(signal.delay._daily(), 1 - signal.stay._daily().cumsum()[:-1])


def _check_column(panel: Panel, signal: Signal) -> None:
    table, name = panel.table, signal._name
    column = f"new_{name}" if name in COUNTS and name not in table else name
    if column not in table:
        others = table.columns.difference(["region", "date", "population"])
        raise InputError(f"{panel.source} has no column {quote(name)}. {suggest(name, others)}")
    values = numeric_columns(table, [column], panel.source, allow_missing=True)[column]

    def refuse(wrong: pd.Series, cure: str) -> None:
        if wrong.any():
            row = table[wrong].iloc[0]
            raise InputError(
                f"{panel.source}: {quote(name)} is {values[wrong].iloc[0]:g} in "
                f"{quote(row['region'])} on {row['date']:%Y-%m-%d}. {cure}"
            )

    if signal.measure != "count":
        refuse(values < 0, f"A {signal.measure} cannot be negative; leave a missing value empty.")
    if signal.measure == "share":
        refuse(values > 1, "A share is at most 1; divide percentages by 100.")
    if signal.measure in ("count", "stock") and 0 < values.max() < 1:
        refuse(
            values > 0,
            f"That is no count. If it is a rate, say so: {option('rate', {name: 100000})}.",
        )
    if not (values > 0).any():
        raise InputError(
            f"{panel.source}: {quote(name)} has nothing above zero in the regions and dates "
            f"fitted, so it says nothing about growth. Leave it out of the {option('signals')}."
        )


def _check_reports(grid: Grid, signal: Signal, reports: pd.DataFrame, daily: np.ndarray) -> None:
    if not (reports["observed"] > 0).any():
        raise InputError(f"{grid.panel.source} has no usable report of {quote(signal._name)}.")
    if mean_lag(daily) > (span := (len(grid.dates) - grid.lead) * grid.days):
        raise InputError(
            f"{quote(signal._name)} follows infection by {mean_lag(daily):.0f} days on average, "
            f"longer than the {span} days of {grid.panel.source}. Give more data, or check that "
            "its delay is in days."
        )


def _typical(reports: pd.DataFrame) -> pd.Series:
    """Each region's mean count a step."""
    per_step = (reports["observed"] + 0.1) / reports["cover"] / (reports["end"] - reports["begin"])
    return per_step.groupby(reports["region"]).mean()


def _credible(opening: pd.DataFrame, reports: pd.DataFrame, surveyed: bool) -> pd.DataFrame:
    """A total below the first report began with the file, not with the epidemic. One above all
    later reports is of earlier waves, which matter only to surveys."""
    by_region = reports.groupby("region")["observed"]
    least, most = (opening["region"].map(one) for one in (by_region.first(), by_region.sum()))
    if not surveyed and opening["observed"].sum() > most.sum():
        return opening[:0]
    return opening[(opening["observed"] >= least) & (opening["observed"] > 0)]


def _names(signal: Signal, pooled: bool, slope: Any, weekday: Any, shift: bool) -> dict[str, str]:
    roles = ["drift", "drift_sd", "shape" if signal.measure in ("count", "stock") else "noise_sd"]
    roles += ["region", "region_sd", "regional_drift", "regional_drift_sd"] * pooled
    roles += ["slope"] * bool(slope) + ["weekday"] * bool(weekday) + ["delay_shift"] * shift
    name = signal._name
    return {"ratio": f"log_{name}_ratio", **{role: f"{name}_{role}" for role in roles}}


def _measured(one: Observed, limit: float | None, usual: float, notes: list[str]) -> Observed:
    """With its unit, and with the limit and floor that its zeros and its rounding show."""
    values = one.reports["observed"].to_numpy()
    positive = np.unique(values[values > 0])
    if limit is None and (values == 0).any():
        limit = positive[0] / (2 if one.measure == "share" else 1)
        notes.append(f"Read the zeros of {quote(one.name)} as values below {limit:.3g}.")
    typical, rounding = float(np.median(values[values > 0])), np.diff(positive, prepend=0).min()
    floor = max(min(2 * rounding, 2 * typical), limit or 0, typical / 1000)
    return replace(one, unit=typical / usual, limit=float(limit or 0), floor=float(floor))
