"""Finding the header among a file's first rows, and gathering the rows below it into columns."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from bayescovid.data.parsing.csv_text import unescape
from bayescovid.data.parsing.options import MAX_COLUMNS, check_size
from bayescovid.errors import InputError
from bayescovid.wording import counted, quote

# A quarter of the memory of Python strings, which is what lets a million rows fit.
TEXT = np.dtypes.StringDType()
HEAD_ROWS = 100
_CHUNK_ROWS = 250  # so few that the garbage collector never wakes; twice as quick as 2,000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


@dataclass
class Grid:
    """Cells as the source holds them. `places` has each row's number there, counted in `unit`s.

    Where rows came from several files or columns, `origins` says for each which one.
    """

    names: list[str]
    columns: list[np.ndarray]
    places: np.ndarray
    unit: str
    delimiter: str = ""
    notes: list[str] = field(default_factory=list)
    origins: np.ndarray | None = None
    empty_rows: int = 0  # above the last row; in a line list they may be cases

    def take(self, rows: np.ndarray) -> "Grid":
        return replace(
            self,
            columns=[column[rows] for column in self.columns],
            places=self.places[rows],
            origins=None if self.origins is None else self.origins[rows],
        )


def end_to_end(columns: Sequence[np.ndarray]) -> np.ndarray:
    """One column from several, which may hold their cells in different ways."""
    if len({column.dtype.kind for column in columns}) > 1:
        columns = [column.astype(object) for column in columns]
    return np.concatenate(columns)


def tidy(text: str) -> str:
    """Text without stray spaces, invisible marks, or the apostrophe that guards a formula."""
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return unescape(" ".join(text.split()))


@lru_cache(maxsize=2 * MAX_COLUMNS)
def name_key(name: str) -> str:
    """What two spellings of one column name have in common."""
    return re.sub(r"[\s_\-]+", "_", tidy(name).casefold())


def find_header(rows: Sequence[Sequence[Any]], known: Collection[str]) -> tuple[int, int, int]:
    """How many `known` names the likeliest header has, how many cells, and its position."""
    filled = [[text for cell in row if (text := str(cell).strip())] for row in rows]
    if not any(filled):
        return 0, 0, 0
    hits = [len({name_key(cell) for cell in row[:200]}.intersection(known)) for row in filled]
    if max(hits) >= 2:
        at = hits.index(max(hits))
    else:
        usual = np.median([len(row) for row in filled if row])
        at = next(at for at, row in enumerate(filled) if len(row) > usual / 2)
    return hits[at], len(filled[at]), at


def gather(
    rows: Iterable[tuple[int, list[Any]]], header_at: int, source: str, delimiter: str = ""
) -> Grid:
    """Columns from numbered rows: text if there is a `delimiter`, else a sheet's typed cells."""
    unit = "line" if delimiter else "row"
    rows = iter(rows)
    above = [row for _, row in islice(rows, header_at) if _filled(row)]
    header = next(rows)[1]
    width = max(at for at, cell in enumerate(header) if str(cell).strip()) + 1
    header = header[:width]
    check_size(source, 0, width)
    skipped: list[tuple[int, Any]] = []  # comments, footnotes and repeats of the header
    remark: tuple[int, list[Any]] | None = None
    blocks: list[np.ndarray] = []
    places: list[int] = []
    empty = empty_above = 0
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        kept = []
        for place, row in chunk:
            usual = len(row) == width and row[-1] != "" and row[0] != "" and row != header
            if not (usual and str(row[0]).strip()):
                filled = _filled(row)
                if not filled:
                    empty += 1
                    continue
                if row[:width] == header or (len(filled) == 1 and str(row[0]).startswith("#")):
                    skipped.append((place, filled[0]))
                    continue
                if len(filled) == 1 and width > 2 and _is_prose(row[0]):
                    remark = remark or (place, row)
                    skipped.append((place, filled[0]))
                    continue
                row = _fitted(row, width, f"{source}, {unit} {place:,}", delimiter)
            if remark:  # only below the last row is a lone cell surely a footnote
                raise InputError(
                    f"{source}, {unit} {remark[0]:,}: {quote(remark[1][0])} stands alone in the "
                    "middle of the table. Complete that row or delete it."
                )
            kept.append(row)
            places.append(place)
            empty_above = empty
        if kept:
            blocks.append(np.array(kept, dtype=TEXT if delimiter else object))
        check_size(source, len(places), width)
        check_size(source, chunk[-1][0] - HEAD_ROWS, 1)  # a sheet can claim endless empty rows
    columns = [
        np.concatenate([block[:, at] for block in blocks]) if blocks else np.array([], TEXT)
        for at in range(width)
    ]
    notes = []
    if above:
        first = quote(_filled(above[0])[0])
        notes.append(f"Skipped {counted(len(above), unit)} above the header, from {first}.")
    if skipped:
        notes.append(
            f"Skipped {counted(len(skipped), unit)} of remarks or repeated headers, "
            f"from {unit} {skipped[0][0]:,}: {quote(skipped[0][1])}."
        )
    names = [tidy(str(cell)) for cell in header]
    return Grid(
        names, columns, np.array(places, int), unit, delimiter, notes, empty_rows=empty_above
    )


def _filled(row: list[Any]) -> list[Any]:
    return [cell for cell in row if str(cell).strip(" \t\xa0\x1a\r\n")]


def _is_prose(cell: Any) -> bool:
    return isinstance(cell, str) and bool(re.search(r"\w[:.,]? +\w|^\*", cell))


def _fitted(row: list[Any], width: int, where: str, delimiter: str) -> list[Any]:
    """A row of the header's width. A lost or extra cell shifts the others, so it is refused."""
    if not delimiter:
        row = row + [""] * (width - len(row))
    if len(row) < width:
        raise InputError(
            f"{where} has {counted(len(row), 'cell')}, but the header has {width}. Is the file cut "
            f"short? Give each missing value an empty cell, between {delimiter!r} marks."
        )
    if extra := _filled(row[width:]):
        cure = f"Put quotes around values that contain {delimiter!r}, or name" if delimiter else ""
        raise InputError(
            f"{where} has more cells than the header's {width}, from {quote(extra[0])}. "
            f"{cure or 'Delete it, or name'} the extra column."
        )
    return row[:width]
