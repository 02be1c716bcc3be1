"""The epidemic model's results."""

from collections.abc import Callable
from datetime import date
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.analysis.forecasting.outcomes import panel_reports
from bayescovid.analysis.forecasting.submission import checked_submission, weeks_ahead
from bayescovid.analysis.infections import surveys
from bayescovid.analysis.infections.fit import InfectionFit, Measure
from bayescovid.data.parsing.dates import parse_day
from bayescovid.data.sources.hub import WEEK, Folder, Hub
from bayescovid.data.tables.inputs import require_population
from bayescovid.data.tables.totals import count_notes
from bayescovid.errors import InputError
from bayescovid.fits.fit import CHECK_DRAWS, Fit
from bayescovid.fits.intervals import interval_table, interval_text
from bayescovid.fits.model import Draws
from bayescovid.fits.result import Section, stored
from bayescovid.models.epidemic import immunity, process, report
from bayescovid.models.epidemic.design import Immunity, assay_parameters
from bayescovid.models.epidemic.forecast import forecast_table, signal_paths
from bayescovid.models.epidemic.model_file import model_text
from bayescovid.models.epidemic.outlook import LONGEST_FORECAST
from bayescovid.models.epidemic.path_fit import AGREEMENT, PathFit
from bayescovid.models.epidemic.reproduction import BASES, Renewal, bases, current, joint_basis
from bayescovid.models.epidemic.surveys import assay_notes, assays_in, labelled, spike_warnings
from bayescovid.options import whole_number
from bayescovid.wording import listing, option

_RATIOS = {
    "cases": "ascertainment",
    "admissions": "hospitalisation_ratio",
    "deaths": "fatality_ratio",
}


