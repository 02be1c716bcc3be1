"""How a change in one column reaches the linear predictor: directly, by fear, and by mobility."""

from collections.abc import Callable, Mapping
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


def marginal_effect(
    roles: Roles, name: str, per_term: np.ndarray, response: Callable[[str | None], np.ndarray]
) -> np.ndarray:
    """The chain rule: the outcome's slope in the z-score of `name`, shaped (draw, date).

    `response(None)` is the outcome's slope in a shift of the whole linear predictor, and
    `response(other)` its slope in a shift that is proportional to that column's z-score.
    """
    effect = np.zeros(())
    for at, term in enumerate(roles.terms):
        if name in term:
            partner = next((other for other in term if other != name), None)
            effect = effect + per_term[:, at, None] * response(partner)
    return effect


def push_of(
    predictors: Predictors, changes: Mapping[str, float], per_term: np.ndarray
) -> np.ndarray:
    """The exact shift of the linear predictor, (draw, row), when `changes` are added."""
    changed = predictors.values.assign(
        **{name: predictors.values[name] + amount for name, amount in changes.items()}
    )
    return per_term @ (predictors.expanded(predictors.standardised(changed)) - predictors.matrix).T
