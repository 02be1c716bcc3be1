"""Writing CSV that a spreadsheet will not run, and that our readers read back unchanged."""

import os
import re
from typing import IO, Any

import numpy as np
import pandas as pd

# Text that already starts with apostrophes gets one more, or reading could not undo the escape.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")


def escape(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(frame: pd.DataFrame, path_or_stream: str | os.PathLike[str] | IO[str]) -> None:
    """UTF-8, ISO dates, whole numbers without `.0`, and an apostrophe before formula-like text."""
    safe = pd.DataFrame({at: _safe(frame.iloc[:, at]) for at in range(frame.shape[1])})
    safe.to_csv(
        path_or_stream,
        header=[escape(name) for name in frame.columns],
        index=False,
        encoding="utf-8",
        date_format="%Y-%m-%d",
        lineterminator="\n",
    )


def _safe(column: pd.Series) -> pd.Series:
    column = column.reset_index(drop=True)
    if column.dtype.kind == "f":
        known = column.dropna().to_numpy(float)
        whole = (np.abs(known) < 2**53).all() and (known == np.round(known)).all()
        return column.astype("Int64") if whole else column
    if column.dtype.kind in "iubMm":
        return column
    return pd.Series([escape(value) for value in column], dtype=object)
