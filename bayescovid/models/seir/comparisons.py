"""How regions differ: percentiles across them, and their responses against their attributes.

Each function takes joint draws shaped (draw, region), by quantity. A region's column is NaN where
a quantity means nothing, as a lockdown's efficiency does without a lockdown.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescovid.fits.intervals import LEVELS, interval_table

PERCENTILES = (90, 75, 50, 25, 10)
FEWEST_REGIONS = 5  # for a slope


def percentiles(quantities: Mapping[str, np.ndarray]) -> pd.DataFrame:
    parts = []
    for name, draws in quantities.items():
        known = draws[:, ~np.isnan(draws).any(axis=0)]
        if known.size:
            keys = pd.DataFrame({"quantity": name, "percentile": PERCENTILES})
            table = interval_table(keys, np.percentile(known, PERCENTILES, axis=1).T)
            parts.append(table.assign(regions=known.shape[1]))
    return pd.concat(parts, ignore_index=True)


def associations(
    quantities: Mapping[str, np.ndarray], attributes: pd.DataFrame, rng: np.random.Generator
) -> pd.DataFrame:
    """Each quantity's slope on each attribute by itself. `attributes` has a row a region.

    Each joint draw gives one draw from the posterior of its own regression, under a flat prior. So
    an interval holds both the fits' uncertainty and the regions' scatter about the line.
    """
    rows = []
    for name, draws in quantities.items():
        for attribute, column in attributes.items():
            known = (column.notna() & ~np.isnan(draws).any(axis=0)).to_numpy()
            if known.sum() < FEWEST_REGIONS or column[known].nunique() < 2:
                continue
            x = column[known].to_numpy(float) - column[known].mean()
            y = draws[:, known] - draws[:, known].mean(axis=1, keepdims=True)
            slope, freedom = y @ x / (x @ x), len(x) - 2
            left = ((y - slope[:, None] * x) ** 2).sum(axis=1)
            drawn = slope + rng.standard_t(freedom, len(y)) * np.sqrt(left / freedom / (x @ x))
            correlation = slope * np.sqrt(x @ x / np.maximum((y**2).sum(axis=1), 1e-300))
            ends = np.quantile(drawn, list(LEVELS.values()))
            rows.append((name, attribute, *ends, np.median(correlation), len(x)))
    return pd.DataFrame(rows, columns=["quantity", "attribute", *LEVELS, "correlation", "regions"])
