"""What the county model's report says."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from bayescovid.fits.intervals import number_text
from bayescovid.fits.result import Section
from bayescovid.models.concave import figures
from bayescovid.models.concave.projection import InitialConditions
from bayescovid.models.concave.scenarios import history, national_share, normalcy_now

Tables = Mapping[str, pd.DataFrame]


def sections(tables: Tables, start: InitialConditions) -> list[Section]:
    rows, demographics = start.rows, tables["demographic_effects"]
    coefficients = tables["coefficients"].merge(tables["two_stage"], "left")
    coefficients = coefficients.rename(columns={"estimate": "two_stage"})
    found = [
        _scenario_section(tables, start),
        Section(
            "concavity",
            "Concavity and distancing",
            (
                f"The fit uses {len(rows.cases):,} county-days in {len(rows.regions):,} counties; "
                f"{(rows.cases == 0).mean():.0%} of them have no new case. Points are new cases "
                "net of everything but the active cases, averaged in bins.",
                "The two-stage estimator takes log(cases + 1) and gives each county a free level. "
                "Where counts are small, that finds concavity even when there is none. Its "
                "errors are clustered by county. The count model takes days to be independent, "
                + (
                    "but lets a state's counties share a shock each day."
                    if len(start.design.shock)
                    else "and counties to share nothing but the date."
                ),
            ),
            partial(figures.concavity, tables["concavity"], coefficients["median"].iloc[0]),
            table=coefficients,
        ),
    ]
    if (held_out := tables.get("out_of_sample")) is not None:
        last = held_out[held_out["date"] == held_out["date"].max()]
        text = (
            "Cases since the last day fitted, with distancing held at its last week's level. Flat "
            "repeats each county's last seven-day mean. county_error is the mean absolute error "
            "over counties, in cases."
        )
        drawing = partial(figures.out_of_sample, held_out)
        table = last.drop(columns="date")
        found.append(Section("out_of_sample", "Against later reports", text, drawing, table=table))
    if rows.instrumented:
        text = "Distancing against the instrument. An F statistic under 10 marks a weak one."
        found.append(Section("first_stage", "The instrument", text, table=tables["first_stage"]))
    if len(demographics):
        text = (
            "The table is for one unit of each demographic, the figure for one standard deviation."
        )
        drawing = partial(figures.demographics, demographics, rows.demographics.std(ddof=0))
        found.append(Section("demographics", "Between counties", text, drawing, table=demographics))
    text = "Least squares, with errors clustered by county. These are associations, not effects."
    table = tables["distancing_regression"]
    return [*found, Section("distancing", "What goes with distancing", text, table=table)]


def _scenario_section(tables: Tables, start: InitialConditions) -> Section:
    totals, model, widening = tables["scenarios"], start.options, start.design.widening
    text = [
        "Distancing moves a share of the way from its peak (0%) back to its first week's level "
        "(100%), and stays there. All else starts as in the last fitted week, and the rate drifts "
        "as much as it has lately. These are scenarios, not forecasts: they know nothing of masks, "
        "testing or the seasons.",
        f"Deaths assume {model.infections_per_case:g} infections a case, {model.fatality_rate:.2%} "
        "of them fatal. A quiet county has under 0.1% of its people diagnosed in three months.",
    ]
    if pd.notna(now := normalcy_now(start)):
        text[0] += f" The last fitted week stood at {now:.0f}%."
    if widening > 1:
        text.append(
            f"The uncertainty in the effect of distancing is widened {widening:.1f} times "
            "here, as much as clustering by state widens the two-stage estimate."
        )
    if (share := national_share(start)) is not None:
        text[1] += (
            f" The fitted counties had {share:.0%} of the nation's recent cases, "
            "and are scaled up by that."
        )
    cells = totals.assign(
        normalcy=totals["normalcy"].map("{:g}%".format),
        text=[
            "{} ({} to {})".format(*map(_rounded, row))
            for row in totals[["median", "lower", "upper"]].to_numpy()
        ],
    )
    table = cells.set_index(["normalcy", "quantity"])["text"].unstack(sort=False)
    table = table[["cases", "deaths", "quiet_counties_pct"]].rename_axis(columns=None).reset_index()
    drawing = partial(figures.scenarios, totals, tables["scenario_paths"], history(start))
    return Section("scenarios", "Reopening", text, drawing, table=table)


def _rounded(value: float) -> str:
    return number_text(float(f"{value:.3g}"))
