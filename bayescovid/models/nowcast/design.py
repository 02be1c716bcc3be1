"""A triangle with its cells, its bases and the shapes of the parameters that explain it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescovid.models.nowcast.bases import Bases, build_bases
from bayescovid.models.nowcast.cells import (
    Cells,
    band_ends,
    changes,
    past_and_future,
    running_totals,
)
from bayescovid.models.nowcast.precisions import rough_precisions
from bayescovid.models.nowcast.triangle import Triangle

# The share that the baseline hazards leave unreported at the maximum delay. The data cannot tell
# it apart from the level, so it is fixed. It keeps the last hazard finite, and it is small because
# a large one lets slower reporting trade off against more events along a curved ridge.
BEYOND = 0.01
REGIONAL = ("region_trend", "region_speed", "region_drift")
SCALES = ("trend_sd", "day_sd", "shock_sd", "backlog_sd", "drift_sd", "region_sd")


@dataclass(frozen=True, eq=False)
class Design:
    triangle: Triangle
    revised: bool

    @cached_property
    def bases(self) -> Bases:
        return build_bases(self.triangle)

    @cached_property
    def past(self) -> Cells:
        return past_and_future(self.triangle)[0]

    @cached_property
    def future(self) -> Cells:
        return past_and_future(self.triangle)[1]

    @cached_property
    def totals(self) -> np.ndarray:
        return running_totals(self.triangle.counts, self.revised)

    @cached_property
    def added(self) -> np.ndarray:
        return np.maximum(changes(self.totals, self.past)[1], 0)

    @cached_property
    def withdrawals(self) -> tuple[Cells, np.ndarray, np.ndarray]:
        """The cells in which a count could fall, the count before each, and its fall."""
        standing, change = changes(self.totals, self.past)
        exposed = (standing > 0) & self.revised
        return self.past.where(exposed), standing[exposed], np.maximum(-change, 0)[exposed]

    @cached_property
    def level_centre(self) -> np.ndarray:
        """The log of each region's mean daily count so far: the prior's unit of measurement."""
        return np.log((self.totals[..., -1].sum(axis=1) + 1) / len(self.triangle.dates))

    @cached_property
    def precisions(self) -> dict[str, np.ndarray]:
        return rough_precisions(self.triangle, self.bases)

    def region_scales(self, region_sd: np.ndarray) -> dict[str, np.ndarray]:
        """What Stan multiplies each regional `_raw` parameter by."""
        return {
            name: (sd**-2 + self.precisions[name]) ** -0.5
            for name, sd in zip(REGIONAL, region_sd, strict=True)
        }

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each of the program's parameters."""
        regions, days, delays = self.triangle.counts.shape
        bases, pooled = self.bases, regions if regions > 1 else 0
        return dict.fromkeys((*SCALES, "batching"), ()) | {
            "region_sd": (3 if pooled else 0,),
            "level": (regions,),
            "trend": (bases.trend.shape[1],),
            "weekday": (6,),
            "day_effect": (days,),
            "delay_step": (bases.delay.shape[1],),
            "report_weekday": (6, len(bases.weekday_profile)),
            "drift": (bases.drift.shape[1] * len(bases.drift_profile),),
            "shock": (days,),
            "backlog": (days,),
            "region_trend_raw": (pooled * bases.region_trend.shape[1],),
            "region_speed_raw": (pooled * len(bases.speed),),
            "region_drift_raw": (pooled * bases.region_drift.shape[1],),
            "region_batching": (pooled,),
            "withdrawal": (self.revised * len(band_ends(delays)),),
            "withdrawal_clustering": (int(self.revised),),
        }
