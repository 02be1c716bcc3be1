"""The weekly setting's results."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayescovid.analysis.infections.fit import Measure
from bayescovid.fits.result import Section
from bayescovid.models.epidemic.immunity import below_one
from bayescovid.models.epidemic.path_fit import AGREEMENT, PathFit
from bayescovid.wording import listing, option

DELAY_SHAPE = 5.0  # of each gamma delay: a standard deviation of 0.45 of the mean
_RATIOS = {"cases": "share_detected", "deaths": "fatality_rate"}
_TITLES = {
    "new_infections": "New infections a week",
    "reproduction": "Reproduction number",
    "share_detected": "Share of infections reported as cases",
    "fatality_rate": "Share of infections that are fatal",
}


class IncidenceFit(PathFit):
    """Its measures, for `estimates`, are "infections", "infections_per_case", "new_infections",
    "reproduction", "share_detected" and, with deaths, "fatality_rate". Each is dated by
    the last day of the week of onset."""

    _title = "Weekly incidence"
    _of_2020 = ("detection", "fatality", "fatality_change", "death_days", "generation_days")

    def _warnings(self) -> list[str]:
        ever = np.median(self._incidence.sum(axis=2), axis=0)
        if not (full := below_one(ever) < AGREEMENT * ever).any():
            return super()._warnings()
        return [
            f"In {listing(self._design.regions[full])}, the counts imply infections numbering up "
            f"to {ever.max():.0%} of the population. The model has no reinfection, so its tables "
            f"of people ever infected bend that to {below_one(ever.max()):.0%}, and no longer "
            f"agree with the counts. Fit an earlier span with {option('until')}, or use the "
            "epidemic model.",
            *super()._warnings(),
        ]

    def _measures(self) -> dict[str, Callable[[], Measure]]:
        return super()._measures() | {
            "new_infections": lambda: Measure(self._new()),
            "reproduction": lambda: Measure(self._new(), self._new(back=1), self._reproduction),
            **{_RATIOS[one.name]: partial(self._ratio, one) for one in self._design.signals},
        }

    def _reproduction(self, weekly_ratio: np.ndarray) -> np.ndarray:
        """The reproduction number that sustains this growth, for a gamma generation time."""
        per_generation = np.log(weekly_ratio) * self.model.generation_days / 7
        return np.maximum(1 + per_generation / DELAY_SHAPE, 0) ** DELAY_SHAPE

    def _sections(self) -> list[Section]:
        from bayescovid.analysis.infections import figures

        totals = {
            title: self.estimates(name, total=True)
            for name, title in _TITLES.items()
            if name in self._measures()
        }
        text = (
            "The serosurveys above should lie below the share ever infected, since antibodies "
            "take time to appear and may fade.",
            "All regions together, by week of onset, with 90% intervals. The last week's "
            "infections have not been reported yet, so they are projected from recent growth.",
        )
        weekly = Section("weekly", "Week by week", text, partial(figures.over_time, totals))
        return [*self._infection_sections(), weekly, *self._effect_sections()]
