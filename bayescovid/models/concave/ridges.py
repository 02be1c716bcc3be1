"""The direction in each state that the cases cannot see: its counties' effects up, its shocks down.

Only the priors hold the effects there, so a diagonal metric is far too short for it.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

_ROUNDS = 50


def ridge_data(precision: sparse.csc_array, counties: int, stretch: bool) -> dict[str, Any]:
    """The arguments of Stan's `stretched`, from the precision of the counties' and shocks' effects.

    Scaled to a unit diagonal, each state's block is 1 + c along its leading eigenvector, and 1 - c
    along the same with the shocks' signs turned.
    """
    size, group = connected_components(precision, directed=False)
    scale = sparse.diags_array(precision.diagonal() ** -0.5)
    scaled, leading = scale @ precision @ scale, np.ones(len(group))
    for _ in range(_ROUNDS):
        leading = scaled @ leading
        leading /= np.sqrt(np.bincount(group, leading**2))[group]
    direction = np.where(np.arange(len(group)) < counties, leading, -leading)
    along = np.bincount(group, direction * (scaled @ direction))
    return {
        "S": size,
        "ridge_group": group + 1,
        "ridge_order": np.argsort(group, kind="stable") + 1,
        "ridge_last": np.bincount(group).cumsum(),
        "ridge_direction": direction,
        "ridge_extra": stretch * np.maximum(along**-0.5 - 1, 0),
    }
