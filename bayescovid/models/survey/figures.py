"""The survey experiment's figures."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayescovid.fits import style

POINTS = "Change, in percentage points"


def _in_points(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**(100 * table.select_dtypes("number")))


@style.styled
def effects(table: pd.DataFrame) -> Figure:
    figure, axes = style.new_figure(height=1.6 + 0.22 * len(table))
    samples = _in_points(table).groupby("sample", sort=False)
    shifts = (np.arange(len(samples)) - (len(samples) - 1) / 2) * 0.7 / len(samples)
    for (name, rows), shift, color in zip(samples, shifts, itertools.cycle(style.PALETTE)):
        style.forest(axes, rows, list(rows["outcome"]), shift, color=color, label=style.short(name))
        axes.plot(rows["ols"], np.arange(len(rows)) + shift, "x", color=style.INK, ms=5)
    axes.axvline(0, color=style.GREY, lw=1)
    axes.set_xlabel(POINTS)
    figure.legend(loc="outside upper left", ncols=4)
    return figure


@style.styled
def by_answer(table: pd.DataFrame) -> Figure:
    questions = (
        _in_points(table).rename(columns={"estimate": "median"}).groupby("outcome", sort=False)
    )
    columns = min(len(questions), 2)
    rows = -(-len(questions) // columns)
    height = 0.5 + rows * (0.7 + 0.22 * questions.size().max())
    figure, grid = style.new_figure(rows, columns, height=height, squeeze=False)
    for axes in grid.flat[len(questions) :]:
        axes.set_axis_off()
    for axes, (name, answers) in zip(grid.flat, questions, strict=False):
        style.forest(axes, answers, list(answers["response"]))
        axes.axvline(0, color=style.GREY, lw=1)
        axes.set_title(style.short(name), fontsize=10)
    figure.supxlabel(POINTS, fontsize=10)
    return figure
