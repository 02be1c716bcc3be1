"""Default priors. Growth is in log units a week; detection is a log share."""

from bayescovid.analysis.mediation.regression import MEDIATOR_PRIORS
from bayescovid.fits.priors import LogNormal, Normal, Prior

COMMON_PERSISTENCE = 0.7  # how much of one week's common growth carries into the next
CEILING_SHARPNESS = 20.0  # the prior on detection is divided by 1 + the sum of shares to this power

DEFAULTS: dict[str, Prior] = {
    "start": Normal(-8, 3),
    "start_sd": LogNormal(1, 0.4),
    "earlier": Normal(-0.5, 2.5),
    "first_growth": Normal(0.3, 0.7),
    "growth_step": Normal(0, 0.25),
    "growth_sd": LogNormal(0.15, 0.4),
    "persistence": Normal(0.5, 0.3),
    "effect": Normal(0, 0.1),
    "detection": Normal(-1.9, 0.7),
    "detection_sd": LogNormal(0.3, 0.4),
    "testing_slope": Normal(0.5, 0.2),
    "detection_drift": Normal(0, 0.35),
    "fatality": LogNormal(0.008, 0.6),
    "fatality_sd": LogNormal(0.3, 0.4),
    "fatality_change": Normal(-0.4, 0.3),
    "fatality_drift_sd": LogNormal(0.2, 0.5),
    "case_shape": LogNormal(50, 0.8),
    "death_shape": LogNormal(15, 0.8),
    "antibody_half_life": LogNormal(26, 0.3),
    "site_sd": LogNormal(0.2, 0.4),
    "survey_sd": LogNormal(0.2, 0.5),
    **MEDIATOR_PRIORS,
}
