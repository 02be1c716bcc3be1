"""Figures of forecasts' scores."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayescovid.fits import style

_MOST_LOCATIONS = 120


@style.styled
def scores_by(table: pd.DataFrame, column: str) -> Figure:
    """Each model's score, and its coverage, by horizon, date or location."""
    score = "relative_wis" if "relative_wis" in table else "wis"
    upright = column == "location"
    order = table.groupby(column)[score].mean().sort_values().index[:_MOST_LOCATIONS]
    height = 1.2 + 0.17 * len(order) if upright else 3
    figure, pair = style.new_figure(1, 2, height, sharey=upright)
    labels = ("WIS over the baseline's" if score != "wis" else "Mean WIS", "Held by 90% intervals")
    aims = (1 if score != "wis" else 0, 0.9)
    for axes, name, label, aim in zip(pair, (score, "covered_90"), labels, aims, strict=True):
        for model, rows in table[table[column].isin(order)].groupby("model"):
            if upright:
                axes.plot(rows[name], order.get_indexer(rows[column]), "o", ms=4, label=model)
            else:
                axes.plot(rows[column], rows[name], "o-", ms=4, label=model)
        (axes.axvline if upright else axes.axhline)(aim, color=style.INK, lw=0.8)
        axes.set_title(label)
        if upright:
            axes.set_yticks(np.arange(len(order)), map(style.short, order), fontsize=8)
            axes.set_ylim(len(order) - 0.5, -0.5)
        elif column == "horizon":
            axes.set(xticks=order.sort_values(), xlabel="Horizon")
        else:
            style.date_axis(axes, 6)
    models = [style.short(name) for name in sorted(table["model"].unique())]
    figure.legend(pair[0].lines[: len(models)], models, loc="outside lower center", ncols=3)
    return figure
