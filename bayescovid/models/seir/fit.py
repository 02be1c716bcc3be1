"""The fitted behavioural SEIR: its tables, counterfactuals and forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayescovid.data.tables.region_names import match_regions
from bayescovid.errors import InputError
from bayescovid.fits.fit import Fit
from bayescovid.fits.intervals import interval_text
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series
from bayescovid.fits.result import Section
from bayescovid.models.seir import tables
from bayescovid.models.seir.counterfactual import (
    Counterfactual,
    Scenario,
    Spell,
    lockdown_efficiency,
)
from bayescovid.models.seir.forecast import check_weeks, hubverse_table, weekly_forecast
from bayescovid.models.seir.history import History
from bayescovid.models.seir.panels import histories_of
from bayescovid.models.seir.paths import NO_RESPONSE, causes
from bayescovid.models.seir.reduced_form import reduced_form
from bayescovid.models.seir.series import series_of
from bayescovid.models.seir.stacking import stacked_forecast
from bayescovid.models.seir.target import WEEKLY
from bayescovid.sampling.diagnostics import Diagnostics
from bayescovid.sampling.many import seed_for
from bayescovid.wording import listing, quote, suggest

PATH_DRAWS = 500


class _OnlyRegionsLost(Diagnostics):
    """Sampling for longer would not help."""

    @property
    def advice(self) -> str:
        return "Every other region converged, and its results can be used."


class SEIRFit(Fit):
    """One posterior for each region. Everything ends with the last whole week of the data."""

    _title = "Behavioural SEIR"
    _by_region = True

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Converged only if every region was fitted and converged; `regions()` has each."""
        sampled = super().diagnostics
        lost = tuple(f"{region} was not fitted: {why}" for region, why in self._failures.items())
        if not lost:
            return sampled
        kind = _OnlyRegionsLost if sampled.converged else Diagnostics
        return replace(kind(**asdict(sampled)), converged=False, problems=sampled.problems + lost)

    def regions(self) -> pd.DataFrame:
        """Each region's convergence, or the reason that it has no fit."""
        return tables.verdicts(self._record.posteriors, self._failures)

    def lives_saved(self) -> pd.DataFrame:
        """The extra deaths, in people, without `lockdown` and without `voluntary` distancing."""
        return self._by_cause("extra_deaths")

    def mobility_lost(self) -> pd.DataFrame:
        """What each cause took, in days of normal mobility: ten days at 0.9 make one."""
        return self._by_cause("extra_mobility")

    def lockdown_efficiency(self) -> pd.DataFrame:
        """-0.2 means that lockdown lost 20% less mobility for each life saved than voluntary
        distancing did. Empty where there was no lockdown."""
        return lockdown_efficiency(self._without)

    def compartments(self) -> pd.DataFrame:
        """People in each compartment as each day ends."""
        return pd.concat([tables.compartments(*one) for one in self._each()], ignore_index=True)

    def reproduction(self) -> pd.DataFrame:
        """The effective reproduction number, as a mean over each week."""
        return pd.concat([tables.reproduction(*one) for one in self._each()], ignore_index=True)

    def share_detected(self) -> pd.DataFrame:
        """Of everyone infected by each day, the share who had tested positive."""
        return pd.concat([tables.share_detected(*one) for one in self._each()], ignore_index=True)

    def reduced_form(self) -> pd.DataFrame:
        """Least squares of daily mobility on log cases, log deaths and lockdown, by region."""
        return reduced_form(self.data)

    def contraction(self) -> pd.DataFrame:
        """What the data taught about each parameter: the share of its prior variance that is gone,
        and the `shift` of its mean in prior standard deviations. Positive ones are logged first."""
        each = [tables.contraction(*one, self.model.priors) for one in self._each()]
        return pd.concat(each, ignore_index=True)

    def counterfactual(
        self,
        *,
        lockdown: Sequence[Spell] | None = None,
        lockdown_shift: int = 0,
        voluntary: bool = True,
        testing: float = 1.0,
        base_of: str | None = None,
        response_of: str | None = None,
    ) -> Counterfactual:
        """Run every region again with something changed, and with behaviour responding.

        lockdown: first and last days of each spell, in place of the real ones; [] for none.
        lockdown_shift: days by which the real spells move; -7 is a week earlier.
        voluntary: False to stop mobility answering to published cases and deaths.
        testing: a factor on both rates of testing.
        base_of, response_of: the region whose base mobility, or response to news, all adopt.
        """
        borrowed = {
            name: self._draws(self._region(region))[name]
            for region, names in ((base_of, ["base_mobility"]), (response_of, list(NO_RESPONSE)))
            if region is not None
            for name in names
        }
        scenario = Scenario(lockdown, lockdown_shift, voluntary, testing, borrowed)
        return Counterfactual(self._each(), scenario.change)

    def forecast(self, weeks: int = 4, *, stack: bool = False) -> pd.DataFrame:
        """Weekly reported cases and deaths, as 23 quantiles in the hubverse's columns.

        `stack` takes the paper's ensemble instead: approximate fits to windows 1 to 4 weeks
        shorter, weighted by how well they foresaw the last week.
        """
        check_weeks(weeks)
        parts, priors = [], self.model.priors
        for region, history in self._histories.items():
            rng = np.random.default_rng(seed_for(self._record.seed or 0, f"forecast {region}"))
            if stack:
                paths = stacked_forecast(self.data.select([region]), history, priors, weeks, rng)
            else:
                draws = self._record.posteriors[region].flat(2000)
                paths = weekly_forecast(history, draws, priors, weeks, rng)
            parts.append(hubverse_table(region, history.dates[-1], paths))
        return pd.concat(parts, ignore_index=True)

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = (
            "lives_saved",
            "mobility_lost",
            "lockdown_efficiency",
            "compartments",
            "reproduction",
            "share_detected",
            "reduced_form",
            "contraction",
            "regions",
        )
        return {name: getattr(self, name)() for name in names}

    def _sections(self) -> list[Section]:
        from bayescovid.models.seir.report import sections

        return sections(self)

    def _lines(self) -> list[str]:
        end = max(history.dates[-1] for history in self._histories.values())
        lines = [
            f"Lives saved by {name} up to {end:%Y-%m-%d}: "
            f"{interval_text(self._without[cause].total().round().iloc[0])}."
            for cause, name in (("lockdown", "lockdown"), ("voluntary", "voluntary distancing"))
        ]
        each = self.regions()
        if len(each) > 1:
            short = each["region"][~each["converged"]]
            named = f" Not converged: {listing(short, len(short))}." if len(short) else ""
            lines.append(f"{len(each) - len(short)} of {len(each)} regions converged.{named}")
        return lines

    def _series(self, draws: Draws) -> list[Series]:
        regions: list[tuple[History, Draws]] = []
        owners = self._joined_draws()["week_region"].to_numpy()
        for at, (region, history) in enumerate(self._histories.items()):
            own = {k: v[:, owners == region if k in WEEKLY else at] for k, v in draws.items()}
            regions.append((history, own))
        return series_of(regions)

    @cached_property
    def _histories(self) -> dict[str, History]:
        histories = histories_of(self.data)[0]
        return {region: histories[region] for region in self._record.posteriors}

    @cached_property
    def _without(self) -> dict[str, Counterfactual]:
        return {
            "lockdown": Counterfactual(self._each(), lambda one: causes(one)["lockdown"]),
            "voluntary": Counterfactual(self._each(), lambda one: causes(one)["voluntary"]),
        }

    @property
    def _failures(self) -> dict[str, str]:
        frame = (self._record.design or {}).get("failures")
        return {} if frame is None else dict(zip(frame["region"], frame["reason"], strict=True))

    def _draws(self, region: str) -> Draws:
        most = min(PATH_DRAWS, *(one.size for one in self._record.posteriors.values()))
        return self._record.posteriors[region].flat(most)

    def _each(self) -> Iterator[tuple[History, Draws]]:
        return ((history, self._draws(region)) for region, history in self._histories.items())

    def _region(self, name: str) -> str:
        fitted = list(self._histories)
        if name not in (matched := match_regions([str(name)], fitted)):
            raise InputError(f"No region {quote(name)} was fitted. {suggest(str(name), fitted)}")
        return matched[name]

    def _by_cause(self, quantity: str) -> pd.DataFrame:
        return tables.by_cause({k: one.summary() for k, one in self._without.items()}, quantity)
