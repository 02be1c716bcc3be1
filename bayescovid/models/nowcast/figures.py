"""The nowcast's figures."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from bayescovid.fits import style


def _counts(axes: Axes, table: pd.DataFrame) -> None:
    width = 0.8 * table["date"].diff().min().days
    axes.bar(table["date"], table["reported"], width, color="#bbbbbb", label="Reported so far")
    style.band(axes, table, label="Nowcast")
    style.count_axis(axes)


@style.styled
def nowcast(table: pd.DataFrame, unit: str) -> Figure:
    figure, axes = style.new_figure()
    _counts(axes, table)
    style.date_axis(axes)
    axes.set_ylabel(f"Events a {unit}")
    figure.legend(loc="outside upper left", ncols=2)
    return figure


@style.styled
def tile(region: str, table: pd.DataFrame) -> Figure:
    figure, axes = style.small_figure(region)
    _counts(axes, table.tail(28))
    style.date_axis(axes, most=4)
    return figure


@style.styled
def delays(table: pd.DataFrame, unit: str) -> Figure:
    table = table.assign(delay=range(len(table)))
    figure, (single, running) = style.new_figure(columns=2, height=3.2)
    style.band(single, table, x="delay", marker="o", ms=3)
    running.plot(table["delay"], table["mean"].cumsum(), marker="o", ms=3)
    for axes, title in ((single, f"Reported that {unit}"), (running, f"Reported by that {unit}")):
        axes.set(title=title, xlabel=f"{unit.title()}s after the event", ylim=(0, None))
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return figure


@style.styled
def correction_factors(table: pd.DataFrame, unit: str) -> Figure:
    figure, axes = style.new_figure(height=3.2)
    style.band(axes, table.tail(28), marker="o", ms=3)
    axes.axhline(1, color=style.GREY, lw=1)
    style.count_axis(axes, log=bool(table["upper"].max() > 10 and table["lower"].min() > 0))
    style.date_axis(axes)
    axes.set(xlabel=f"{unit.title()} of the event", ylabel="Nowcast over reported")
    return figure


@style.styled
def cumulative(table: pd.DataFrame) -> Figure:
    figure, axes = style.new_figure()
    axes.plot(table["date"], table["by_event_date"], label="By date of event")
    axes.plot(table["date"], table["by_report_date"], ls="--", label="By date of report")
    axes.set(ylabel="Events so far", ylim=(0, None))
    style.count_axis(axes)
    style.date_axis(axes)
    figure.legend(loc="outside upper left", ncols=2)
    return figure
