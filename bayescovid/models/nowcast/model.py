"""The nowcast's options, and the way from reports to a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import parse_day
from bayescovid.data.tables.inputs import Reports
from bayescovid.data.tables.region_names import match_regions
from bayescovid.errors import InputError
from bayescovid.fits.model import Model, Simulation
from bayescovid.fits.observations import Series
from bayescovid.fits.result import Record
from bayescovid.models.nowcast.design import Design
from bayescovid.models.nowcast.fit import TOTAL, NowcastFit
from bayescovid.models.nowcast.priors import DEFAULTS
from bayescovid.models.nowcast.process import draw_prior
from bayescovid.models.nowcast.series import series_of
from bayescovid.models.nowcast.simulator import simulate_reports
from bayescovid.models.nowcast.target import build_target
from bayescovid.models.nowcast.triangle import FEWEST_DAYS, build_triangle
from bayescovid.options import real_number, whole_number
from bayescovid.sampling import Settings, sample
from bayescovid.sampling.target import choose_seed
from bayescovid.wording import counted, quote, suggest

LONGEST_WINDOW = 366


@dataclass(frozen=True, kw_only=True)
class Nowcast(Model[Reports, NowcastFit]):
    """What each recent day's count will be once `max_delay` days have passed.

    `as_of`: the last report date used; by default the latest.
    `regions`: use only these.
    `by_region`: fit the regions jointly (True) or only their total (False). By default a named
        dataset gives its total, unless `regions` are named, and a file gives its regions.
    `revisions`: model downward revisions, so that a nowcast may fall below what is reported.
    `window`: the days of events to fit; by default 56, or the longest delay and 28 more.
    """

    _command: ClassVar = "nowcast"
    _input: ClassVar = Reports
    _default_priors: ClassVar = DEFAULTS

    as_of: str | None = None
    max_delay: int = 28
    regions: Sequence[str] = ()
    by_region: bool | None = None
    revisions: bool = False
    window: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "regions", tuple(map(str, self.regions)))
        object.__setattr__(
            self, "max_delay", whole_number(self.max_delay, "--max-delay", 1, 10_000)
        )
        if self.as_of is not None:
            object.__setattr__(self, "as_of", f"{parse_day(self.as_of, '--as-of'):%Y-%m-%d}")
        if self.window is not None:
            window = whole_number(self.window, "--window", FEWEST_DAYS, LONGEST_WINDOW)
            if window <= self.max_delay:
                raise InputError(
                    f"--window ({window}) must be longer than --max-delay ({self.max_delay}), or "
                    "no day in it has all of its reports."
                )
            object.__setattr__(self, "window", window)

    def simulate(
        self, *, seed: int | None = None, regions: int = 1, days: int = 56, daily_count: float = 100
    ) -> Simulation[Reports]:
        """Reports up to the last day. The truth has each day's `final` count, and the `delays`."""
        return simulate_reports(
            np.random.default_rng(choose_seed(seed)),
            whole_number(regions, "regions", 1, 1000),
            whole_number(days, "days", FEWEST_DAYS, 10_000),
            real_number(daily_count, "daily_count", "(0, 1e9]"),
            self.max_delay,
            self.revisions,
        )

    def _specified(self, data: Reports) -> tuple[Self, list[str]]:
        by_region = self.by_region
        if by_region is None:
            usual = data.specification.get(self._command, {}).get("by_region", True)
            by_region = bool(self.regions) or usual
        as_of = self.as_of or f"{data.table['report_date'].max():%Y-%m-%d}"
        return replace(self, as_of=as_of, by_region=by_region), []

    def _sample(self, data: Reports, settings: Settings) -> Record:
        known = self._known(data)
        design = self._design(known)
        posterior = sample(build_target(design, self._priors), settings)
        return Record(self, known, {"nowcast": posterior}, notes=self._notes(known, design))

    def _result(self, record: Record) -> NowcastFit:
        return NowcastFit(record)

    def _prior_series(self, data: Reports, draws: int, rng: np.random.Generator) -> list[Series]:
        design = self._design(self._known(data))
        each = [draw_prior(design, self._priors, rng) for _ in range(draws)]
        stacked = {name: np.array([draw[name] for draw in each]) for name in each[0]}
        return series_of(design, stacked, rng)

    def _known(self, data: Reports) -> Reports:
        """The one gate between the input and the fit: nothing reported after `as_of` passes."""
        table = data.table[data.table["report_date"] <= pd.Timestamp(str(self.as_of))]
        if table.empty:
            raise InputError(
                f"--as-of {self.as_of} is before the first report, of "
                f"{data.table['report_date'].min():%Y-%m-%d}. Choose a later date."
            )
        if self.regions:
            present = list(table["region"].unique())
            matched = match_regions(self.regions, present)
            for name in self.regions:
                if name not in matched:
                    raise InputError(
                        f"{data.source} has no region {quote(name)} by {self.as_of}. "
                        + suggest(name, present)
                    )
            table = table[table["region"].isin(matched.values())]
        return replace(data, table=table.reset_index(drop=True))

    def _design(self, known: Reports) -> Design:
        table = known.table
        if not self.by_region and table["region"].nunique() > 1:
            summed = table.groupby(["reference_date", "report_date"], as_index=False)["count"].sum()
            table = summed.assign(region=TOTAL)
        triangle = build_triangle(table, pd.Timestamp(str(self.as_of)), self.max_delay, self.window)
        return Design(triangle, self.revisions)

    def _notes(self, known: Reports, design: Design) -> tuple[str, ...]:
        notes, counts = list(design.triangle.notes), design.triangle.counts
        if (regions := known.table["region"].nunique()) > len(counts):
            notes.insert(0, f"Added up {regions:,} regions; --by-region fits them jointly.")
        if falls := int((counts < 0).sum()):
            treatment = (
                "Such falls are modelled, so a nowcast may be below what is reported."
                if self.revisions
                else "Those were treated as never reported, and no more falls are expected; "
                "--revisions models them."
            )
            events = counted(int(-counts[counts < 0].sum()), "event")
            notes.append(f"{counted(falls, 'negative revision')} withdrew {events}. {treatment}")
        if below := int((counts.sum(axis=2) < 0).sum()):
            notes.append(
                f"On {counted(below, 'day')}, more was withdrawn than had been reported. The count "
                "was taken to be zero."
            )
        return tuple(notes)
