"""The second stage: the draws of regions that were fitted apart, joined by what they share.

Each fit has its own copy of the durations, the fatality rate and the scale of drift, and learns
little about them. If the priors are off, every region is off in the same direction, so those errors
must not average away in a total.

Write the shared parameters as scores z, standard normal under their priors, and a region's result
as its normal score u. If the posterior is normal in these, the error of u has covariance
Cov(u, z | data) with the true z, over repeated epidemics, and given z the regions are independent.
So that covariance is u's loading on common factors. Only the pairing of draws changes: each region
keeps its own posterior, whichever others were fitted.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from bayescovid.fits.model import Draws
from bayescovid.fits.priors import Prior
from bayescovid.models.seir.priors import prior_scores
from bayescovid.sampling.many import seed_for

SHARED = (
    "incubation_days",
    "infectious_days",
    "resolving_days",
    "reporting_days",
    "asymptomatic",
    "fatality",
    "fatality_end",
    "fatality_speed",
    "drift_scale",
)
_USES = 8  # of each draw, so that the pairing adds little noise to a total's quantiles


def shared_scores(
    draws: Draws, priors: Mapping[str, Prior], borrowed: Sequence[np.ndarray] = ()
) -> np.ndarray:
    """Shaped (draw, factor). `borrowed` are draws that a scenario gives to every region."""
    scores = [prior_scores(priors, name, draws[name]) for name in SHARED if name in priors]
    if borrowed:
        centred = np.column_stack([values - values.mean() for values in borrowed])
        scores += list(np.linalg.qr(centred)[0].T * np.sqrt(len(centred)))
    return np.column_stack(scores)


def joint_draws(values: Mapping[str, np.ndarray], scores: Mapping[str, np.ndarray]) -> np.ndarray:
    """One result's draws by region, as joint draws shaped (draw, region)."""
    if len(values) == 1:
        return np.column_stack(list(values.values()))
    count, factors = next(iter(scores.values())).shape
    common = np.random.default_rng(0).standard_normal((_USES * count, factors))
    columns = []
    for region, own in values.items():
        normal = np.nan_to_num(scipy.special.ndtri((scipy.stats.rankdata(own) - 0.5) / count))
        loading = normal @ scores[region] / count
        loading /= max(1.0, float(np.linalg.norm(loading)))
        alone = np.random.default_rng(seed_for(0, region)).standard_normal(len(common))
        joint = common @ loading + np.sqrt(max(1 - loading @ loading, 0)) * alone
        columns.append(np.sort(own)[joint.argsort().argsort() // _USES])
    return np.column_stack(columns)
