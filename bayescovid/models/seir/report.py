"""The sections of the behavioural SEIR's report."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from bayescovid.fits.result import Section
from bayescovid.models.seir import figures
from bayescovid.models.seir.forecast import TARGETS, forecast_warnings
from bayescovid.models.seir.history import History

Tables = Mapping[str, pd.DataFrame]
_ByRegion = dict[str, dict[str, pd.DataFrame]]
_SHOWN = {"mean_mobility": "Mean mobility", "responsiveness": "Responsiveness to cases"}


def sections(
    tables: Tables,
    histories: Mapping[str, History],
    predicted: Tables,
    without: Tables,
    attributes: pd.DataFrame,
) -> list[Section]:
    """`predicted` has the weekly counts and their intervals; `without`, each cause's paths."""
    counts = _by_region(predicted)
    largest = max(histories.values(), key=lambda history: history.deaths.total).region
    responses = {str(name): rows for name, rows in tables["responses"].dropna().groupby("quantity")}
    found = [
        _lives_saved(responses),
        Section(
            "fit",
            "Fit to weekly reports",
            "Cases (blue) and deaths (red) a week, on a log scale. Dots are the reports, without "
            "any backlogs named in the notes; ribbons are 90% predictive intervals.",
            gallery={name: partial(figures.fit_tile, name, one) for name, one in counts.items()},
        ),
        _counterfactuals(without, largest),
        Section(
            "epidemic",
            "Transmission and detection",
            "The reproduction number allows for immunity and for the isolation of detected cases. "
            "Ascertainment rests on the prior for the fatality rate: cases and deaths alone "
            "cannot tell how many were infected.",
            partial(figures.epidemic_figure, tables["reproduction"], tables["share_detected"]),
        ),
        _behaviour(responses, tables["contraction"]),
    ]
    if "associations" in tables:
        found += _associations(tables["associations"], responses, attributes)
    if "percentiles" in tables:
        spread = "Each quantity's spread over regions, with 90% intervals. Mobility is in days."
        borrowed = (
            "Lives saved, in all, had every region the base mobility of one and the response to "
            "published counts of another. Below zero, lives are lost."
        )
        found += [
            Section("percentiles", "Across regions", spread, table=tables["percentiles"]),
            Section("borrowed", "Another's response", borrowed, table=tables["borrowed_responses"]),
        ]
    if "forecast" in tables:
        found.insert(0, _forecast(tables["forecast"], histories, counts, largest))
    return found


def _by_region(tables: Tables) -> _ByRegion:
    found: _ByRegion = {}
    for name, table in tables.items():
        for region, rows in table.groupby("region", sort=False):
            found.setdefault(str(region), {})[name] = rows
    return found


def _lives_saved(responses: Tables) -> Section:
    panels = {
        "By voluntary distancing": responses["voluntary_lives_per_100k"],
        "By lockdown": responses["lockdown_lives_per_100k"],
    }
    return Section(
        "lives_saved",
        "Lives saved per 100,000 people",
        "The extra deaths by the end of the fit had that one cause been absent, with 90% "
        "intervals. Some were put off, not prevented, and the two causes do not add up. Both "
        "assume that the fitted link from mobility to transmission is causal, and that nothing "
        "else would have changed in a worse epidemic.",
        partial(figures.comparison_figure, panels),
    )


def _counterfactuals(without: Tables, largest: str) -> Section:
    paths = _by_region(
        {"No voluntary distancing": without["voluntary"], "No lockdown": without["lockdown"]}
    )
    tiles = {name: partial(figures.scenario_tile, name, one) for name, one in paths.items()}
    return Section(
        "counterfactuals",
        "What would have happened",
        "Deaths as fitted (black), without voluntary distancing (blue) and without lockdown "
        "(orange). Without lockdown, people still answer to the worse news.",
        partial(figures.scenario_figure, largest, paths[largest]),
        tiles if len(tiles) > 1 else {},
    )


def _behaviour(responses: Tables, contraction: pd.DataFrame) -> Section:
    titles = {
        "mobility_power": "Power of mobility in transmission",
        "lockdown_effect": "Mobility taken by lockdown",
    }
    panels = {title: responses[name] for name, title in titles.items() if name in responses}
    learnt = contraction.groupby("parameter", sort=False)["contraction"].median()
    return Section(
        "behaviour",
        "Behaviour",
        [
            "With a power of 2, mobility of 0.7 halves transmission. The lockdown's effect is its "
            "mean over the days it was in force, as a share of normal mobility.",
            "The data removed less than a fifth of the prior variance of these parameters, so "
            f"they mostly repeat the prior: {', '.join(learnt.index[learnt < 0.2]) or 'none'}.",
        ],
        partial(figures.comparison_figure, panels),
    )


def _associations(table: pd.DataFrame, responses: Tables, values: pd.DataFrame) -> list[Section]:
    shown = table[table["quantity"].isin(_SHOWN)]
    drawings = {}
    for attribute, slopes in shown.groupby("attribute", sort=False):
        panels = {
            _SHOWN[name]: (responses[name], slope)
            for name, slope in zip(slopes["quantity"], slopes["median"], strict=True)
        }
        drawings[attribute] = partial(figures.attribute_figure, values[attribute], panels)
    strongest = shown["attribute"][shown["correlation"].abs().idxmax()]
    return [
        Section(
            "attributes",
            "Responses against attributes",
            "Slopes across regions, for one unit of one attribute at a time, with 90% intervals "
            "that carry each fit's uncertainty. They are associations, not effects. The figure "
            "shows the closest; associations.csv has every quantity.",
            drawings[strongest],
            table=shown,
        )
    ]


def _forecast(
    table: pd.DataFrame, histories: Mapping[str, History], counts: _ByRegion, largest: str
) -> Section:
    rows = dict(list(table.groupby(["location", "target"])))
    both = {name: (counts[largest][name], rows[largest, TARGETS[name]]) for name in TARGETS}
    tiles = {
        region: partial(figures.fan_tile, region, one["deaths"], rows[region, TARGETS["deaths"]])
        for region, one in counts.items()
    }
    text = (
        "Reports a week, with 50%, 80% and 95% intervals. Mobility goes on answering to the "
        "news, and a lockdown in force on the last day stays in force."
    ) + (" The small charts show deaths." if len(tiles) > 1 else "")
    return Section(
        "forecast",
        "Forecast",
        [text, *forecast_warnings(histories.values())],
        partial(figures.fan_figure, largest, both),
        tiles if len(tiles) > 1 else {},
    )
