"""Figures of path effects."""

import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from bayescovid.fits import style

_PATHS = {
    "direct": ("Direct", style.BLUE),
    "fear": ("Through fear", style.ORANGE),
    "mobility": ("Through mobility", style.GREEN),
    "total": ("Total", style.INK),
}


@style.styled
def effects_by_path(effects: pd.DataFrame) -> Figure:
    paths = [path for path in _PATHS if path in set(effects["path"])]
    paths = paths if len(paths) > 2 else ["total"]
    order = effects[effects["path"] == "total"].sort_values("median", ascending=False)["covariate"]
    height = 1.2 + 0.24 * len(order)
    figure, grid = style.new_figure(1, len(paths), height, sharey=True, squeeze=False)
    for axes, path in zip(grid.flat, paths, strict=True):
        title, color = _PATHS[path]
        rows = effects[effects["path"] == path].set_index("covariate").reindex(order)
        axes.axvline(0, color=style.GREY, lw=0.8)
        style.forest(axes, rows, list(order), color=color)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(3 if len(paths) > 1 else 7))
        axes.set_title(title)
    figure.supxlabel("Percentage points ever infected, per standard deviation", fontsize=10)
    return figure


@style.styled
def policies_over_time(effects: pd.DataFrame) -> Figure:
    policies = effects[effects["path"] == "total"].groupby("covariate", sort=False)
    columns = min(len(policies), 3)
    rows = -(-len(policies) // columns)
    figure, grid = style.new_figure(rows, columns, 0.4 + 2.0 * rows, sharey=True, squeeze=False)
    for axes, (name, table) in zip(grid.flat, policies, strict=False):
        axes.axhline(0, color=style.GREY, lw=0.8)
        style.band(axes, table)
        style.date_axis(axes, 5)
        axes.set_title(style.short(name))
    for axes in grid.flat[len(policies) :]:
        axes.set_axis_off()
    figure.supylabel("Percentage points", fontsize=10)
    return figure


@style.styled
def conditional(
    by_path: pd.DataFrame, by_category: pd.DataFrame, name: str, partner: str
) -> Figure:
    """One column's effect over its partner: a panel for each path, and below for each category."""

    def parts(table: pd.DataFrame, part: str) -> dict[str, pd.DataFrame]:
        rows = table[(table["covariate"] == name) & (table["partner"] == partner)]
        return {str(label): one for label, one in rows.groupby(part, sort=False)}

    paths, categories = parts(by_path, "path"), parts(by_category, "category")
    shown = list(paths) if len(paths) > 2 else ["total"]
    panels = [(*_PATHS[path], paths[path]) for path in shown]
    panels += [(style.short(label), style.GREEN, rows) for label, rows in categories.items()]
    columns = len(shown)
    height = -(-len(panels) // columns)
    figure, grid = style.new_figure(height, columns, 0.9 + 1.7 * height, sharey=True, squeeze=False)
    for axes, (title, color, rows) in zip(grid.flat, panels, strict=False):
        axes.axhline(0, color=style.GREY, lw=0.8)
        style.band(axes, rows, "value", color)
        axes.xaxis.set_major_locator(ticker.MaxNLocator(3))
        axes.set_title(title)
    for axes in grid.flat[len(panels) :]:
        axes.set_axis_off()
    figure.supxlabel(style.short(partner), fontsize=10)
    figure.supylabel("Percentage points", fontsize=10)
    return figure
