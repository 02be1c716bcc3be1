"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from bayescovid.data.parsing.encodings import choose_encoding
from bayescovid.data.parsing.grid import HEAD_ROWS, Grid, find_header, gather
from bayescovid.data.parsing.options import Reading, check_size
from bayescovid.data.parsing.packed import split_rows
from bayescovid.errors import InputError

_DELIMITERS = ",;\t|"
_HEAD_CHARACTERS = 1_000_000
_FOOT_BYTES = 10_000


def read_delimited(data: bytes, source: str, known: Collection[str], reading: Reading) -> Grid:
    lines = max(data.count(b"\n"), data.count(b"\r")) - 1
    check_size(source, lines, 1)
    encoding, notes = choose_encoding(data, reading.encoding, source)

    def text() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(data), encoding, newline="")

    head = list(islice(io.StringIO(text().read(_HEAD_CHARACTERS), newline=""), HEAD_ROWS))
    if not "".join(head).strip():
        raise InputError(f"{source} is empty.")
    if re.match(r"\s*(<[!?]|<html|[\[{]\s*[\"{\[]|version https://git-lfs)", "".join(head), re.I):
        raise InputError(
            f"{source} is a web page, JSON or a Git LFS pointer, not a table. "
            "Download the raw CSV file."
        )
    declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0])  # Excel's own hint
    candidates = declared[1] if declared else _DELIMITERS
    headers = {mark: find_header(_trial(head, mark), known) for mark in candidates}
    delimiter = max(headers, key=lambda mark: headers[mark][:2])
    _, width, header_at = headers[delimiter]
    if width == 0:
        raise InputError(f"{source} has no header row naming its columns.")
    check_size(source, lines, width)
    rows = _numbered(text(), delimiter, source)
    top = list(islice(rows, header_at + 1))
    grid = _if_regular(data, encoding, top, source, delimiter)
    grid = grid or gather(chain(top, rows), header_at, source, delimiter)
    grid.notes[:0] = notes
    return grid


def _if_regular(
    data: bytes, encoding: str, top: list[tuple[int, list[str]]], source: str, delimiter: str
) -> Grid | None:
    """The short cut for a file in which every line between header and footnotes is a row."""
    line, header = top[-1]
    data = (data if encoding == "utf-8" else data.decode(encoding).encode()).replace(b"\r\n", b"\n")
    *above, body = data.split(b"\n", line)
    if len(above) < line or b"\r" in b"".join(above) or re.search("[\r\n]", "".join(header)):
        return None
    end = body.find(b"\n", body.rfind(delimiter.encode())) + 1 or len(body)
    body, foot = body[:end], body[end:]
    width = len(gather(top, len(top) - 1, source, delimiter).names)
    if len(foot) > _FOOT_BYTES or re.search(b'["\r]', foot):
        return None
    if (columns := split_rows(body, delimiter, width)) is None:
        return None
    initials = np.array([column.astype("S1") for column in columns[1:]]).view(np.uint8)
    filled = ((initials > ord(" ")) & (initials <= ord("~"))).any(axis=0)
    if not filled.all() or (np.strings.lstrip(columns[0]) == header[0].lstrip().encode()).any():
        return None
    below = enumerate(foot.decode().split("\n"), line + len(columns[0]) + 1)
    remarks = [(place, [text.lstrip(" ")]) for place, text in below]
    grid = gather([*top, *remarks], len(top) - 1, source, delimiter)
    grid.columns, grid.places = columns, np.arange(len(columns[0])) + line + 1
    return grid


def _trial(lines: list[str], delimiter: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            rows.append(row)
    except csv.Error:
        pass  # a wrong delimiter, or a fault that the full reading will place
    return rows


def _numbered(lines: Iterable[str], delimiter: str, source: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, width = 1, 0
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, delimiter, width):
                raise InputError(
                    f"{source}, line {line:,}: a quotation mark is left open. Close or delete it."
                )
            yield line, row
            line, width = reader.line_num + 1, len(row) or width
    except csv.Error:
        raise InputError(
            f"{source}, line {line:,}: a cell is past the limit of {csv.field_size_limit():,} "
            "characters. Is a quotation mark left open?"
        ) from None


def _swallows_rows(row: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell that spans lines holds what looks like a whole row of the table."""
    inner = (line for cell in row for line in cell.splitlines()[1:])
    return width > 1 and any(line.count(delimiter) == width - 1 for line in inner)
