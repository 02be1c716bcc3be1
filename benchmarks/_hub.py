"""Scores of the COVID-19 Forecast Hub's models, on the counts that were known at the time."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

from bayescovid.analysis.forecasting import scores
from bayescovid.analysis.forecasting.baselines import flat_forecast, flat_totals
from bayescovid.data.sources.downloads import Source, obtain
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.repairs import as_given
from bayescovid.data.tables.us_states import FIFTY_STATES, STATES
from bayescovid.data.time.periods import period_totals
from bayescovid.fits.intervals import covered

MODELS = ("COVIDhub-baseline", "COVIDhub-ensemble", "YYG-ParamSearch", "UMass-MechBayes")
KEYS = ["reference_date", "region", "horizon"]
_FILES = tomllib.loads(Path(__file__).with_name("_hub_files.toml").read_text(encoding="utf-8"))
_MONDAY_TO_SATURDAY = pd.Timedelta(days=2)


def point_forecasts() -> pd.DataFrame:
    """`actual_deaths` and each model's forecast of them, both cumulative, by KEYS."""
    parts = []
    for entry in _FILES["points"]:
        made, target = map(pd.Timestamp, Path(entry["path"]).stem.split("_")[1:])
        table = pd.read_csv(obtain(Source(**entry)), index_col=0).rename_axis("region")
        reference = made - _MONDAY_TO_SATURDAY
        table = table.loc[list(FIFTY_STATES), ["actual_deaths", *MODELS]].reset_index()
        parts.append(table.assign(reference_date=reference, horizon=(target - reference).days // 7))
    return pd.concat(parts).set_index(KEYS).sort_index()


def ensemble_scores(points: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The ensemble's WIS and coverage where its quantiles are at hand, and a baseline's WIS.

    The Hub baseline's quantiles are not at hand. Its own point forecast stands in, with the
    spread that our flat baseline has on the panel's counts.
    """
    published = dict(list(as_given(panel).groupby("region")))
    names, rng = {state.fips: state.name for state in STATES}, np.random.default_rng(1)
    parts = []
    for entry in _FILES["quantiles"]:
        table = pd.read_csv(obtain(Source(**entry)), dtype={"location": str})
        reference = pd.Timestamp(table["forecast_date"].iloc[0]) - _MONDAY_TO_SATURDAY
        table = table[table["target"].str.fullmatch("[1-4] wk ahead cum death")]
        for code, rows in table[table["type"] == "quantile"].groupby("location"):
            if (region := names.get(str(code))) not in published:
                continue
            quantiles = rows.pivot(index="target", columns="quantile", values="value").to_numpy()
            known = points.loc[reference, region]
            edges = pd.date_range("2020-02-15", reference, freq="7D")
            past = period_totals(published[region], "deaths", edges)
            flat = scores.quantiles_of(flat_totals(past, flat_forecast(past, 4, rng)))
            flat += known[[MODELS[0]]].to_numpy() - np.median(flat, axis=1, keepdims=True)
            actual = known["actual_deaths"].to_numpy()
            parts.append(
                pd.DataFrame(
                    {
                        "reference_date": reference,
                        "region": region,
                        "horizon": known.index,
                        "wis": scores.weighted_interval_score(actual, quantiles),
                        "baseline_wis": scores.weighted_interval_score(actual, flat),
                        "covered_90": covered(actual, quantiles[:, 2], quantiles[:, -3]),
                    }
                )
            )
    return pd.concat(parts, ignore_index=True)
