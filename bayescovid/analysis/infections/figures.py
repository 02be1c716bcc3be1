"""Figures of infections against what was reported."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import special

from bayescovid.fits import style
from bayescovid.fits.intervals import LEVELS

_NAMED_CURVES = 5
_PERCENT = "{x:g}%"


@style.styled
def total(table: pd.DataFrame) -> Figure:
    figure, axes = style.new_figure()
    style.band(axes, table, label="Estimated infections")
    axes.plot(table["date"], table["cases"], "--", color=style.INK, label="Reported cases")
    axes.set(ylabel="People", ylim=(0, None))
    style.count_axis(axes)
    style.date_axis(axes)
    axes.legend(loc="upper left")
    return figure


@style.styled
def curves(table: pd.DataFrame) -> Figure:
    """Every region's median, with the highest few named."""
    figure, axes = style.new_figure()
    table = _in_percent(table)
    regions = dict(list(table.groupby("region")))
    order = table.groupby("region")["median"].last().sort_values(ascending=False).index
    for name in order[_NAMED_CURVES:]:
        axes.plot(regions[name]["date"], regions[name]["median"], color="#c4c4c4", lw=0.7)
    named = order[:_NAMED_CURVES]
    for name, color, dashes in zip(named, style.PALETTE, ("-", "--", "-.", ":", "-"), strict=False):
        style.band(axes, regions[name], color=color, ls=dashes)
    # Handles are passed, since a label that starts with an underscore would be dropped.
    axes.legend(axes.lines[-len(named) :], [f" {style.short(n)}" for n in named], loc="upper left")
    axes.set(ylabel="Share ever infected", ylim=(0, None))
    axes.yaxis.set_major_formatter(_PERCENT)
    style.date_axis(axes)
    return figure


@style.styled
def region(rows: pd.DataFrame, serology: pd.DataFrame | None) -> Figure:
    name, rows = rows["region"].iloc[0], _in_percent(rows)
    figure, axes = style.small_figure(name)
    style.band(axes, rows)
    axes.plot(rows["date"], rows["cases"], "--", color=style.INK, lw=1)
    if serology is not None and len(own := serology[serology["region"] == name]):
        hits, misses = own["positive"].to_numpy(), (own["sampled"] - own["positive"]).to_numpy()
        share = hits / (hits + misses)
        ends = special.betaincinv(hits + 0.5, misses + 0.5, [[0.05], [0.95]])
        spread = 100 * np.abs(ends - share)
        axes.errorbar(own["end"], 100 * share, spread, fmt="o", ms=4, color=style.ORANGE)
    axes.set_ylim(0, max(axes.get_ylim()[1], 0.2))  # smaller shares need labels too long to fit
    axes.yaxis.set_major_formatter(_PERCENT)
    style.date_axis(axes, 4)
    return figure


@style.styled
def ranking(table: pd.DataFrame, label: str) -> Figure:
    """One interval for each region, from the highest down; the first 60 only."""
    table = table.dropna().sort_values("median", ascending=False).head(60)
    figure, axes = style.new_figure(height=1.1 + 0.18 * len(table))
    style.forest(axes, table, list(table["region"]))
    axes.tick_params(axis="y", labelsize=9)
    axes.set(xlabel=label, xlim=(0, None))
    return figure


@style.styled
def over_time(tables: dict[str, pd.DataFrame]) -> Figure:
    """A panel for each titled table of totals. Titles that start with "Share" get percentages."""
    columns = min(len(tables), 2)
    rows = -(-len(tables) // columns)
    figure, grid = style.new_figure(rows, columns, 0.3 + 2.6 * rows, squeeze=False)
    for axes, (title, table) in zip(grid.flat, tables.items(), strict=False):
        style.band(axes, table)
        axes.set(title=title, ylim=(0, None))
        style.count_axis(axes)
        if title.startswith("Share"):
            axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        style.date_axis(axes, 5)
    for axes in grid.flat[len(tables) :]:
        axes.set_axis_off()
    return figure


def _in_percent(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{n: 100 * table[n] / table["population"] for n in (*LEVELS, "cases")})
