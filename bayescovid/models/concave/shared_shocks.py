"""Allowing for shocks that a state's counties share, which both estimators take to be absent.

Rain falls on many counties at once, and a state's reports stall or catch up together. So the
instrument has far fewer independent chances to work than there are county-days.
"""

import numpy as np
import pandas as pd

from bayescovid.data.tables.inputs import Panel
from bayescovid.fits.model import Draws
from bayescovid.models.concave.options import Options
from bayescovid.models.concave.rows import FEWEST_CLUSTERS, Rows
from bayescovid.models.concave.two_stage import two_stage


def by_state(panel: Panel, rows: Rows, options: Options) -> pd.DataFrame | None:
    """The two-stage terms with errors clustered by state, if the panel has enough states."""
    if "state" not in panel.table:
        return None
    state = panel.table.groupby("region")["state"].first()[rows.regions]
    if state.isna().any() or state.nunique() < FEWEST_CLUSTERS:
        return None
    return two_stage(rows, options, pd.factorize(state)[0]).terms


def widening(county_terms: pd.DataFrame, state_terms: pd.DataFrame | None) -> float:
    """How much less certain the effect of distancing is by state than by county; at least 1."""
    if state_terms is None:
        return 1.0
    ratio = state_terms["std_error"] / county_terms["std_error"]
    return float(np.fmax(1, ratio[county_terms["term"] == "distancing"].item()))


def widened(draws: Draws, factor: float) -> Draws:
    """Spread the effect of distancing; `confounding` gives way, so the fitted rates hardly move."""
    effect = draws["distancing_effect"]
    extra = (factor - 1) * (effect - effect.mean())
    return {
        **draws,
        "distancing_effect": effect + extra,
        "confounding": draws["confounding"] - extra,
    }
