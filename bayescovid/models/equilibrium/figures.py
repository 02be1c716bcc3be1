"""The belief equilibrium's figure."""

import pandas as pd
from matplotlib.figure import Figure

from bayescovid.fits import style

PANELS = {
    "infected_pct": "Infectious, % of people",
    "daily_deaths_pct": "Deaths a day, % of people",
    "hours_outside_pct": "Hours outside if susceptible, % of the day",
    "deaths_pct": "Deaths so far, % of people",
}
DASHES = ("-", "--", "-.", ":")


@style.styled
def paths(table: pd.DataFrame) -> Figure:
    """The first wave and its aftermath; the tail that follows can last for years."""
    peak = table.at[table["infected_pct"].idxmax(), "day"]
    shown = table[table["day"] <= max(200, 3 * peak)]
    figure, grid = style.new_figure(2, 2, height=5.6, sharex=True)
    for axes, (column, title) in zip(grid.flat, PANELS.items(), strict=True):
        for at, (name, path) in enumerate(shown.groupby("scenario", sort=False)):
            axes.plot(path["day"], path[column], DASHES[at % len(DASHES)], label=name)
        axes.set_title(title)
    for axes in grid[1]:
        axes.set_xlabel("Day")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=3)
    return figure
