"""Default priors. Growth is in log units a week, whatever the step."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayescovid.analysis.mediation.regression import MEDIATOR_PRIORS
from bayescovid.fits.priors import LogNormal, Normal, Prior
from bayescovid.models.epidemic.design import COUNTED, Design, parameter

COMMON_PERSISTENCE = 0.7  # how much of one week's common growth carries into the next
_FEW_RAMPS = 12
CEILING_SHARPNESS = 20.0  # a bounded ratio's prior is divided by 1 + the sum of it to this power

# The half-life in weeks of being found positive, and the odds of never being found.
ASSAYS = {
    "abbott": (LogNormal(30, 0.5), LogNormal(0.1, 0.3)),
    "roche": (LogNormal(400, 0.3), LogNormal(0.07, 0.3)),
    "ortho": (LogNormal(150, 0.7), LogNormal(0.08, 0.3)),
    "euroimmun": (LogNormal(40, 0.5), LogNormal(0.2, 0.3)),
}
SEVERE = ("admissions", "occupancy", "deaths")  # kinds whose ratios follow vaccination
DEFAULTS: dict[str, Prior] = {
    "start": Normal(-8, 4),
    "start_sd": LogNormal(1, 0.4),
    "earlier": Normal(-0.5, 2.5),
    "first_growth": Normal(0, 0.6),
    "common_growth_sd": LogNormal(0.15, 0.6),
    "growth_sd": LogNormal(0.12, 0.6),
    "persistence": Normal(0.6, 0.3),
    "effect": Normal(0, 0.2),
    "season": Normal(0, 1),
    "weekday": Normal(0, 0.4),
    "protection_half_life": LogNormal(150, 0.4),
    "immune_escape": LogNormal(1, 0.4),
    "antibody_half_life": LogNormal(70, 0.5),
    "swab_yield": LogNormal(1, 0.25),
    "assay_missed": LogNormal(0.1, 0.8),
    **{f"{name}_half_life": half_life for name, (half_life, _) in ASSAYS.items()},
    **{f"{name}_missed": missed for name, (_, missed) in ASSAYS.items()},
    "site_sd": LogNormal(0.2, 0.4),
    "survey_sd": LogNormal(0.2, 0.5),
    "survey_drift": Normal(0, 0.1),
    **MEDIATOR_PRIORS,
}
# A lone region's own growth is all of its growth, so it lasts as common growth does.
LONE_PERSISTENCE = Normal(1.3, 0.5)
FIRST_WAVE_EARLIER = Normal(-0.5, 0.5)
# Where no source gives a count's ratio; and a measurement's, for the unit that its design sets.
_RATIOS = {"count": 0.05, "stock": 0.05, "share": 1.0, "concentration": 1.0}


def signal_priors(name: str, kind: str, measure: str, ratio: float | None) -> dict[str, Prior]:
    """A signal's own priors, each named for it and for a role."""
    counted = measure in COUNTED
    by_role = {
        "ratio": LogNormal(ratio or _RATIOS[measure], 1.0 if ratio else 2.0),
        "region_sd": LogNormal(0.3 if counted else 0.5, 0.4),
        "drift_sd": LogNormal(0.15 if kind == "cases" else 0.1, 0.7),
        "regional_drift_sd": LogNormal(0.1, 0.7),
        **({"shape": LogNormal(40, 1.2)} if counted else {"noise_sd": LogNormal(0.2, 0.9)}),
        **({"slope": Normal(0.5, 0.2)} if kind == "cases" else {}),
        **({"slope": Normal(-1, 0.7)} if kind in SEVERE else {}),
    }
    return {parameter(name, role): prior for role, prior in by_role.items()}


def fixed(value: float) -> LogNormal:
    """A prior that holds a scale where it is."""
    return LogNormal(value, 0.01)


NONE = fixed(1e-4)


@dataclass(frozen=True)
class Beliefs:
    """Every prior that the program needs: a role that a signal lacks is held at nothing.

    `common_trend` and `drift_trends` are the means of the steps in common growth and in each ratio.
    """

    priors: Mapping[str, Prior]
    common_trend: float = 0.0
    drift_trends: Mapping[str, float] | None = None

    def of(self, name: str) -> np.ndarray:
        """Its mean and deviation; for a lognormal, those of its logarithm."""
        return np.array(self.priors[name]._for_stan())

    def by_signal(self, design: Design, role: str) -> np.ndarray:
        """The same for each signal, shaped (2, signal)."""
        found = []
        for signal in design.signals:
            name = parameter(signal.name, signal.noise if role == "noise" else role)
            absent = role.startswith("region") and role not in signal.names
            found.append((NONE if absent else self.priors.get(name, Normal(0, 1)))._for_stan())
        return np.transpose(found)

    def immune(self, name: str) -> Prior:
        """An assay without a prior of its own has the broad one."""
        broad = "assay_missed" if name.endswith("_missed") else "antibody_half_life"
        return self.priors.get(name) or self.priors.get(broad) or LogNormal(1, 1)

    def immunity(self, design: Design) -> np.ndarray:
        """Of the logs of the design's `immune_parameters`, shaped (2, parameter)."""
        return np.transpose([self.immune(name)._for_stan() for name in design.immune_parameters])

    def survey_drift(self) -> np.ndarray:
        """The weekly setting has no swabs, and so no such prior."""
        return np.array(self.priors.get("survey_drift", Normal(0, 1))._for_stan())

    def trends(self, design: Design) -> np.ndarray:
        return np.array([(self.drift_trends or {}).get(one.name, 0.0) for one in design.signals])

    def earlier(self, design: Design) -> np.ndarray:
        """The log of all earlier infections over those of the path's first step."""
        if not design.earlier:
            return np.array([-10.0, 0.1])
        return self.of("earlier") - [np.log(design.weeks), 0]

    def start(self, design: Design) -> np.ndarray:
        return self.of("start") + np.array([np.log(design.weeks), 0])

    def effects(self, design: Design) -> np.ndarray:
        """Those of the covariates' terms and then of the yearly waves, shaped (2, term)."""
        terms = [self.of("effect")] * design.exposure.shape[2]
        waves = [self.of("season") for _ in range(2 * design.harmonics)]
        return np.reshape([*terms, *waves], (-1, 2)).T


def drift_correlation(design: Design) -> float:
    """Among the normal scores of the signals' `drift_sd`, each of which keeps its own prior.

    A few knots show that the ratios part, but not which one moves. With independent scales the
    posterior has a mode for each.
    """
    return 0.9 if design.immunity and design.drift_basis.shape[1] <= _FEW_RAMPS else 0.0


def autoregression(persistence: np.ndarray, weeks: float) -> tuple[np.ndarray, np.ndarray]:
    """A weekly autoregression of growth as one by steps, with the same spread: its correlation,
    and its innovations' deviation for each unit of the weekly one's."""
    correlation = 1 - (1 - persistence) * weeks
    return correlation, weeks * np.sqrt((1 - correlation**2) / (1 - persistence**2))
