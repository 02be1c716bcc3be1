"""A table's cells as text and dates, with errors and notes that say where they are."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import DateError, parse_dates
from bayescovid.data.parsing.grid import TEXT, Grid, tidy
from bayescovid.data.parsing.headers import name_columns
from bayescovid.data.parsing.options import Reading
from bayescovid.data.parsing.packed import factorize
from bayescovid.errors import InputError
from bayescovid.wording import quote

DATE_TYPE = "datetime64[ns]"
_TOTAL = re.compile(r"(grand |sub)?(totals?|summe?|gesamt):?", re.I)


class TextTable:
    """`notes` gathers what was assumed or changed; `at` is always a row's position, from 0."""

    def __init__(self, grid: Grid, source: str, reading: Reading) -> None:
        self.source = source
        self.reading = reading
        self.header = grid.names
        self.notes: list[str] = []
        self._grid = grid
        self._columns: dict[str, np.ndarray] = {}
        for note in grid.notes:
            self.note(note)

    def expect(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        """Give the columns their standard names. Call this before reading any of them."""
        positions, notes = name_columns(self.header, required, optional, self.source, self.reading)
        self._columns = {name: self._grid.columns[at] for name, at in positions.items()}
        for at, name in enumerate(self.header):
            if not name and any(distinct_texts(self._grid.columns[at])[1]):
                notes.append(f"Left out column {at + 1}, which has no name.")
        for note in notes:
            self.note(note)
        if not len(self._grid.places):
            raise InputError(f"{self.source} has a header but no rows.")

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    def note(self, text: str) -> None:
        if (note := f"{self.source}: {text}") not in self.notes:
            self.notes.append(note)

    def place(self, at: int) -> str:
        return f"{self._grid.unit} {self._grid.places[at]:,}"

    def error(self, at: int, problem: str) -> InputError:
        return InputError(f"{self.source}, {self.place(at)}: {problem}")

    def refuse(self, bad: Any, name: str, problem: str) -> None:
        """Raise for the first row where `bad` holds, quoting its cell in the column `name`."""
        rows = np.flatnonzero(bad)
        if len(rows):
            cell = as_text(self._columns[name][rows[0]])
            more = f" Rows like it: {len(rows) - 1:,} more." if len(rows) > 1 else ""
            subject = f"{name} {quote(cell)}" if cell else name
            hint = self._stray_row(rows[0]) if len(rows) == 1 else ""
            raise self.error(rows[0], f"{subject} {problem}{more}{hint}")

    def _stray_row(self, at: int) -> str:
        cells = [as_text(column[at]) for column in self._grid.columns]
        if any(_TOTAL.fullmatch(cell) for cell in cells):
            return " If this row is a total, delete it."
        if at == 0 and len(self._grid.places) > 1 and not any(map(str.isdecimal, cells)):
            return " If this row holds units or a second header, delete it."
        return ""

    def text(self, name: str) -> np.ndarray:
        """Tidied text. Nothing stands for a missing value here but an empty cell."""
        codes, texts = distinct_texts(self._columns[name])
        return np.array(texts, object)[codes]

    def dates(self, *names: str) -> list[np.ndarray]:
        """The named columns, which must share one order of day and month."""
        columns = [distinct_texts(self._columns[name]) for name in names]
        try:
            every = [text for _, texts in columns for text in texts]
            dates, notes = parse_dates(every, self.reading.date_order)
        except DateError as error:
            for name in names:
                self.refuse(self.text(name) == error.text, name, str(error))
            raise
        for note in notes:
            self.note(note)
        return [np.array([dates[t] for t in texts], DATE_TYPE)[codes] for codes, texts in columns]


def distinct_texts(column: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each distinct cell is then parsed once. Texts may repeat after tidying."""
    if column.dtype.kind == "S":
        codes, firsts = factorize(column)
        return codes, [as_text(cell) for cell in column[firsts]]
    cells = column.astype(object) if column.dtype == TEXT else column
    try:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    except TypeError:  # a DataFrame with lists in its cells
        codes, distinct = pd.factorize(np.array([str(cell) for cell in cells], object))
    return codes, [as_text(cell) for cell in distinct]


def as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return tidy(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))
