"""Figures of the county model."""

import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure
from scipy import special

from bayescovid.fits import style

_MODELS = {
    "bayesian": "Count model",
    "two_stage": "Two-stage",
    "two_stage_omega_1": "Two-stage, omega = 1",
    "flat": "Flat",
}


@style.styled
def scenarios(totals: pd.DataFrame, paths: pd.DataFrame, history: pd.Series) -> Figure:
    figure, (daily, ends) = style.new_figure(1, 2, width_ratios=[2, 1])
    past = history.diff().rolling(7).mean().tail(60)
    daily.plot(past.index, past.where(past > 0), color=style.INK, label="Reported")
    paths = paths.query("quantity == 'new_cases'")
    for level, color in ((0, style.BLUE), (50, style.GREEN), (100, style.RED)):
        path = paths[paths["normalcy"] == level].set_index("date")[["median", "lower", "upper"]]
        weekly = path.rolling(7, min_periods=min(7, len(path)), center=True).mean().reset_index()
        style.band(daily, weekly, color=color, label=f"{level}%")
    daily.set_title(f"Daily cases in the {paths['scope'].iloc[0]}, 7-day mean")
    daily.set_ylim(bottom=0)
    daily.legend(loc="upper left")
    style.date_axis(daily, 6)
    style.count_axis(daily)

    cases = totals.query("quantity == 'cases'")
    spread = [cases["median"] - cases["lower"], cases["upper"] - cases["median"]]
    ends.errorbar(cases["normalcy"], cases["median"], spread, fmt="o", color=style.INK)
    ends.set(xlabel="Return to normal, %", xticks=cases["normalcy"], ylim=(0, None))
    ends.set_title(f"Total by {cases['date'].iloc[0]:%d %b %Y}")
    style.count_axis(ends)
    return figure


@style.styled
def concavity(table: pd.DataFrame, omega: float) -> Figure:
    figure, axes = style.new_figure()
    active = table["active"]
    axes.plot(active, active**omega, label=f"Count model, omega = {omega:.2f}")
    axes.plot(active, active, color=style.GREY, ls="--", label="In proportion, omega = 1")
    axes.plot(active, table["relative_cases"], "o", color=style.INK, ms=4, label="Reported")
    axes.set(xscale="log", xlabel="Active cases", title="New cases, relative to one active case")
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    style.count_axis(axes, log=True)
    axes.legend()
    return figure


@style.styled
def out_of_sample(table: pd.DataFrame) -> Figure:
    figure, axes = style.new_figure()
    for (name, label), color in zip(_MODELS.items(), style.PALETTE, strict=False):
        path = table[table["model"] == name]
        style.band(axes, path, color=color, label=label)
    axes.plot(path["date"], path["observed"], "o", color=style.INK, ms=4, label="Reported")
    top = min(axes.get_ylim()[1], 2.5 * max(path["observed"].max(), path["median"].max(), 1))
    axes.set(ylim=(0, top), title="Cases since the last day fitted")
    axes.legend(loc="upper left")
    style.date_axis(axes)
    style.count_axis(axes)
    return figure


@style.styled
def demographics(table: pd.DataFrame, sd: pd.Series) -> Figure:
    figure, axes = style.new_figure(height=1.6 + 0.36 * len(table))
    ours = table.set_index("term").mul(sd, axis=0).loc[table["term"]]
    reach = special.ndtri(0.95) * ours["std_error"]
    centre = ours["two_stage"]
    theirs = pd.DataFrame({"median": centre, "lower": centre - reach, "upper": centre + reach})
    style.forest(axes, ours, list(table["term"]), -0.12, label="Count model")
    style.forest(axes, theirs, list(table["term"]), 0.12, label="Two-stage", fmt="s")
    axes.axvline(0, color=style.GREY, lw=1)
    axes.set_xlabel("Change in the log rate for one standard deviation, with 90% interval")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
