"""Priors of the county model.

Effects are on the log rate of transmission, for one standard deviation of their column.
"""

from types import MappingProxyType

from bayescovid.fits.priors import HalfNormal, LogNormal, Normal, Prior

DEFAULTS: MappingProxyType[str, Prior] = MappingProxyType(
    {
        "omega": Normal(0.75, 0.5),  # as ready for the usual SIR as for the paper's square root
        "intercept": Normal(-1, 2),
        "distancing_effect": Normal(0, 0.5),
        "confounding": Normal(0, 0.5),
        "covariate_effect": Normal(0, 0.5),
        "demographic_effect": Normal(0, 0.5),
        "date_effect": Normal(0, 0.5),
        "county_sd": HalfNormal(1),
        "shock_sd": HalfNormal(0.5),
        "shape": LogNormal(3, 1.5),
        "first_slope": Normal(0, 1),
        "first_sd": LogNormal(0.4, 1.5),
    }
)
