"""The figures of the behavioural SEIR."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescovid.fits import style

_FAN = ((0.025, 0.975), (0.1, 0.9), (0.25, 0.75))


@style.styled
def comparison_figure(panels: Mapping[str, pd.DataFrame]) -> Figure:
    """Regions down the side, in the order of the first table, and a panel for each table."""
    order = list(next(iter(panels.values())).sort_values("median", ascending=False)["region"])
    figure, axes = style.new_figure(1, len(panels), 1.3 + 0.19 * len(order), sharey=True)
    for one, color, (title, table) in zip(axes, style.PALETTE, panels.items(), strict=False):
        style.forest(one, table.set_index("region").reindex(order), order, color=color)
        one.axvline(0, color=style.GREY, lw=0.8)
        one.set_title(title)
    return figure


@style.styled
def fit_tile(region: str, counts: Mapping[str, pd.DataFrame]) -> Figure:
    figure, axes = style.small_figure(region)
    for table, color in zip(counts.values(), (style.BLUE, style.RED), strict=True):
        style.band(axes, table, color=color, lw=1)
        axes.plot(table["date"], table["observed"], ".", color=style.INK, ms=3.5)
    axes.set_yscale("symlog", linthresh=1, linscale=0.4)
    axes.set_ylim(bottom=-0.2)
    return _finished(figure, axes)


@style.styled
def scenario_figure(region: str, scenarios: Mapping[str, pd.DataFrame]) -> Figure:
    figure, (left, right) = style.new_figure(1, 2, 3.4)
    for axes, quantity in ((left, "mobility"), (right, "deaths")):
        _scenarios(axes, scenarios, quantity)
        style.date_axis(axes, 5)
    left.set_title(f"{style.short(region)}: mobility")
    right.set_title("Deaths so far")
    figure.legend(*right.get_legend_handles_labels(), loc="outside upper left", ncols=3)
    style.count_axis(right)
    return figure


@style.styled
def scenario_tile(region: str, scenarios: Mapping[str, pd.DataFrame]) -> Figure:
    figure, axes = style.small_figure(region)
    _scenarios(axes, scenarios, "deaths")
    return _finished(figure, axes)


@style.styled
def epidemic_figure(reproduction: pd.DataFrame, detected: pd.DataFrame) -> Figure:
    figure, (left, right) = style.new_figure(1, 2, 3.4)
    for axes, table in ((left, reproduction), (right, detected)):
        few = table["region"].nunique() <= 4
        for at, (region, rows) in enumerate(table.groupby("region", sort=False)):
            if few:
                style.band(axes, rows, color=style.PALETTE[at], label=f" {style.short(region)}")
            else:
                axes.plot(rows["date"], rows["median"], color=style.BLUE, alpha=0.35, lw=0.8)
        axes.set_ylim(bottom=0)
        style.date_axis(axes, 5)
    left.axhline(1, color=style.INK, lw=0.8)
    left.set_title("Reproduction number")
    right.set_title("Ascertainment: share of infections detected")
    if few:
        left.legend(loc="upper right")
    return figure


@style.styled
def attribute_figure(
    attribute: pd.Series, panels: Mapping[str, tuple[pd.DataFrame, float]]
) -> Figure:
    """`attribute` is indexed by region. `panels` maps a title to intervals and their slope."""
    figure, axes = style.new_figure(1, len(panels), 3.4, squeeze=False)
    for one, (title, (table, slope)) in zip(axes[0], panels.items(), strict=True):
        rows = table.assign(x=table["region"].map(attribute)).dropna()
        one.vlines(rows["x"], rows["lower"], rows["upper"], color=style.BLUE, alpha=0.35, lw=1)
        one.plot(rows["x"], rows["median"], "o", color=style.BLUE, ms=3.5)
        ends = np.array([rows["x"].min(), rows["x"].max()])
        one.plot(ends, rows["median"].mean() + slope * (ends - rows["x"].mean()), color=style.INK)
        one.set(title=title, xlabel=style.short(attribute.name))
    return figure


@style.styled
def fan_figure(region: str, targets: Mapping[str, tuple[pd.DataFrame, pd.DataFrame]]) -> Figure:
    """`targets` maps a title to the weekly counts so far and the rows of the forecast."""
    figure, axes = style.new_figure(1, len(targets), 3.4)
    for one, (title, tables) in zip(axes, targets.items(), strict=True):
        _fan(one, *tables)
        one.set_title(f"{style.short(region)}: {title}")
        _finished(figure, one)
    return figure


@style.styled
def fan_tile(region: str, past: pd.DataFrame, forecast: pd.DataFrame) -> Figure:
    figure, axes = style.small_figure(region)
    _fan(axes, past, forecast)
    return _finished(figure, axes)


def _fan(axes: Axes, past: pd.DataFrame, forecast: pd.DataFrame) -> None:
    wide = forecast.pivot(index="target_end_date", columns="output_type_id", values="value")
    if len(wide) == 1:  # a ribbon needs a width
        wide = wide.iloc[[0, 0]].set_axis(wide.index[0] + pd.to_timedelta([-2, 2], unit="D"))
    for low, high in _FAN:
        axes.fill_between(wide.index, wide[low], wide[high], color=style.BLUE, alpha=0.2, lw=0)
    axes.plot(wide.index, wide[0.5], color=style.BLUE)
    axes.plot(past["date"][-12:], past["observed"][-12:], ".-", color=style.INK, lw=0.8, ms=4)
    axes.set_ylim(0, np.maximum(axes.get_ylim()[1], 1))


def _scenarios(axes: Axes, scenarios: Mapping[str, pd.DataFrame], quantity: str) -> None:
    for color, (label, paths) in zip(style.PALETTE, scenarios.items(), strict=False):
        rows = paths[paths["quantity"] == quantity]
        style.band(axes, rows[rows["scenario"] != "fitted"], color=color, label=label, lw=1.2)
    style.band(axes, rows[rows["scenario"] == "fitted"], color=style.INK, label="Fitted", lw=1.2)


def _finished(figure: Figure, axes: Axes) -> Figure:
    style.count_axis(axes)
    style.date_axis(axes, 5)
    return figure
