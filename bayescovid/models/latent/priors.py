"""Each form's default priors.

Every basis has unit standard deviation, so none depends on a panel's size.
"""

from bayescovid.analysis.mediation.regression import MEDIATOR_PRIORS
from bayescovid.fits.priors import Exponential, HalfNormal, Normal, Prior

_JOURNAL: dict[str, Prior] = {
    "intercept": Normal(-5, 3),
    "trend": Normal(0, 1),
    "effect": Normal(0, 1),
    "case_intercept": Normal(0, 3),
    "case_slope": Normal(1, 0.5),
    "case_precision": Exponential(10_000),
    "test_intercept": Normal(0, 5),
    "test_slope": Normal(0, 1),
    "test_precision": Exponential(10_000),
    "capacity": Normal(0, 1),
    "capacity_sd": Exponential(0.2),
    **MEDIATOR_PRIORS,
}

_PREPRINT: dict[str, Prior] = _JOURNAL | {"trend_sd": Exponential(0.2), "spread": HalfNormal(3)}

# The preprint's equations 12 to 22. It gives none for the test slope or the precisions.
_PRINTED: dict[str, Prior] = _JOURNAL | {
    "intercept": Normal(0, 10),
    "trend": Normal(0, 10),
    "trend_sd": Exponential(1),
    "effect": Normal(0, 5),
    "case_intercept": Normal(0, 10),
    "case_slope": Normal(30, 10),
    "test_intercept": Normal(0, 10),
    "test_slope": Normal(0, 20),
    "capacity": Normal(0, 20),
    "capacity_sd": Exponential(1),
}

DEFAULTS = {
    "journal": _JOURNAL,
    "preprint": _PREPRINT,
    "printed": _PRINTED,
}
