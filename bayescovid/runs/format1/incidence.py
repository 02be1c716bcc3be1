"""A run of the weekly model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayescovid.runs.format1.archive import Run
from bayescovid.runs.format1.panels import (
    cumulative,
    day_numbers,
    in_weekly_stretch,
    numeric_columns,
    outbreak_days,
    period_totals,
    reporting_step,
)

_CASES = {
    "ratio": "detection",
    "region": "region_detection",
    "drift": "detection_drift",
    "shape": "case_shape",
}
_DEATHS = {
    "region_total": "region_log_fatality",
    "regional_drift": "fatality_drift",
    "slope": "fatality_change",
    "shape": "death_shape",
}
_WEEK = pd.Timedelta(weeks=1)


def upgrade(run: Run) -> None:
    options, table, surveys = run.options, run.data["table"], run.data.get("serology")
    roles = {n: options[n] or [] for n in ("covariates", "interactions", "policies", "mobility")}
    roles["fear"] = [options["fear"]] if options["fear"] else []
    columns = [*roles["covariates"], *roles["policies"], *roles["fear"], *roles["mobility"]]
    weekly = _weekly_table(table, [*columns, *({"outbreak_day"} & set(table))])
    seen = weekly.loc[(weekly["cases"] > 0) | (weekly["new_cases"] > 0), "date"]
    early = weekly["date"] < seen.min() - _WEEK
    early |= weekly["date"] < weekly["date"][weekly["new_cases"].notna()].min()
    weekly = weekly[~early].reset_index(drop=True)
    for name in {*columns, "outbreak_day"} & set(weekly):
        weekly[name] = _interpolated(weekly[name], weekly["region"])

    steps = np.arange(weekly["date"].nunique() + 2)
    weeks, regions = np.maximum(steps - 1.0, 0), weekly["region"].nunique()
    knots = np.r_[0, 3, np.arange(1, weeks[-1] / 6 + 1) * 6]
    ramps = np.clip((weeks[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
    dead = stats.gamma(5, scale=options["death_days"] / 5).cdf(7 * steps + 3.5)
    if surveys is None:
        surveys = pd.DataFrame(columns=["region", "start", "end", "positive", "sampled"])
    values = weekly[columns].assign(outbreak_day=outbreak_days(weekly))
    testing, antibodies = _testing(weekly), options["seroconversion_days"]
    cases: dict[str, Any] = {
        "name": "cases",
        "reports": _cases(weekly),
        "kernel": np.array([0.0, 1.0]),
        "covariate": testing,
        "names": _CASES | ({"slope": "testing_slope"} if testing.any() else {}),
        "bounded": True,
    }
    deaths: dict[str, Any] = {
        "name": "deaths",
        "reports": _deaths(weekly, options["death_days"]),
        "kernel": np.r_[0, np.diff(dead)],
        "covariate": np.tile(-np.expm1(-weeks / 13), (regions, 1)),
        "names": _DEATHS,
    }
    run.design = {
        "rows": weekly[["region", "date", "population"]],
        "days": 7,
        "lead": 2,
        "census": True,
        "pooled": True,
        "earlier": True,
        "predictors": {
            "roles": roles,
            "values": values,
            "centre": values.mean(),
            "scale": values.std().replace(0.0, 1.0),
        },
        "response": np.ones(1),
        "drift_basis": ramps - ramps.mean(axis=0),
        "harmonics": 0,
        "signals": [
            one | {"measure": "count", "reports": one["reports"].assign(cover=1.0, weekday=0)}
            for one in (cases, deaths)
            if len(one["reports"])
        ],
        "surveys": surveys.reset_index(drop=True).assign(series=lambda one: one["region"]),
        "assay": {
            "seroconversion": {"mean": antibodies, "sd": antibodies / np.sqrt(5)},
            **{name: options[name] for name in ("sensitivity", "specificity", "waning")},
        },
        "generation": np.diff(
            stats.gamma(5, scale=options["generation_days"] / 5).cdf(np.arange(-0.5, 90))
        ),
        "generation_tilt": 0.0,
        "marginal": True,
    }


def _weekly_table(table: pd.DataFrame, covariates: Sequence[str]) -> pd.DataFrame:
    counts = [name for name in ("cases", "tests", "deaths") if {name, f"new_{name}"} & set(table)]
    ends = _week_ends(table, counts)
    edges = ends.insert(0, ends[0] - _WEEK)
    index = pd.MultiIndex.from_product([table["region"].unique(), ends], names=["region", "date"])
    population = table.groupby("region", sort=False)["population"].first()
    weekly = pd.DataFrame({"population": population.to_numpy().repeat(len(ends))}, index)
    for count in counts:
        regions = table.assign(total=cumulative(table, count)).groupby("region", sort=False)
        parts = [_weeks(rows, count, edges) for _, rows in regions]
        weekly[[f"new_{count}", count]] = np.concatenate(parts)
    if covariates:
        ahead = pd.to_timedelta((ends[0].weekday() - table["date"].dt.day_of_week) % 7, unit="D")
        keys = [table["region"], (table["date"] + ahead).rename("date")]
        weekly[covariates] = numeric_columns(table, covariates).groupby(keys).mean().reindex(index)
    return weekly.reset_index()


def _weeks(rows: pd.DataFrame, count: str, edges: pd.DatetimeIndex) -> np.ndarray:
    rows = rows[rows[count if count in rows else f"new_{count}"].notna()]
    days, ends = day_numbers(rows["date"]), day_numbers(edges)
    if len(days) == 0:
        return np.full((len(ends) - 1, 2), np.nan)
    stretch = in_weekly_stretch(days)
    weekly = np.r_[False, stretch] | np.r_[stretch, False] | (reporting_step(days) == 7)
    latest = np.maximum(np.searchsorted(days, ends, "right") - 1, 0)
    age = ends - days[latest]
    ends = np.where(weekly[latest] & (age >= 0) & (age < 7), days[latest], ends)
    if weekly[0]:
        ends[(ends < days[0]) & (ends >= days[0] - 7)] = days[0] - 7
    totals = rows["total"].set_axis(days).reindex(ends[1:])
    return np.column_stack([period_totals(rows, count, ends.astype("datetime64[D]")), totals])


def _week_ends(table: pd.DataFrame, counts: Sequence[str]) -> pd.DatetimeIndex:
    columns = [name for count in counts for name in (count, f"new_{count}") if name in table]
    seen = table[table[columns].notna().any(axis=1)]
    days, weekly = day_numbers(seen["date"]), np.zeros(len(seen), bool)
    for rows in seen.groupby("region", sort=False).indices.values():
        weekly[rows] = reporting_step(days[rows]) > 1
    in_weeks = weekly.any() and seen["region"][weekly].nunique() * 10 >= seen["region"].nunique()
    reports = np.bincount(seen["date"][weekly | (not in_weeks)].dt.day_of_week, minlength=7)
    usual = (reports == reports.max()) if in_weeks else (reports >= reports.max() / 3)
    weekday = next(day % 7 for day in range(5, -2, -1) if usual[day])
    first = table["date"].min() + pd.Timedelta(days=0 if in_weeks else 6)
    first += pd.Timedelta(days=(weekday - first.weekday()) % 7)
    return pd.date_range(first, table["date"].max(), freq="7D").astype(table["date"].dtype)


def _cases(weekly: pd.DataFrame) -> pd.DataFrame:
    found = []
    for place, (region, rows) in enumerate(weekly.groupby("region", sort=False)):
        new, totals = rows["new_cases"].to_numpy(), rows["cases"].to_numpy()
        dates = [rows["date"].iloc[0] - _WEEK, *rows["date"]]
        known = np.r_[totals[0] - new[0], totals]
        known[:-1] = np.where(np.isnan(known[:-1]), known[1:] - new, known[:-1])
        begin, before = 0, 0.0
        for step, (total, count) in enumerate(zip(known, [np.nan, *new], strict=True)):
            if not np.isnan(count):
                begin = step
            elif np.isnan(count := total - before):
                continue
            if count >= 0:
                found.append(
                    (region, dates[step], round(count), place, begin + (begin > 0), step + 2)
                )
            begin, before = step + 1, total
    return pd.DataFrame(found, columns=["region", "date", "observed", "place", "begin", "end"])


def _deaths(weekly: pd.DataFrame, delay_days: float) -> pd.DataFrame:
    rows = weekly[["region", "date"]].assign(
        observed=weekly.get("new_deaths", np.nan),
        place=pd.factorize(weekly["region"])[0],
        begin=weekly.groupby("region").cumcount() + 2,
        end=weekly.groupby("region").cumcount() + 3,
    )
    usable = (rows["observed"] >= 0) & (rows["begin"] - 2 >= np.ceil(delay_days / 7))
    return rows[usable].round({"observed": 0}).astype({"observed": np.int64}).reset_index(drop=True)


def _testing(weekly: pd.DataFrame) -> np.ndarray:
    size = weekly["region"].nunique()
    tests = weekly.get("new_tests", pd.Series(np.nan, weekly.index))
    credible = (tests > 0) & ~(tests < weekly["new_cases"])
    if not credible.any():
        return np.zeros((size, len(weekly) // size + 2))
    level = np.log(tests.where(credible) / weekly["population"] / 0.005)
    typical = level.groupby(weekly["date"]).median().interpolate(limit_direction="both")
    typical = weekly["date"].map(typical)
    departure = _interpolated(level - typical, weekly["region"])
    edged = np.pad(departure.fillna(0).to_numpy().reshape(size, -1), ((0, 0), (1, 1)), "edge")
    smooth = (edged[:, :-2] + 2 * edged[:, 1:-1] + edged[:, 2:]) / 4
    return np.pad(smooth + typical.to_numpy().reshape(size, -1), ((0, 0), (1, 1)), "edge")


def _interpolated(values: pd.Series, regions: pd.Series) -> pd.Series:
    return values.groupby(regions).transform(lambda one: one.interpolate(limit_direction="both"))