class EpidemicFit(PathFit):
    """Every table is dated by the last day of the week, or the day, of infection; `signals` and
    forecasts, by that of the report.

    The measures for `estimates` are "infections", "new_infections", "reinfections" and, by signal,
    "ascertainment", "hospitalisation_ratio" and "fatality_ratio". Where only priors set their
    level, the table's `attrs["notes"]` say so.
    """

    _title = "Epidemic"

    def rt(self, *, total: bool = False) -> pd.DataFrame:
        """Rt by region, or of all regions' infections together, with the chance that it is above 1.

        `basis` is "estimated" where reports have shown nearly all of that date's infections,
        "partial" where they have shown some, and "projected" where they have hardly begun.
        The total leaves a region out while it is over three weeks from any date that it reports on.
        """
        if (table := self._stored("rt_total" if total else "rt")) is not None:
            return table
        above, below = (part * self._rows["population"].to_numpy() for part in self._renewal.parts)
        keys, basis = self._rows[["region", "date"]], bases(self._design)
        if total:
            counting = current(self._design)
            above, below = (self._by_date(one * counting) for one in (above, below))
            keys, basis = self._dates.to_frame(name="date"), joint_basis(self._design, self._new())
        table = interval_table(keys, above / below)
        return table.assign(
            p_growing=(above > below).mean(axis=0), basis=np.array(BASES)[np.ravel(basis)]
        )

    @stored
    def signals(self) -> pd.DataFrame:
        """Each report beside the median and 90% interval of what the model would report."""
        rng, tables = self._rng(2), []
        for signal in self._design.signals:
            series = process.signal_series(self._design, signal, self._draws)
            keys = series.rows.assign(signal=signal.name)[["region", "date", "signal", "observed"]]
            tables.append(interval_table(keys, series.replicate(rng))[series.rows["begin"] > 0])
        return pd.concat(tables, ignore_index=True)

    def forecast(self, weeks: int = 4) -> pd.DataFrame:
        """Each signal in each of the next weeks, as the hubverse's table of quantiles.

        Counts are a week's sum, and the rest its mean. Counts and stocks also have "All regions".
        """
        weeks = whole_number(weeks, "weeks", 1, LONGEST_FORECAST)
        return forecast_table(signal_paths(self._design, self._draws, weeks, self._rng(3)))

    def submission(self, hub: Folder, round: str | date | None = None) -> pd.DataFrame:
        """The forecast as the hub in this folder accepts it, checked against its tasks.json.

        `round` is a reference date: by default, a week after the data end. Anything that the
        file lacks is in its `attrs["notes"]`.
        """
        source, last = Hub(hub), self._design.dates[-1]
        reference = last + WEEK if round is None else parse_day(round, option("round"))
        source.require_disease(self.model.disease)
        weeks = min(weeks_ahead(source, reference, last), LONGEST_FORECAST)
        paths = signal_paths(self._design, self._draws, max(weeks, 1), self._rng(3))
        # A signal named for its kind is the one meant, if there are several of that kind.
        signals = sorted(self.model.signals, key=lambda one: one._name == one.kind)
        return checked_submission(source, reference, {s.kind: paths[s._name] for s in signals})

    def predict(
        self, serology: Any = None, *, prevalence: Any = None, **reading: Any
    ) -> pd.DataFrame:
        """The share that each serosurvey, or each swab survey, should find positive.

        Give one file or DataFrame, as for `read_serology`; it needs no results. A survey whose
        `series` was fitted shares that series' bias. Surveys with results have `observed`.
        `attrs` has the `notes`, and the `scores` of those.
        """
        if (serology is None) == (prevalence is None):
            raise InputError(f"Give either {option('serology')} or {option('prevalence')}.")
        if not self._design.census:
            require_population(self.data, "Predicting a survey")
        if prevalence is not None and self.model.positivity is None:
            raise InputError("This fit was given no positivity, which swab surveys need.")

        def shares(planned: pd.DataFrame, rng: np.random.Generator) -> tuple[np.ndarray, list[str]]:
            planned = labelled(planned, prevalence is not None)
            chances, notes = self._survey_shares(planned, rng)
            fresh = tuple(name for name in assays_in(planned) if name not in self._immunity.assays)
            notes += [*assay_notes(fresh), *spike_warnings(planned, self._immunity)]
            return chances, [*notes, *self._level_notes()]

        starts = self._rows.groupby("region")["date"].min()
        source = prevalence if serology is None else serology
        return surveys.predict(source, reading, starts, shares, self._rng(1))

    @stored
    def reinfection_priors(self) -> pd.DataFrame:
        """How the last date's totals rest on the priors for protection, which surveys hardly move.

        Each total is given for the thirds of the draws that lose protection least and most.
        """
        people = self._design.population[:, None]
        new, again = (
            (one * people).sum(axis=(1, 2)) for one in (self._incidence, self._reinfected)
        )
        totals = {"ever infected": new - again, "reinfections": again, "all infections": new}
        span = len(self._design.dates) * self._design.weeks / 2  # a typical time since infection
        lost = np.log(2) * span / self._draws["protection_half_life"]
        lost += self._draws.get("immune_escape", 0) * self._immunity.escapes.sum()
        thirds = np.array_split(np.argsort(lost), 3)
        tables = [
            interval_table(
                pd.DataFrame({"protection_lost": label, "total": list(totals)}),
                np.column_stack(list(totals.values()))[chosen],
            )
            for label, chosen in (("least", thirds[0]), ("any", slice(None)), ("most", thirds[2]))
        ]
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def estimates(self, measure: str, *, total: bool = False) -> pd.DataFrame:
        """Any of the model's measures, by region and date or for all regions together."""
        if (
            measure in ("infections", "new_infections", "reinfections")
            and measure not in self._measures()
        ):
            require_population(self.data, "A number of people infected")
        table = super().estimates(measure, total=total)
        table.attrs["notes"] = self._level_notes()
        return table

    @property
    def notes(self) -> tuple[str, ...]:
        return (*super().notes, *self._level_notes())

    @cached_property
    def _renewal(self) -> Renewal:
        # No report bears on the generation interval, so its doubt is drawn from its prior.
        paths = self._draws["log_incidence"]
        return Renewal(self._design, paths, self._rng(4).standard_normal(len(paths)))

    @property
    def _anchored(self) -> bool:
        design = self._design
        return len(design.surveys) > 0 or any(signal.infections_per for signal in design.signals)

    @property
    def _counts_people(self) -> bool:
        """Whether the number of people ever infected is a finding."""
        return self._anchored and self._design.census

    @property
    def _first_day(self) -> pd.Timestamp:
        return self._design.dates[0] + pd.Timedelta(days=1)

    def _level_notes(self) -> tuple[str, ...]:
        design = self._design
        notes = [
            f"The level of infections rests on a stated prior: {span[0]:g} to {span[1]:g} for "
            f"each of the {one.name}."
            for one in design.signals
            if (span := one.infections_per)
        ]
        if not self._anchored and self._measures():
            notes.append(
                "The level of infections is the prior's, and no finding: signals show only how it "
                f"changes. To set it, give surveys or {option('infections_per')}."
            )
        if not design.earlier and design.census:
            notes.append(f"People ever infected are counted from {self._first_day:%Y-%m-%d}.")
        return tuple(notes)

    def _shares(self, draws: Draws, push: np.ndarray | float = 0.0) -> np.ndarray:
        if not self._design.census:
            require_population(self.data, "A share infected")
        return super()._shares(draws, push)

    def _survey_draws(self, planned: pd.DataFrame, rng: np.random.Generator) -> Draws:
        """A test that was not fitted is drawn from its priors."""
        names = [name for assay in assays_in(planned) for name in assay_parameters(assay)]
        names.append("swab_yield")
        size = len(self._incidence)
        return {name: self.model._beliefs.immune(name)._draw(rng, size) for name in names} | dict(
            self._draws
        )

    @property
    def _immunity(self) -> Immunity:
        return self._design.immunity

    @cached_property
    def _parts(self) -> tuple[np.ndarray, np.ndarray]:
        return immunity.first_and_repeat(self._design, self._draws, self._incidence)

    @property
    def _reinfected(self) -> np.ndarray:
        return np.maximum(self._incidence - self._parts[0], 0)

    def _fitted_surveys(self) -> pd.DataFrame | None:
        if (fitted := self._design.surveys).empty:
            return None
        shares = immunity.true_shares(self._design, self._flat(CHECK_DRAWS), fitted)
        return fitted.assign(expected=np.median(shares, axis=0))

    def _saturation_warnings(self) -> list[str]:
        placed = np.median(np.add(*self._parts).sum(axis=2) / self._incidence.sum(axis=2), axis=0)
        if not (full := placed < AGREEMENT).any():
            return []
        return [
            f"In {listing(self._design.regions[full])}, the signals imply more infections than "
            "there were unprotected people, so surveys and people ever infected no longer agree "
            "with them. Check the populations; or state more variants, or a shorter "
            "protection_half_life."
        ]

    def _measures(self) -> dict[str, Callable[[], Measure]]:
        design, found = self._design, dict[str, Callable[[], Measure]]()
        if design.census:
            found["infections"] = lambda: Measure(self._people)
            found["reinfections"] = lambda: Measure(self._in_people(self._reinfected))
        if design.census or any(signal.counted for signal in design.signals):
            found["new_infections"] = lambda: Measure(self._new())
        ratios = [one for one in design.signals if one.name in _RATIOS and self._anchored]
        return found | {_RATIOS[one.name]: partial(self._ratio, one) for one in ratios}

    def _reported(self, count: str) -> np.ndarray:
        """Only what was reported of the infections that the path counts."""
        fitted = [one for one in self._design.signals if one.name == count]
        if not fitted:
            return np.full(len(self._rows), np.nan)
        totals = super()._reported(count)
        if self._design.earlier:
            return totals
        return (
            totals - pd.Series(totals).groupby(self._rows["region"]).transform("first").to_numpy()
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"rt": self.rt(), "rt_total": self.rt(total=True), "signals": self.signals()}
        if self._counts_people:
            tables["reinfection_priors"] = self.reinfection_priors()
        with_effects = self._design.census and self._predictors.roles.columns
        return tables | (super()._tables() if with_effects else InfectionFit._tables(self))

    def _files(self) -> dict[str, str]:
        return {"model.toml": model_text(self.model)}

    def _warnings(self) -> list[str]:
        counts = [one.name for one in self._design.signals if one.measure == "count"]
        stale = [warning for name in counts for warning in count_notes(self.data, name)[1]]
        stale += report.stale_regions(self.rt())
        if self._counts_people:
            spike = spike_warnings(self._design.surveys, self._immunity)
            return [*stale, *spike, *self._saturation_warnings(), *super()._warnings()]
        return [*stale, *Fit._warnings(self)]

    def _lines(self) -> list[str]:
        lines = report.growth_lines(self.rt(), self.rt(total=True), self._design.days)
        if self._counts_people:
            last = self.total().iloc[-1]
            since = "" if self._design.earlier else f" since {self._first_day:%Y-%m-%d}"
            lines.append(
                f"By {last['date']:%Y-%m-%d}, {interval_text(last)} people had been infected"
                f"{since}: {last['median'] / self._design.population.sum():.1%} of the population."
            )
            lines += report.reinfection_lines(self.reinfection_priors())
        return lines

    def _forecast_sections(self) -> list[Section]:
        if (forecast := self._record.frames.get("forecast")) is None:
            return []
        weeks = pd.date_range(end=self._design.dates[-1], periods=13, freq="7D")
        return [
            report.forecast_section(
                one.name,
                forecast,
                panel_reports(self.data, one.name, weeks, one.measure == "count"),
                one.measure == "share",
            )
            for one in self._design.signals
        ]

    def _sections(self) -> list[Section]:
        totals = {name: self.estimates(name, total=True) for name in self._measures()}
        sections = [
            *report.growth_sections(self.rt()),
            *self._forecast_sections(),
            *report.signal_sections(
                self.signals(), self._record.frames.get("forecast"), self._design
            ),
            report.rt_section(self.rt(total=True)),
            *report.infection_sections(totals, self._level_notes(), self._design.days),
        ]
        if self._counts_people:
            sections += [
                *self._infection_sections(),
                *report.reinfection_sections(self.reinfection_priors()),
            ]
        return sections + (self._effect_sections() if self._design.census else [])
