"""A table as it was found: columns come out as text, numbers or dates, or as a placed error."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import DateError, parse_dates
from bayescovid.data.parsing.grid import TEXT, Grid, name_key, tidy
from bayescovid.data.parsing.headers import find_column, name_columns
from bayescovid.data.parsing.numbers import (
    MISSING,
    decimal_evidence,
    in_ascii,
    is_number,
    parse_number,
    suppressed_range,
)
from bayescovid.data.parsing.options import Reading, Unsettled
from bayescovid.data.parsing.packed import factorize, pack, quick_numbers, specimens
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option, quote

DATE_TYPE = "datetime64[ns]"
_TOTAL = re.compile(r"(grand |sub)?(totals?|summe?|gesamt):?", re.I)
_CODE = re.compile(r"0\d+$")
_EVIDENCE_ROWS = 5_000


class RawTable:
    """`notes` gathers what was assumed or changed; `at` is always a row's position, from 0.

    Columns go by the file's names until `expect` gives them ours. The steps that reshape a table
    come before that, and change it in place.
    """

    def __init__(self, grid: Grid, source: str, reading: Reading) -> None:
        self.source = source
        self.reading = reading
        self.notes: list[str] = []
        self._dates_seen: dict[str, None] = {}
        self.rebuild(grid)
        for note in grid.notes:
            self.note(note)

    def __len__(self) -> int:
        return len(self.grid.places)

    @property
    def header(self) -> list[str]:
        return self.grid.names

    def rebuild(self, grid: Grid) -> None:
        self.grid = grid
        self._positions = {name: at for at, name in enumerate(grid.names) if name}

    def keep(self, rows: Any) -> None:
        """Keep the rows that a mask or a list of positions picks. Each keeps its place."""
        self.grid = self.grid.take(np.asarray(rows))

    def put(self, columns: Mapping[str, np.ndarray]) -> None:
        """Replace the columns of these names, or add them."""
        names = [*self.header, *(name for name in columns if name not in self.header)]
        cells = [
            columns[n] if n in columns else self.grid.columns[at] for at, n in enumerate(names)
        ]
        self.rebuild(replace(self.grid, names=names, columns=cells))

    def drop(self, names: Collection[str]) -> None:
        """Forget columns that have served their purpose, and any mapping to them."""
        kept = [at for at, name in enumerate(self.header) if name not in names]
        keys = set(map(name_key, names))
        mapping = {k: v for k, v in (self.reading.columns or {}).items() if name_key(v) not in keys}
        self.reading = replace(self.reading, columns=mapping)
        columns = [self.grid.columns[at] for at in kept]
        self.rebuild(replace(self.grid, names=[self.header[at] for at in kept], columns=columns))

    def find(self, *ours: str) -> str | None:
        """The file's name for the first of these columns that it has, by mapping or by name."""
        found = (find_column(self.header, name, self.source, self.reading) for name in ours)
        return next(filter(None, found), None)

    def cells(self, name: str) -> np.ndarray:
        return self.grid.columns[self._positions[name]]

    def expect(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        """Give the columns their standard names. Call this before reading any of them."""
        positions, notes = name_columns(self.header, required, optional, self.source, self.reading)
        self._positions = positions
        for at, name in enumerate(self.header):
            if not name and any(distinct_texts(self.grid.columns[at])[1]):
                notes.append(f"Left out column {at + 1}, which has no name.")
        for note in notes:
            self.note(note)
        self.require_rows()

    def require_rows(self) -> None:
        if not len(self):
            raise InputError(f"{self.source} has a header but no rows.")

    @property
    def names(self) -> list[str]:
        return list(self._positions)

    def note(self, text: str) -> None:
        if (note := f"{self.source}: {text}") not in self.notes:
            self.notes.append(note)

    def place(self, at: int) -> str:
        origin = "" if self.grid.origins is None else self.grid.origins[at]
        return f"{self.grid.unit} {self.grid.places[at]:,}{origin}"

    def error(self, at: int, problem: str, **cure: Any) -> InputError:
        message = f"{self.source}, {self.place(at)}: {problem}"
        return Unsettled(message, **cure) if cure else InputError(message)

    def refuse(self, bad: Any, name: str, problem: str, **cure: Any) -> None:
        """Raise for the first row where `bad` holds, quoting its cell in the column `name`."""
        rows = np.flatnonzero(bad)
        if len(rows):
            cell = as_text(self.cells(name)[rows[0]])
            more = f" Rows like it: {len(rows) - 1:,} more." if len(rows) > 1 else ""
            subject = f"{name} {quote(cell)}" if cell else name
            hint = self._stray_row(rows[0]) if len(rows) == 1 else ""
            raise self.error(rows[0], f"{subject} {problem}{more}{hint}", **cure)

    def _stray_row(self, at: int) -> str:
        cells = [as_text(column[at]) for column in self.grid.columns]
        if any(_TOTAL.fullmatch(cell) for cell in cells):
            return " If this row is a total, delete it."
        if at == 0 and len(self.grid.places) > 1 and not any(map(str.isdecimal, cells)):
            return " If this row holds units or a second header, delete it."
        return ""

    def text(self, name: str) -> np.ndarray:
        """Tidied text. Nothing stands for a missing value here but an empty cell."""
        codes, texts = distinct_texts(self.cells(name))
        return np.array(texts, object)[codes]

    def labels(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A code for each row, and the distinct texts that the codes stand for."""
        codes, texts = distinct_texts(self.cells(name))
        merged, distinct = pd.factorize(np.array(texts, object))
        return merged[codes], distinct

    def groups(self, names: Sequence[str], within: np.ndarray | None = None) -> np.ndarray:
        """A number for each row, from 0, which the rows that agree in these columns share."""
        groups = np.zeros(len(self), np.int64) if within is None else within
        for name in names:
            codes, texts = self.labels(name)
            groups = pd.factorize(groups * len(texts) + codes)[0]
        return groups

    def is_missing(self, name: str) -> np.ndarray:
        codes, texts = distinct_texts(self.cells(name))
        return np.array([text.casefold() in MISSING for text in texts], bool)[codes]

    def dates(self, *names: str) -> list[np.ndarray]:
        """The named columns, which must share one order of day and month."""
        columns = [distinct_texts(self.cells(name)) for name in names]
        try:
            every = [text for _, texts in columns for text in texts]
            dates, notes = self._parse_dates(every)
        except DateError as error:
            for name in names:
                self.refuse(self.text(name) == error.text, name, str(error), **error.cure)
            raise
        for note in notes:
            if not any(note.partition(":")[0] in earlier for earlier in self.notes):
                self.note(note)
        return [np.array([dates[t] for t in texts], DATE_TYPE)[codes] for codes, texts in columns]

    def _parse_dates(self, texts: list[str]) -> tuple[dict[str, date], list[str]]:
        """Dates that were read before may settle the order, for the few rows that are left."""
        try:
            found = parse_dates(texts, self.reading.date_order)
        except DateError as error:
            if not (error.cure and self._dates_seen):
                raise
            found = parse_dates([*texts, *self._dates_seen], None)
        self._dates_seen |= dict.fromkeys(texts)
        return found

    def numbers(self, name: str, counts: bool = False) -> np.ndarray:
        """Floats, NaN where missing. `counts` are expected to be whole, which settles 1,234."""
        column = self.cells(name)
        if column.dtype.kind == "f":
            values = column.copy()
        elif column.dtype.kind in "ST":
            values = self._from_text(name, column, counts)
        else:  # a number that a sheet or DataFrame holds as one needs no decimal mark
            typed = np.array([isinstance(cell, Real) for cell in column], bool)
            texts = np.array([as_text(cell) for cell in np.where(typed, "", column)], TEXT)
            values = self._from_text(name, texts, counts)
            values[typed] = column[typed].astype(float)
        return self._finite(name, values)

    def _finite(self, name: str, values: np.ndarray) -> np.ndarray:
        self.refuse(np.isinf(values), name, "is not a finite number. Correct it or leave it empty.")
        return values

    def suppressed(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of cells such as <5 and *, which `numbers` gives as NaN; NaN elsewhere."""
        column, bounds = self.cells(name), np.full((len(self), 2), np.nan)
        packed = pack(column) if column.dtype.kind in "ST" else None
        if column.dtype.kind == "f" or (
            packed is not None and all(is_number(tidy(text)) for text in specimens(packed))
        ):
            return bounds[:, 0], bounds[:, 1]
        codes, texts = distinct_texts(column)
        bounds = np.array([suppressed_range(text) or (np.nan, np.nan) for text in texts])[codes]
        return bounds[:, 0], bounds[:, 1]

    def numbers_or_text(self, name: str, suppressed: bool = True) -> Any:
        """A column of the user's own: numbers if all of it is, and it is not a column of codes.

        Among numbers, cells such as <5 count as missing, unless `suppressed` is false.
        """
        column = self.cells(name)
        is_code = name.casefold() == "fips"
        if column.dtype.kind == "f" and not is_code:
            return self.numbers(name)
        if column.dtype.kind in "ST" and not is_code and (cells := pack(column)) is not None:
            kinds = specimens(cells)
            if all(is_number(text) and not _CODE.match(text) for text in map(tidy, kinds)):
                return self._finite(name, self._from_text(name, cells, False, kinds))
        codes, texts = distinct_texts(column)
        if not (is_code or any(map(_CODE.match, texts))):
            numeric = np.array([is_number(text) for text in texts])
            known = np.array([text.casefold() not in MISSING for text in texts])[codes]
            if suppressed and numeric[codes][known].any():
                numeric |= np.array([suppressed_range(text) is not None for text in texts])
            if numeric.all():
                return self.numbers(name)
            if numeric[codes][known].mean() > 0.5:
                at = int(np.argmin(numeric[codes]))
                self.note(
                    f"Kept {quote(name)} as text, because {quote(texts[codes[at]])} in "
                    f"{self.place(at)} is not a number."
                )
        return np.array([text or None for text in texts], object)[codes]

    def _from_text(
        self, name: str, column: np.ndarray, counts: bool, kinds: list[str] | None = None
    ) -> np.ndarray:
        packed = pack(column)
        kinds = kinds or (distinct_texts(column)[1] if packed is None else specimens(packed))
        decimal = self.reading.decimal or self._decimal(name, list(map(tidy, kinds)), counts)
        if packed is not None and (quick := quick_numbers(packed, kinds, decimal)) is not None:
            return quick
        codes, texts = distinct_texts(column)
        parsed = [parse_number(text, decimal) for text in texts]
        hidden = [at for at, text in enumerate(texts) if parsed[at] is None]
        if hidden := [at for at in hidden if suppressed_range(texts[at])]:
            cells = counted(np.isin(codes, hidden).sum(), "suppressed cell")
            self.note(f"{name} has {cells}, such as {quote(texts[hidden[0]])}: unknown, not zero.")
        for at in hidden:
            parsed[at] = np.nan
        stated = f" with the decimal mark {decimal!r}" if self.reading.decimal else ""
        self.refuse(
            np.array([value is None for value in parsed])[codes],
            name,
            f"is not a number{stated}. Correct it, or leave the cell empty if it is unknown.",
        )
        percents = np.array([text.endswith("%") for text in texts])[codes]
        values = np.array(parsed, float)[codes]
        if percents.any():
            if counts:
                self.refuse(percents, name, "is a percentage. Give the number of people.")
            bare = ~percents & (np.abs(values) > 0)
            self.refuse(bare, name, "has no % sign, though others have. Use one form.")
            self.note(f"Read the percentages in {quote(name)} as fractions: 5% is 0.05.")
        return values

    def _decimal(self, name: str, texts: list[str], counts: bool) -> str:
        """Told by the column itself, else by the rest of the file, else by what it must hold."""
        proof, doubtful = decimal_evidence(texts)
        if len(proof) > 1:
            at = max(self._first(name, text) for text in proof.values())
            raise self.error(
                at, f"{name} mixes decimal marks, as in {listing(proof.values())}. Use one of them."
            )
        if proof or doubtful is None:
            return next(iter(proof), ".")
        written, other = (".", ",") if "." in in_ascii(doubtful) else (",", ".")
        decimal = self._file_decimal
        if counts and decimal is None and (written == "," or self.grid.delimiter == ";"):
            decimal = other
        elif not counts and decimal is None and written == "." and self.grid.delimiter != ";":
            decimal = "."
        # A file that shows its decimal mark would make a fraction of this count: suspect a mix.
        if decimal is None or (counts and decimal == written and not doubtful.endswith("000")):
            raise self.error(
                self._first(name, doubtful),
                f"{name} {quote(doubtful)} is ambiguous: {written!r} could mark decimals or "
                f"thousands. Name the decimal mark with {option('decimal', '.')} or "
                f"{option('decimal', ',')}.",
                decimal=other if counts else written,
            )
        usual = written == decimal == "." and self.grid.delimiter == ","
        if self._file_decimal is None and not usual:
            value = parse_number(doubtful, decimal)
            self.note(
                f"Read {name} {quote(doubtful)} as {value:.10g}; "
                f"{option('decimal')} overrides that."
            )
        return decimal

    def _first(self, name: str, text: str) -> int:
        return int(np.argmax(self.text(name) == text))

    @cached_property
    def _file_decimal(self) -> str | None:
        texts = (
            as_text(cell)
            for column in self.grid.columns
            if column.dtype.kind != "f"
            for cell in column[:: len(column) // _EVIDENCE_ROWS + 1].tolist()
            if isinstance(cell, str | bytes)
        )
        proof, _ = decimal_evidence(set(texts))
        return next(iter(proof)) if len(proof) == 1 else None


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


def date_cells(dates: np.ndarray) -> np.ndarray:
    """Dates as a column that `RawTable.dates` reads back."""
    codes, distinct = pd.factorize(dates.astype("datetime64[D]").view(np.int64))
    return distinct.view("datetime64[D]").astype("S10")[codes]


def as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return tidy(cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell))
