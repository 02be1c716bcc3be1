"""Solved equilibria, side by side."""

from functools import partial

import pandas as pd

from bayescovid.fits.result import Result, Section, stored


class EquilibriumResult(Result):
    """The epidemic under each delay. Every `_pct` column is a percentage, and days count from 1."""

    _title = "Belief equilibrium"

    @stored
    def summary(self) -> pd.DataFrame:
        """A row for each scenario. That of a distribution is last, with its mean as the delay."""
        return summarise(self.paths())

    def paths(self) -> pd.DataFrame:
        """By scenario and day: each state's share, hours outside, and the true and seen risk."""
        return self._design["paths"].copy()

    def parameters(self) -> pd.DataFrame:
        """Every parameter as it was used, after any calibration."""
        return self._design["parameters"].copy()

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self.summary(), **self._design}

    def _lines(self) -> list[str]:
        names = self.paths()["scenario"].unique()
        return [
            f"With the {name}, infections peak at {row.peak_infected_pct:.3g}% on day "
            f"{row.peak_day}, and hours outside fall to {row.min_hours_outside_pct:.1f}%."
            for name, row in zip(names, self.summary().itertuples(), strict=True)
        ]

    def _sections(self) -> list[Section]:
        from bayescovid.models.equilibrium import figures

        parameters = self.parameters()
        sections = [
            Section(
                "paths",
                "The epidemic under each delay",
                "People choose their hours outside against the risk that they see. The later they "
                "see it, the later they react. These paths follow from the parameters below; "
                "nothing is estimated, so they have no intervals.",
                partial(figures.paths, self.paths()),
                table=self.summary(),
            ),
            Section(
                "parameters",
                "Parameters",
                "As used, after any calibration.",
                table=parameters.assign(value=parameters["value"].map("{:.6g}".format)),
            ),
        ]
        if "robustness" in self._design:
            text = "Each row changes one parameter, and keeps the others as above."
            table = self._design["robustness"]
            sections.append(Section("robustness", "Robustness", text, table=table))
        return sections


def summarise(paths: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        [
            {
                "delay": path["delay"].iloc[0],
                "peak_infected_pct": path["infected_pct"].max(),
                "peak_day": path.at[path["infected_pct"].idxmax(), "day"],
                "max_daily_deaths_pct": path["daily_deaths_pct"].max(),
                "deaths_day_120_pct": path.loc[path["day"] == 120, "deaths_pct"].item(),
                "min_hours_outside_pct": path["hours_outside_pct"].min(),
            }
            for _, path in paths.groupby("scenario", sort=False)
        ]
    )
