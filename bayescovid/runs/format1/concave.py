"""A run of the county model."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bayescovid.runs.format1.archive import Run
from bayescovid.runs.format1.panels import numeric_columns


def upgrade(run: Run) -> None:
    options, grid = run.options, _grid(run)
    names = ["distancing", *options["covariates"], *({"instrument"} & set(grid["columns"]))]
    lagged = {
        n: pd.DataFrame(grid["columns"][n]).shift(options["report_delay"], axis=1) for n in names
    }
    infected = options["infections_per_case"] * (grid["total"] - grid["new"])
    susceptible = 1 - infected / grid["population"][:, None]
    keep = (grid["active"] > 0) & (susceptible > 0)
    keep &= np.all([values.notna() for values in lagged.values()], axis=0)
    counties, county = np.unique(np.nonzero(keep)[0], return_inverse=True)
    days, date = np.unique(np.nonzero(keep)[1], return_inverse=True)
    columns = pd.DataFrame({name: wide.to_numpy(float)[keep] for name, wide in lagged.items()})
    rows = {
        "regions": [grid["regions"][at] for at in counties],
        "dates": grid["dates"][days],
        "county": county,
        "date": date,
        "cases": grid["new"][keep],
        "active": grid["active"][keep],
        "susceptible": susceptible[keep],
        "columns": columns,
        "demographics": grid["demographics"].iloc[counties],
        "state": [grid["state"][at] for at in counties],
    }
    scale = columns.std(ddof=0)
    table = columns / scale
    table.insert(1, "(log active cases)", np.log(rows["active"]))
    swept, county_average, freedom = _sweep(table, county, date)
    run.design = {
        "grid": grid,
        "rows": rows,
        "scale": scale,
        "swept": swept,
        "county_average": county_average,
        "freedom": freedom,
        "group": np.zeros(0, int),
        "shock": np.zeros(0, int),
        "widening": _widening(rows, swept, options),
    }
    coordinates = ["whitened", "first_whitened"]
    run.draws["concave"] = run.draws["concave"].drop_vars(coordinates, errors="ignore")


def _grid(run: Run) -> dict[str, Any]:
    options, table, aside = run.options, run.data["table"], run.data.get("set_aside")
    count = "new_cases" if "new_cases" in table else "cases"
    if aside is not None:
        given = aside[aside["count"] == count].set_index(["region", "date"])["value"]
        given = given.reindex(pd.MultiIndex.from_frame(table[["region", "date"]])).to_numpy(float)
        table = table.assign(**{count: np.where(table[count].isna(), given, table[count])})
    first = table.groupby("region", sort=False).first()
    table = table[table["date"] <= table["date"][table[count].notna()].max()]
    county, regions = pd.factorize(table["region"])
    dates = pd.date_range(table["date"].min(), table["date"].max())

    def spread(column: pd.Series) -> np.ndarray:
        wide = np.full((len(regions), len(dates)), np.nan)
        wide[county, (table["date"] - dates[0]).dt.days] = column.to_numpy(float)
        return wide

    total = spread(table[count])
    if count == "new_cases":
        total = np.where(np.isnan(total), np.nan, np.nancumsum(total, axis=1))
    earlier, later = (pd.DataFrame(total).shift(by, axis=1).to_numpy() for by in (1, -1))
    total[(total < earlier / 2) & (earlier - total >= 20) & (later >= earlier)] = np.nan
    known, lead = ~np.isnan(total), 2 + options["window"]
    lowest_later = np.fmin.accumulate(total[:, ::-1], axis=1)[:, ::-1]
    total = np.fmax.accumulate(np.where(known, np.maximum(lowest_later, 0), 0), axis=1)
    known = np.hstack([np.repeat((total[:, :1] == 0) & known[:, :1], lead, axis=1), known])
    padded = np.pad(total, ((0, 0), (lead, 0)))

    def gain(days: int, ago: int) -> np.ndarray:
        span = slice(lead - ago - days, padded.shape[1] - ago)
        totals, seen = (sliding_window_view(a[:, span], days + 1, axis=1) for a in (padded, known))
        sure = seen[..., 0] & seen[..., -1] if count == "cases" else seen[..., 1:].all(axis=2)
        return np.where(sure, totals[..., -1] - totals[..., 0], np.nan)

    names = ["distancing", *options["covariates"], *options["policies"]]
    names += [name for name in ("instrument", "national_cases") if name in table]
    state = first.get("state", pd.Series(np.nan, first.index))[regions]
    if (attributes := run.data.get("attributes")) is not None:
        attributes = attributes.set_index("region")
        first = first.drop(columns=attributes.columns, errors="ignore").join(attributes)
    demographics = numeric_columns(first, options["demographics"])
    return {
        "regions": list(regions),
        "dates": dates,
        "population": table.groupby(county)["population"].first().to_numpy(float),
        "new": gain(1, 0),
        "active": gain(options["window"], 2),
        "total": total,
        "latest": np.diff(padded, axis=1)[:, -lead:],
        "columns": {str(n): spread(one) for n, one in numeric_columns(table, names).items()},
        "demographics": demographics.fillna(demographics.mean()).loc[regions],
        "state": list(state.astype(str).where(state.notna(), "")),
        "notes": [],
    }


def _sweep(
    table: pd.DataFrame, county: np.ndarray, date: np.ndarray
) -> tuple[pd.DataFrame, pd.DataFrame, int]:
    """What county and date effects leave, the county effects, and the degrees of freedom."""
    present = np.zeros((county.max() + 1, date.max() + 1))
    present[county, date] = 1
    normal = np.diag(present.sum(axis=0)) - present.T @ (present / present.sum(axis=1)[:, None])
    within = table - table.groupby(county).transform("mean")
    by_date, _, rank, _ = np.linalg.lstsq(normal, within.groupby(date).sum(), rcond=1e-10)
    by_county = (table - by_date[date]).groupby(county).mean()
    left = table - by_county.to_numpy()[county] - by_date[date]
    return left, by_county, len(table) - len(present) - int(rank)


def _widening(rows: dict[str, Any], swept: pd.DataFrame, options: dict[str, Any]) -> float:
    """The two-stage error of distancing by state, over that by county."""
    if not all(rows["state"]) or len(set(rows["state"])) < 10:
        return 1.0
    outcome = np.log1p(options["infections_per_case"] * rows["cases"]) - np.log(rows["susceptible"])
    y = _sweep(pd.DataFrame(outcome), rows["county"], rows["date"])[0][0].to_numpy()
    if options["omega"] is not None:
        y = y - options["omega"] * swept.iloc[:, 1].to_numpy()
        swept = swept.drop(columns=swept.columns[1])
    x = swept.drop(columns="instrument", errors="ignore").to_numpy()
    z = swept.drop(columns="distancing").to_numpy() if "instrument" in swept else x
    weights = np.linalg.solve(z.T @ x, z.T)
    influence = pd.Series(weights[0] * (y - x @ (weights @ y)))
    by_state, by_county = (
        influence.groupby(labels).sum().pipe(lambda sums: sums.var() * len(sums))
        for labels in (np.array(rows["state"])[rows["county"]], rows["county"])
    )
    return float(np.fmax(1, np.sqrt(by_state / by_county)))
