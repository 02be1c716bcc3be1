"""What earlier seasons say of the weeks ahead: a yearly pattern of growth, and how high waves go.

A forecast starts from the fit's level and growth of each signal. Growth then lasts, is drawn
towards that of the time of year, and is slowed by a level that is high for the region. The
constants are the same for every disease; docs/results/hubs.md says how they were chosen.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescovid.analysis.forecasting.outcomes import weekly_values
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.repairs import as_given
from bayescovid.fits.model import Draws
from bayescovid.models.epidemic.design import Design, Outlook

LONGEST_FORECAST = 12
_YEAR = 365.25 / 7  # in weeks, as all spans here are
_REMEMBERED, _PEAK = 156, 0.95  # a region's peak is this quantile of so many weeks
_SMOOTH, _SHARP = 2.5, 0.6  # the widths of the kernels for the season and for holidays
_LASTING, _LASTING_ALONE = 0.85, 0.6  # of common growth, with and without earlier seasons
_OWN_LASTING = 0.65
_BRAKE = 0.08  # what a level at the peak takes off growth each week
_HIGHEST = 3.0  # times the peak; a higher level brakes no harder
# Shocks against the fit's own, which are to infections and so are sharper than a signal's.
_COMMON_SHOCK, _OWN_SHOCK = 0.35, 0.65
_TAIL = 5


def recent(panel: Panel, weeks: int | None) -> Panel:
    """Its last so many weeks."""
    if weeks is None:
        return panel
    first = panel.table["date"].max() - pd.Timedelta(weeks=weeks)
    parts = {
        name: rows[rows["date"] > first].reset_index(drop=True)
        for name in ("table", "set_aside", "unreported", "suppressed")
        if (rows := getattr(panel, name)) is not None
    }
    return replace(panel, **parts)


def outlook_of(panel: Panel, design: Design) -> Outlook:
    """From every signal that has a year of weeks in `panel`. Signals are pooled, as regions are."""
    table, last, regions = as_given(panel), design.dates[-1], len(design.regions)
    ends = pd.date_range(end=last, periods=(last - table["date"].min()).days // 7 + 1, freq="7D")
    peaks, growth, usual = {}, [], []
    for signal in design.signals:
        values = weekly_values(table, signal.name, ends, signal.measure == "count")
        values = values.reindex(design.regions).clip(lower=0) + _floor(design, signal.name)
        if (long := values.count(axis=1) >= int(_YEAR)).any():
            peak = values.iloc[:, -_REMEMBERED:].quantile(_PEAK, axis=1).where(long)
            peaks[signal.name] = peak.to_numpy()
            usual.append(values.iloc[:, -int(_YEAR) :].mean(axis=1) / peak)
            growth.append(np.log(values).diff(axis=1).clip(-1, 1))
    if not peaks:
        return Outlook({}, np.zeros(regions), np.zeros((regions, 0)), np.zeros(0))
    pooled = pd.concat(growth).groupby(level=0).mean().reindex(design.regions).to_numpy()
    known = ~np.isnan(pooled)
    weights = known * _weights(design)[:, None]
    common = np.nansum(pooled * weights, axis=0) / np.maximum(weights.sum(axis=0), 1e-12)
    season, holidays = (_kernel(known.any(axis=0), width) for width in (_SMOOTH, _SHARP))
    typical = pd.concat(usual, axis=1).mean(axis=1)
    return Outlook(
        peaks,
        typical.fillna(typical.mean()).fillna(0).to_numpy(),
        (common + np.nan_to_num(pooled - common)) @ season,
        common @ (holidays - season),
    )


def projected(
    design: Design,
    draws: Draws,
    past: Mapping[str, np.ndarray],
    weeks: int,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Each signal's mean, (draw, region, week), in the weeks after its `past` means."""
    outlook, weights = design.outlook, _weights(design)
    assert outlook is not None
    level = np.log([np.maximum(past[name][..., -2:], 1e-12) for name in past])
    level, growth = level[..., 1], np.diff(level)[..., 0]  # (signal, draw, region)
    lasting = _LASTING if outlook.peaks else _LASTING_ALONE
    shocks, found = _shocks(design, draws, weeks, rng), []

    def carried(values: np.ndarray) -> np.ndarray:
        common = (values @ weights)[..., None]
        return lasting * common + _OWN_LASTING * (values - common)

    for week in range(weeks):
        if outlook.peaks:
            season, (before, holiday) = outlook.growth[:, week + 1], outlook.holidays[week:][:2]
            height = _height(design, outlook, dict(zip(past, level, strict=True)))
            growth = season + holiday + carried(growth - season - before)
            growth -= _BRAKE * (height - outlook.usual)
        else:
            growth = carried(growth)
        growth += shocks[week]
        found.append(level := level + growth)
    return dict(zip(past, np.exp(np.minimum(np.stack(found, axis=-1), 30)), strict=True))


def _height(design: Design, outlook: Outlook, levels: Mapping[str, np.ndarray]) -> np.ndarray:
    """Against each region's peak, (draw, region). One with no peak is as high as the others."""
    ratios = np.log(
        [
            (np.exp(levels[name]) + _floor(design, name)) / peak
            for name, peak in outlook.peaks.items()
        ]
    )
    known = ~np.isnan(ratios[:, 0])
    mean = np.nansum(ratios, axis=0) / np.maximum(known.sum(axis=0), 1)
    mean[:, ~known.any(axis=0)] = mean[:, known.any(axis=0)].mean(axis=1, keepdims=True)
    return np.minimum(np.exp(mean), _HIGHEST)


def _shocks(design: Design, draws: Draws, weeks: int, rng: np.random.Generator) -> np.ndarray:
    """To growth, (week, draw, region). Each path has a scale of its own, so tails are Student's."""

    def of(name: str, width: int) -> np.ndarray:
        shape = (len(draws[name]), width)
        scale = draws[name][:, None] / np.sqrt(rng.chisquare(_TAIL, shape) / _TAIL)
        return scale * rng.standard_normal((weeks, *shape))

    own = _OWN_SHOCK * of("growth_sd", len(design.regions))
    return own + _COMMON_SHOCK * of("common_growth_sd", 1) if design.pooled else own


def _kernel(known: np.ndarray, width: float) -> np.ndarray:
    """The weight of each past week, (past, ahead), in the last week and in each one ahead. It
    shrinks towards nothing as one more year without any pattern would."""
    gap = np.arange(len(known))[::-1, None] + np.arange(LONGEST_FORECAST + 1)
    phase = (gap + _YEAR / 2) % _YEAR - _YEAR / 2
    weight = np.exp(-0.5 * (phase / width) ** 2) / (width * np.sqrt(2 * np.pi))
    weight *= known[:, None] & (gap > _YEAR / 2)
    return weight / (weight.sum(axis=0) + 1)


def _weights(design: Design) -> np.ndarray:
    """Of each region in what is common. Large ones are less noisy, but must not stand for all."""
    return np.sqrt(design.population) / np.sqrt(design.population).sum()


def _floor(design: Design, name: str) -> float:
    return next(one.floor or 1.0 for one in design.signals if one.name == name)
