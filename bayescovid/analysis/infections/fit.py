"""What every fit of infections gives: estimates by region and date, and survey predictions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescovid.analysis.infections import surveys
from bayescovid.analysis.infections.plausibility import far_from_surveys, fewer_than_cases
from bayescovid.data.tables.totals import so_far
from bayescovid.errors import InputError
from bayescovid.fits.fit import Fit
from bayescovid.fits.intervals import interval_table, interval_text, number_text
from bayescovid.fits.model import Draws
from bayescovid.fits.result import Section
from bayescovid.wording import quote, suggest

PATH_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class Measure:
    """A count, or a ratio of two, by draw and row. Totals add up each part before dividing."""

    above: np.ndarray
    below: np.ndarray | None = None
    then: Callable[[np.ndarray], np.ndarray] = np.asarray


class InfectionFit(Fit):
    """Subclasses give `_rows` (region, date, population; sorted) and the share infected in each."""

    def infections(self) -> pd.DataFrame:
        """People ever infected, by region and date."""
        return self.estimates("infections")

    def total(self) -> pd.DataFrame:
        """People ever infected in all regions, summed draw by draw."""
        return self.estimates("infections", total=True)

    def estimates(self, measure: str, *, total: bool = False) -> pd.DataFrame:
        """Any of the model's measures, by region and date or for all regions together."""
        if measure not in self._measures():
            raise InputError(
                f"This fit has no measure {quote(measure)}. {suggest(measure, self._measures())}"
            )
        if (table := self._stored(_table_name(measure, total))) is not None:
            return table
        if measure not in self._estimates:
            self._estimates[measure] = self._summarise(self._measures()[measure]())
        return self._estimates[measure][total].copy()

    def predict(self, serology: Any, **reading: Any) -> pd.DataFrame:
        """The share that each survey should find positive, its own noise included.

        `serology` is a file or DataFrame, as for `read_serology`, and needs no results.
        A survey whose `series` was fitted shares that series' bias. Surveys with results have
        `observed`. `attrs` has the `notes`, and the `scores` of those.
        """
        starts = self._rows.groupby("region")["date"].min()
        return surveys.predict(serology, reading, starts, self._survey_shares, self._rng(1))

    def leave_out(self, regions: Sequence[str] = (), **options: Any) -> pd.DataFrame:
        """Refit without each region's serosurveys in turn, and predict them.

        By default every region that has surveys is left out once. `options` go to `fit`.
        The table is that of `predict`, with `converged`.
        """
        options = {"seed": self._record.seed} | options
        return surveys.leave_out(
            self.data,
            regions,
            lambda kept: self.model.fit(replace(self.data, serology=kept), **options),
        )

    @property
    def _rows(self) -> pd.DataFrame:
        raise NotImplementedError

    def _shares(self, draws: Draws, push: np.ndarray | float = 0.0) -> np.ndarray:
        """The share ever infected, (draw, row), with `push` added to the linear predictor."""
        raise NotImplementedError

    def _survey_shares(
        self, planned: pd.DataFrame, rng: np.random.Generator
    ) -> tuple[np.ndarray, list[str]]:
        """The chance that a person sampled is positive, (draw, survey), and notes."""
        raise NotImplementedError

    def _measures(self) -> dict[str, Callable[[], Measure]]:
        return {
            "infections": lambda: Measure(self._people),
            "infections_per_case": lambda: Measure(self._people, self._reported("cases")),
        }

    @cached_property
    def _draws(self) -> Draws:
        return self._flat(PATH_DRAWS)

    @cached_property
    def _infected(self) -> np.ndarray:
        return self._shares(self._draws)

    @property
    def _people(self) -> np.ndarray:
        return self._infected * self._rows["population"].to_numpy()

    @cached_property
    def _estimates(self) -> dict[str, tuple[pd.DataFrame, pd.DataFrame]]:
        return {}

    @cached_property
    def _dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self._rows["date"].unique()).sort_values()

    def _reported(self, count: str) -> np.ndarray:
        """The total by each row's date, with an estimate for days that had no report."""
        table = self.data.table
        known = table[["region", "date"]].assign(seen=so_far(self.data, count)).dropna()
        wanted = self._rows[["region", "date"]].reset_index().astype({"date": known["date"].dtype})
        found = pd.merge_asof(
            wanted.sort_values("date"), known.sort_values("date"), on="date", by="region"
        )
        return found.sort_values("index")["seen"].to_numpy(float)

    def _by_date(self, values: np.ndarray) -> np.ndarray:
        """Sum over regions, each at its latest row; one that has not begun counts for nothing."""
        return values @ self._latest_rows

    @cached_property
    def _latest_rows(self) -> sparse.csr_array:
        places = self._rows.assign(row=self._rows.index)
        latest = places.pivot(index="date", columns="region", values="row").ffill().to_numpy()
        dates, regions = np.nonzero(~np.isnan(latest))
        entries = (np.ones(len(dates)), (latest[dates, regions].astype(int), dates))
        return sparse.csr_array(entries, shape=(len(places), len(self._dates)))

    def _summarise(self, measure: Measure) -> tuple[pd.DataFrame, pd.DataFrame]:
        above, below = measure.above, measure.below
        if below is None:
            each, together = above, self._by_date(above)
        else:
            known = np.isfinite(np.atleast_2d(above)[0] + np.atleast_2d(below)[0])
            above, below = np.where(known, above, 0.0), np.where(known, below, 0.0)
            each = _ratio(above, below)
            together = _ratio(self._by_date(above), self._by_date(below))
        return (
            interval_table(self._rows[["region", "date"]], measure.then(each)),
            interval_table(pd.DataFrame({"date": self._dates}), measure.then(together)),
        )

    def _beside(self, truth: pd.DataFrame) -> pd.DataFrame:
        """The last day's reported cases, true infections and estimates, by region and in all."""
        rows = self.infections().assign(reported=self._reported("cases")).merge(truth)
        rows = rows.drop_duplicates("region", keep="last")
        sums = rows[["reported", "infections"]].sum()
        table = pd.concat([rows, self.total().tail(1).assign(region="All", **sums)])
        columns = ["region", "reported", "infections", "median", "lower", "upper"]
        return table[columns].rename(columns={"infections": "truth"}).reset_index(drop=True)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            _table_name(measure, total): self.estimates(measure, total=total)
            for measure in self._measures()
            for total in (False, True)
        }

    def _fitted_surveys(self) -> pd.DataFrame | None:
        return self.data.serology

    def _warnings(self) -> list[str]:
        infections = self.infections().assign(
            reported=self._reported("cases"), population=self._rows["population"]
        )
        return [
            *fewer_than_cases(infections),
            *far_from_surveys(infections, self._fitted_surveys()),
            *super()._warnings(),
        ]

    def _lines(self) -> list[str]:
        last = self.total().iloc[-1]
        people = self._rows.groupby("region")["population"].first().sum()
        ratio = self.estimates("infections_per_case", total=True)["median"].iloc[-1]
        per_case = f" and {number_text(ratio)} for each reported case" if np.isfinite(ratio) else ""
        return [
            f"By {last['date']:%Y-%m-%d}, {interval_text(last)} people had been infected: "
            f"{last['median'] / people:.1%} of the population{per_case}."
        ]

    def _infection_sections(self) -> list[Section]:
        from bayescovid.analysis.infections import figures

        cases = np.nan_to_num(self._reported("cases"))
        total = self.total().assign(cases=self._by_date(cases))
        regions = self.infections().assign(cases=cases, population=self._rows["population"])
        serology = self.data.serology
        gallery = {
            str(name): partial(figures.region, rows, serology)
            for name, rows in regions.groupby("region", sort=False)
        }
        return [
            Section(
                "total",
                "Infections in total",
                "People ever infected, with a 90% interval, against reported cases.",
                partial(figures.total, total),
            ),
            Section(
                "regions",
                "Infections by region",
                "The share ever infected in every region, with the highest named. In the small "
                "panels below it, the blue band is that share, the dashed line is reported cases, "
                "and the orange points are serosurveys with their 90% sampling intervals.",
                partial(figures.curves, regions),
                gallery,
            ),
            *surveys.sections(self._record.frames),
        ]


def _table_name(measure: str, total: bool) -> str:
    if not total:
        return measure
    return "total" if measure == "infections" else f"{measure}_total"


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)
