"""How a change in one column reaches the linear predictor: directly, by fear, and by mobility."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bayescovid.analysis.mediation.predictors import Predictors, Roles
from bayescovid.fits.model import Draws


@dataclass(frozen=True, eq=False)
class Paths:
    """What one unit of each term adds to the linear predictor, shaped (draw, term).

    `fear` counts fear's own effect and its effect through mobility. `by_category`, shaped
    (draw, term, category), is the rest of what passes through mobility.
    """

    direct: np.ndarray
    fear: np.ndarray
    by_category: np.ndarray

    def named(self) -> dict[str, np.ndarray]:
        parts = {"direct": self.direct, "fear": self.fear, "mobility": self.by_category.sum(axis=2)}
        return parts | {"total": sum(parts.values(), np.zeros(()))}


def paths_of(roles: Roles, draws: Draws) -> Paths:
    direct = draws["effect"]
    causes, before_mobility = len(roles.causes), len(roles.causes) + len(roles.fear)
    fear, by_category = np.zeros(direct.shape), np.zeros((*direct.shape, len(roles.mobility)))
    if roles.mobility:  # the first slope of each mediator is its intercept
        slopes = draws["mobility_slope"][:, :, 1:].transpose(0, 2, 1)
        by_category[:, :before_mobility] = slopes * direct[:, None, before_mobility:]
    if roles.fear:
        onward = direct[:, causes] + by_category[:, causes].sum(axis=1)
        fear[:, :causes] = draws["fear_slope"][:, 1:] * onward[:, None]
    return Paths(direct, fear, by_category)


def open_paths(roles: Roles, name: str) -> list[str]:
    """The paths that the model gives this column."""
    fear = roles.fear and name not in roles.mediators
    mobility = roles.mobility and name not in roles.mobility
    return ["direct", *["fear"] * bool(fear), *["mobility"] * bool(mobility), "total"]


def push_of(
    predictors: Predictors,
    changes: Mapping[str, float | np.ndarray],
    per_term: np.ndarray,
    at: Mapping[str, float] | None = None,
) -> np.ndarray:
    """The exact shift of the linear predictor, (draw, row), when `changes` are added.

    A change is one amount, or one for each row. `at` fixes the partners in interactions.
    """
    before = predictors.values.assign(**(at or {}))
    after = before.assign(**{name: before[name] + amount for name, amount in changes.items()})
    old, new = (predictors.expanded(predictors.standardised(one)) for one in (before, after))
    return per_term @ (new - old).T
