"""The nowcast's default priors. Effects are on the log of the count or of the hazard."""

from collections.abc import Mapping
from types import MappingProxyType

from bayescovid.fits.priors import LogNormal, Normal, Prior

DEFAULTS: Mapping[str, Prior] = MappingProxyType(
    {
        "level": Normal(0, 2),  # about the log of each region's mean count so far
        "weekday": Normal(0, 0.3),
        "trend_sd": LogNormal(0.7, 0.7),
        "day_sd": LogNormal(0.05, 0.7),
        "delay_step": Normal(0, 1.5),
        "report_weekday": Normal(0, 0.4),
        "drift_sd": LogNormal(0.1, 0.5),
        "shock_sd": LogNormal(0.15, 0.7),
        "backlog_sd": LogNormal(0.15, 0.7),
        "batching": LogNormal(0.3, 1),
        "region_sd": LogNormal(0.4, 0.7),
        "region_batching": Normal(0, 0.7),
        "withdrawal": LogNormal(0.002, 1.5),
        "withdrawal_clustering": LogNormal(0.01, 1.5),
    }
)
WEEKLY_DEFAULTS: Mapping[str, Prior] = MappingProxyType(
    {
        **DEFAULTS,
        "batching": LogNormal(0.3, 1.5),
    }
)
