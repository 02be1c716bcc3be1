"""Linear regression with robust errors, as the papers run it beside which our fits stand."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

_NEGLIGIBLE = 1e-9  # the share of a column's length that rounding alone may leave unexplained


@dataclass(frozen=True, eq=False)
class Regression:
    """`terms` has term, estimate and std_error. `freedom` is the rows less the coefficients."""

    terms: pd.DataFrame
    residuals: np.ndarray
    freedom: int


def regress(
    outcome: ArrayLike,
    columns: pd.DataFrame,
    *,
    instruments: pd.DataFrame | None = None,
    clusters: np.ndarray | None = None,
    absorbed: int = 0,
) -> Regression:
    """Least squares, or two-stage least squares given an instrument for each column.

    A column that those before it explain gets no term. Errors are HC1, or CRV1 given a code for
    each row's cluster. `absorbed` counts the fixed effects that were swept out beforehand, other
    than those nested in the clusters.
    """
    kept = independent(columns.to_numpy(float))
    y, x = np.asarray(outcome, float), columns.to_numpy(float)[:, kept]
    basis = np.linalg.qr(x if instruments is None else instruments.to_numpy(float)[:, kept])[0]
    weights = np.linalg.solve(basis.T @ x, basis.T)
    estimate = weights @ y
    residuals = y - x @ estimate
    influence, freedom = weights * residuals, len(y) - x.shape[1] - absorbed
    factor = len(y) / freedom if freedom > 0 else np.nan
    if clusters is not None:
        influence = pd.DataFrame(influence.T).groupby(clusters).sum().to_numpy().T
        groups = influence.shape[1]
        factor *= (1 - 1 / len(y)) * groups / (groups - 1) if groups > 1 else np.nan
    error = np.sqrt(factor * (influence**2).sum(axis=1))
    terms = pd.DataFrame({"term": columns.columns[kept], "estimate": estimate, "std_error": error})
    return Regression(terms, residuals, freedom)


def independent(columns: np.ndarray) -> np.ndarray:
    """Marks each column that is not a linear combination of those before it."""
    # R's columns have the same lengths and angles as the data's, in a fraction of the rows.
    factor = np.asarray(np.linalg.qr(columns, mode="r"))
    basis, kept = np.empty((len(factor), 0)), np.zeros(columns.shape[1], bool)
    for at, column in enumerate(factor.T):
        left = column - basis @ (basis.T @ column)
        left -= basis @ (basis.T @ left)  # once more, for what rounding left
        if np.linalg.norm(left) > _NEGLIGIBLE * np.linalg.norm(column):
            basis, kept[at] = np.column_stack([basis, left / np.linalg.norm(left)]), True
    return kept
