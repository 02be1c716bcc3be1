"""A table as it was found: columns come out as text, numbers or dates, or as a placed error."""

import re
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from bayescovid.data.parsing.grid import TEXT, tidy
from bayescovid.data.parsing.numbers import (
    MISSING,
    decimal_evidence,
    in_ascii,
    is_number,
    parse_number,
)
from bayescovid.data.parsing.packed import pack, quick_numbers, specimens
from bayescovid.data.parsing.text_table import TextTable, as_text, distinct_texts
from bayescovid.wording import listing, quote

_CODE = re.compile(r"0\d+$")
_EVIDENCE_ROWS = 5_000


class RawTable(TextTable):
    """Adds numbers, whose decimal mark may take the whole file to settle."""

    def numbers(self, name: str, counts: bool = False) -> np.ndarray:
        """Floats, NaN where missing. `counts` are expected to be whole, which settles 1,234."""
        column = self._columns[name]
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

    def numbers_or_text(self, name: str) -> Any:
        """A column of the user's own: numbers if all of it is, and it is not a column of codes."""
        column = self._columns[name]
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
            if numeric.all():
                return self.numbers(name)
            known = np.array([text.casefold() not in MISSING for text in texts])[codes]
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
        if counts and decimal is None and (written == "," or self._grid.delimiter == ";"):
            decimal = other
        elif not counts and decimal is None and written == "." and self._grid.delimiter != ";":
            decimal = "."
        # A file that shows its decimal mark would make a fraction of this count: suspect a mix.
        if decimal is None or (counts and decimal == written and not doubtful.endswith("000")):
            raise self.error(
                self._first(name, doubtful),
                f"{name} {quote(doubtful)} is ambiguous: {written!r} could mark decimals or "
                "thousands. Name the decimal mark with --decimal '.' or --decimal ','.",
            )
        usual = written == decimal == "." and self._grid.delimiter == ","
        if self._file_decimal is None and not usual:
            value = parse_number(doubtful, decimal)
            self.note(f"Read {name} {quote(doubtful)} as {value:.10g}; --decimal overrides that.")
        return decimal

    def _first(self, name: str, text: str) -> int:
        return int(np.argmax(self.text(name) == text))

    @cached_property
    def _file_decimal(self) -> str | None:
        texts = (
            as_text(cell)
            for column in self._columns.values()
            if column.dtype.kind != "f"
            for cell in column[:: len(column) // _EVIDENCE_ROWS + 1].tolist()
            if isinstance(cell, str | bytes)
        )
        proof, _ = decimal_evidence(set(texts))
        return next(iter(proof)) if len(proof) == 1 else None
