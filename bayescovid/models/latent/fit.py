"""The latent model's results."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from bayescovid.analysis.infections.fit import Measure
from bayescovid.analysis.mediation.fit import MediatedFit
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series
from bayescovid.fits.result import Section
from bayescovid.models.latent import process
from bayescovid.models.latent.design import Design
from bayescovid.models.latent.series import series_of
from bayescovid.wording import counted, option

INFECTIOUS_DAYS = 19


class LatentFit(MediatedFit):
    """Its measures, for `estimates`, are "infections", "infections_per_case",
    "currently_infected" and, with tests, "tests_per_infection"."""

    _title = "Latent infections"
    _design_type = Design
    _of_2020 = ("intercept", "case_intercept")
    _independent_rows = True

    def _series(self, draws: Draws) -> list[Series]:
        return series_of(self._design, draws)

    def _log_odds(self, draws: Draws, push: np.ndarray | float = 0.0) -> np.ndarray:
        return process.log_odds(self._design, process.linear_predictor(self._design, draws) + push)

    def _shares(self, draws: Draws, push: np.ndarray | float = 0.0) -> np.ndarray:
        return special.expit(self._log_odds(draws, push))

    def _response(self, profile: np.ndarray) -> np.ndarray:
        rise = process.daily_rise(self._design, process.linear_predictor(self._design, self._draws))
        moved = process.running_sum(self._design, profile, rise * profile)
        return self._infected * (1 - self._infected) * moved

    def _survey_shares(
        self, planned: pd.DataFrame, rng: np.random.Generator
    ) -> tuple[np.ndarray, list[str]]:
        odds = self._log_odds(self._draws)
        shares = process.share_on(self._design, odds, planned["region"], planned["end"])
        ends = self._rows.groupby("region")["date"].max()[planned["region"]].to_numpy()
        late = int((planned["end"] > ends).sum())
        note = (
            f"For {counted(late, 'survey')} after the panel's end, its last day was carried "
            "forward, so later infections are not counted."
        )
        return shares, [note] * bool(late)

    def _measures(self) -> dict[str, Callable[[], Measure]]:
        measures = super()._measures() | {"currently_infected": self._currently_infected}
        if len(self._design.tests):
            measures["tests_per_infection"] = lambda: Measure(self._reported("tests"), self._people)
        return measures

    def _currently_infected(self) -> Measure:
        """Those infected, less those infected 19 days before, who have recovered or died."""
        rows = self._rows
        earlier = rows["date"] - pd.Timedelta(days=INFECTIOUS_DAYS)
        past = process.share_on(self._design, self._log_odds(self._draws), rows["region"], earlier)
        past *= (earlier >= rows.groupby("region")["date"].transform("min")).to_numpy()
        return Measure((self._infected - past) * rows["population"].to_numpy())

    def _warnings(self) -> list[str]:
        printed = (
            "The printed equations make the log-odds of a case linear in the share infected, so "
            "they cannot follow counts that grow by orders of magnitude. On real data they give "
            "every region nearly the same share, and seldom converge. The preprint's results came "
            f"from another program, which is {option('form', 'preprint')}."
        )
        return [printed] * self._design.printed + super()._warnings()

    def _under_priors(self) -> pd.DataFrame:
        rows = super()._under_priors()
        rotated = rows["parameter"].str.startswith("effect[") & (not self._design.printed)
        return rows[~rotated]

    def _sections(self) -> list[Section]:
        from bayescovid.analysis.infections import figures

        totals = {"Currently infected": self.estimates("currently_infected", total=True)}
        text = (
            f"People infected in the last {INFECTIOUS_DAYS} days. Those infected "
            "before a region's first row count as infected on that day."
        )
        draw = partial(figures.over_time, totals)
        sections = [Section("currently_infected", "Currently infected", text, draw)]
        if "tests_per_infection" in self._measures():
            last = self.estimates("tests_per_infection").drop_duplicates("region", keep="last")
            draw = partial(figures.ranking, last, "Tests so far for each infection so far")
            text = "On each region's last day, with 90% intervals."
            sections.append(Section("tests_per_infection", "Tests per infection", text, draw))
        return [*self._infection_sections(), *sections, *self._effect_sections()]
