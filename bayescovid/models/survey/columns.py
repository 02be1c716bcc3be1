"""A user's columns as indicators, controls and labelled groups."""

import numpy as np
import pandas as pd

from bayescovid.data.parsing.numbers import is_number
from bayescovid.errors import InputError
from bayescovid.wording import listing, quote

FULL = "full"
MOST_LEVELS = 60
MOST_SUBGROUPS = 20
_INDICATORS = {
    "0": 0,
    "no": 0,
    "false": 0,
    "control": 0,
    "1": 1,
    "yes": 1,
    "true": 1,
    "treated": 1,
    "treatment": 1,
}
_PRIOR_GROUPS = ("low_prior", "high_prior")


def labels(column: pd.Series, source: str, most: int = MOST_LEVELS) -> pd.Series:
    """The column as ordered categories of text, with numbers in their own order."""
    codes, values = pd.factorize(column, sort=True)
    if len(values) > most:
        raise InputError(
            f"{source}: the column {quote(column.name)} has {len(values):,} different values, too "
            f"many for categories. Group them into at most {most}."
        )
    names = [f"{value:.15g}" if isinstance(value, float) else str(value) for value in values]
    return pd.Series(
        pd.Categorical.from_codes(codes, pd.Index(names)), column.index, name=column.name
    )


def indicator(column: pd.Series, source: str, cure: str) -> pd.Series:
    """Zero, one or missing."""
    coded = column.astype(float) if column.dtype.kind in "iufb" else _from_words(column)
    odd = column.notna() & ~coded.isin([0, 1])
    if odd.any():
        raise InputError(
            f"{source}: the column {quote(column.name)} must be 0 or 1, or yes or no, but "
            f"respondent {column.index[np.argmax(odd)] + 1:,} has {quote(column[odd].iloc[0])}. "
            + cure
        )
    if coded.nunique() < 2:
        raise InputError(
            f"{source}: the column {quote(column.name)} does not vary, so there is nothing to "
            "compare. It needs both 0 and 1."
        )
    return coded


def _from_words(column: pd.Series) -> pd.Series:
    return column.astype(str).str.strip().str.casefold().map(_INDICATORS).astype(float)


def control_columns(column: pd.Series, source: str) -> pd.DataFrame:
    """A number as it is; text as an indicator for each value."""
    if column.dtype.kind in "iufb":
        return column.astype(float).to_frame()
    numeric = column.dropna().astype(str).map(is_number)
    if 0.5 < numeric.mean() < 1 and column.nunique() > 12:
        odd = column[numeric.index[~numeric]]
        raise InputError(
            f"{source}: the column {quote(column.name)} is mostly numbers, but holds "
            f"{listing(odd.unique(), 3)} (first for respondent {odd.index[0] + 1:,}). Correct that."
        )
    return pd.get_dummies(
        labels(column, source), prefix=str(column.name), prefix_sep="=", dtype=float
    )


def subgroup_labels(column: pd.Series, source: str) -> pd.Series:
    """Text names itself, and a number is named with its column, as in young=1."""
    groups = labels(column, source, MOST_SUBGROUPS)
    names = list(groups.cat.categories)
    if column.name in _PRIOR_GROUPS and names in (["0", "1"], ["False", "True"]):
        other = _PRIOR_GROUPS[1 - _PRIOR_GROUPS.index(str(column.name))]
        groups = groups.cat.rename_categories([other, column.name])
    elif column.dtype.kind in "iufb" or FULL in names:
        groups = groups.cat.rename_categories([f"{column.name}={name}" for name in names])
    if set(groups.cat.categories) == set(_PRIOR_GROUPS):
        return groups.cat.reorder_categories(_PRIOR_GROUPS)
    return groups
