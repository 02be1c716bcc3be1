"""The survey experiment's default priors, all on the log odds."""

from collections.abc import Mapping
from types import MappingProxyType

from bayescovid.fits.priors import HalfNormal, Normal, Prior

DEFAULTS: Mapping[str, Prior] = MappingProxyType(
    {
        "baseline": Normal(0, 2.5),
        "effect": Normal(0, 1),
        "subgroup_sd": HalfNormal(0.5),
        "slope": Normal(0, 1.5),  # of an indicator, or of two standard deviations of a number
    }
)
