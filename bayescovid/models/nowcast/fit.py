"""A fitted nowcast: final counts, delays and correction factors."""

from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.fits.fit import Fit
from bayescovid.fits.intervals import interval_table, interval_text
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series
from bayescovid.fits.result import Section
from bayescovid.models.nowcast.cells import delays_covered
from bayescovid.models.nowcast.design import Design
from bayescovid.models.nowcast.process import complete, each_draw, unfold
from bayescovid.models.nowcast.series import series_of

TOTAL = "all"
PREDICTION_DRAWS = 2000
RECENT_DAYS = 14


class NowcastFit(Fit):
    """What the counts will turn out to be, and how late they are reported."""

    _title = "Nowcast"

    def nowcast(self) -> pd.DataFrame:
        """By region and date: the count `reported` so far, and once the maximum delay is past."""
        final, triangle = self._predicted[0], self._design.triangle
        keys = _grid(region=triangle.regions, date=triangle.dates)
        keys["reported"] = self._design.totals[..., -1].ravel()
        return interval_table(keys, final.reshape(len(final), -1))

    def total(self) -> pd.DataFrame:
        """The nowcast of all regions, summed draw by draw."""
        reported = self._design.totals[..., -1].sum(axis=0)
        keys = pd.DataFrame({"date": self._design.triangle.dates, "reported": reported})
        return interval_table(keys, self._predicted[0].sum(axis=1))

    def nowcast_draws(self) -> xr.DataArray:
        """Final counts by draw, region and date, for sums and quantiles of your own."""
        labels = {"region": self._design.triangle.regions, "date": self._design.triangle.dates}
        return xr.DataArray(self._predicted[0].copy(), labels, ("draw", *labels), name="count")

    def correction_factors(self) -> pd.DataFrame:
        """What to multiply each reported count by; missing where nothing is reported yet."""
        return _factors(self.nowcast())

    def delays(self) -> pd.DataFrame:
        """The share of the last week's final count that is reported after each delay.

        A region's `mean` adds up to one. With several regions, that of their total comes first.
        """
        shares, names = self._delay_shares
        table = _grid(region=names, delay=range(shares.shape[2]))
        table["mean"] = shares.mean(axis=0).ravel()
        return interval_table(table, shares.reshape(len(shares), -1))

    def delay_distribution(self) -> tuple[float, ...]:
        """The total's probability of each delay from 0, as `BeliefEquilibrium` takes it."""
        return tuple(self._delay_shares[0][:, 0].mean(axis=0).tolist())

    @cached_property
    def _design(self) -> Design:
        return self.model._design(self.data)

    @cached_property
    def _predicted(self) -> tuple[np.ndarray, np.ndarray]:
        """Final counts (draw, region, day), and last week's reports (draw, region, delay)."""
        design, rng = self._design, self._rng(1)
        covered = delays_covered(design.triangle)[:, -7:]
        finals, reports = [], []
        for draw in each_draw(self._flat(PREDICTION_DRAWS)):
            process = unfold(design, draw, rng)
            finals.append(complete(design, process, draw, rng))
            published = np.take_along_axis(process.share[:, -7:], covered, axis=2)
            by_then = (process.events[:, -7:, None] * published).sum(axis=1)
            reports.append(np.diff(by_then, prepend=0))
        return np.array(finals), np.array(reports)

    @cached_property
    def _delay_shares(self) -> tuple[np.ndarray, list[str]]:
        """(draw, region, delay) and the regions' names; the total is always the first."""
        reports, names = self._predicted[1], self._design.triangle.regions
        if len(names) > 1:
            reports = np.concatenate([reports.sum(axis=1, keepdims=True), reports], axis=1)
            names = [TOTAL if TOTAL not in names else f"{TOTAL} (summed)", *names]
        return reports / np.maximum(reports.sum(axis=2, keepdims=True), 1e-300), names

    def _series(self, draws: Draws) -> list[Series]:
        return series_of(self._design, draws, self._rng(2))

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "nowcast": self.nowcast(),
            "total": self.total(),
            "delays": self.delays(),
            "correction_factors": self.correction_factors(),
        }

    def _lines(self) -> list[str]:
        recent = self.total().tail(RECENT_DAYS)
        shares = self._delay_shares[0][:, 0]
        final = self._predicted[0][..., -RECENT_DAYS:].sum(axis=(1, 2))
        both = np.column_stack([final, shares @ np.arange(shares.shape[1])])
        summary = interval_table(pd.DataFrame(index=range(2)), both)
        return [
            f"For the {len(recent)} days to {self.model.as_of}, {recent['reported'].sum():,} "
            f"events are reported; the nowcast is {interval_text(summary.iloc[0].round())}.",
            f"The mean delay in days is {interval_text(summary.iloc[1])}.",
        ]

    def _sections(self) -> list[Section]:
        from bayescovid.models.nowcast import figures

        total, delays = self.total(), self.delays()
        factors = _factors(total)
        sections = [
            Section(
                "nowcast",
                "Nowcast",
                f"Bars are the events reported by {self.model.as_of}, by the day they happened. "
                f"The line is each day's count once {self.model.max_delay} days have passed, with "
                "its 90% interval.",
                partial(figures.nowcast, total),
                table=total.tail(RECENT_DAYS),
            ),
            Section(
                "delays",
                "Reporting delay",
                "When the last week's events are reported, counting the reports still to come.",
                partial(figures.delays, delays[delays["region"] == delays["region"].iloc[0]]),
            ),
            Section(
                "correction_factors",
                "Correction factors",
                "Multiply a day's reported count by its factor to get the nowcast. A day with "
                "nothing reported has no factor.",
                partial(figures.correction_factors, factors),
                table=factors.tail(RECENT_DAYS),
            ),
        ]
        if len(self._design.triangle.regions) > 1:
            tiles = {
                str(name): partial(figures.tile, str(name), rows)
                for name, rows in self.nowcast().groupby("region")
            }
            sections.append(Section("regions", "Regions", "Each has its own scale.", gallery=tiles))
        return sections


def _grid(**axes: object) -> pd.DataFrame:
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def _factors(table: pd.DataFrame) -> pd.DataFrame:
    reported = table["reported"].where(table["reported"] > 0)
    return table.assign(**{name: table[name] / reported for name in ("median", "lower", "upper")})
