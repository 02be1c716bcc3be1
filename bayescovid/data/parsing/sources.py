"""Opening a file, a folder of dated files or a DataFrame as a `RawTable`."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import is_date, parse_day
from bayescovid.data.parsing.delimited import read_delimited
from bayescovid.data.parsing.frames import from_frame, read_typed
from bayescovid.data.parsing.grid import Grid, end_to_end, name_key
from bayescovid.data.parsing.options import MAX_BYTES, Reading, check_size, several, too_large
from bayescovid.data.parsing.raw_table import RawTable, as_text
from bayescovid.data.parsing.workbooks import choose_table, read_workbook
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option, quote, suggest

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | RawTable

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"%PDF": "a PDF",
    b"$FL2": "an SPSS file",
}
_COMPRESSIONS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_ZIP = b"PK\x03\x04"
_TABLE_NAME = re.compile(
    r"(?!\.|~\$|readme|licen[cs]e).*\.(csv|tsv|txt|tab|xlsx|parquet|rds|rda|rdata|dta|zip)"
    r"(\.gz|\.bz2|\.xz)?",
    re.I,
)
_DATED_NAME = re.compile(r"(?<!\d)(\d{4})[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
# One filter serves a panel and its surveys, and only the surveys have these.
_OF_SURVEYS = frozenset({"assay", "series", "site", "round"})


def open_table(
    source: Source, known: Iterable[str], reading: Reading, label: str = "The table"
) -> RawTable:
    """`known` column names help to find the header; `label` names a DataFrame in messages."""
    if isinstance(source, RawTable):
        return source
    if isinstance(source, pd.DataFrame):
        raw = _open_frame(source, label, reading)
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        mapped = (*(reading.columns or {}).values(), *(reading.where or ()))
        names = {name_key(str(name)) for name in (*known, *mapped)}
        # The name alone: it goes into run folders, which people pass on.
        if path.is_dir():
            raw = RawTable(_from_folder(path, names, reading), path.resolve().name, reading)
        else:
            grid = _from_bytes(_contents(path), path.name, names, reading)
            raw = RawTable(grid, path.name, reading)
    else:
        raise InputError(f"{label} must be a path or a DataFrame, not {type(source).__name__}.")
    for column, values in (reading.where or {}).items():
        _keep_where(raw, str(column), [as_text(value) for value in several(values)])
    return raw


def _open_frame(frame: pd.DataFrame, label: str, reading: Reading) -> RawTable:
    """Our readers leave a source and notes in `attrs`; other programs leave anything there."""
    notes, source = frame.attrs.get("notes"), frame.attrs.get("source")
    if not (isinstance(notes, tuple) and all(isinstance(note, str) for note in notes)):
        notes = ()
    label = source if isinstance(source, str) and source else label
    raw = RawTable(from_frame(frame, label), label, reading)
    raw.notes[:0] = notes
    return raw


def _keep_where(raw: RawTable, column: str, values: list[str]) -> None:
    name = next((each for each in raw.header if name_key(each) == name_key(column)), None)
    if (name := name or raw.find(column)) is None:
        if not (raw.reading.companion or name_key(column) in _OF_SURVEYS):
            raise InputError(
                f"{raw.source} has no column {quote(column)} for {option('where')}. "
                + suggest(column, filter(None, raw.header))
            )
        raw.note(f"Has no column {quote(column)}, so {option('where')} kept all of its rows.")
    elif len(raw):
        codes, texts = raw.labels(name)
        folded = [text.casefold() for text in texts]
        absent = [value for value in values if value.casefold() not in folded]
        if not values or (absent and (absent == values or not raw.reading.companion)):
            wanted = absent[0] if absent else ""
            raise InputError(
                f"{raw.source} has no row whose {name} is {quote(wanted)}. {suggest(wanted, texts)}"
            )
        kept = np.isin(folded, [value.casefold() for value in values])[codes]
        raw.note(f"Kept {kept.sum():,} of {len(raw):,} rows, whose {name} is {listing(values)}.")
        raw.keep(kept)


def _from_bytes(
    data: bytes, source: str, known: Collection[str], reading: Reading, zipped: bool = False
) -> Grid:
    try:
        for start, library in _COMPRESSIONS.items():
            if re.match(start, data):
                data = _limited(library.open(io.BytesIO(data)), source)
        if data.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if any(name.startswith("xl/") for name in archive.namelist()):
                return read_workbook(data, source, known, reading)
            if zipped:
                raise InputError(f"{source} holds another archive. Unpack it first.")
            return _from_archive(archive, source, known, reading)
    except _DAMAGED as error:
        raise InputError(
            f"Cannot read {source}: {error}. Is it cut short, or protected by a password? "
            "Fetch it again, or save it as xlsx or CSV."
        ) from None
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{source} is {kind}. Save it as CSV or xlsx, or pass a DataFrame.")
    return read_typed(data, source, reading) or read_delimited(data, source, known, reading)


def _from_archive(
    archive: zipfile.ZipFile, source: str, known: Collection[str], reading: Reading
) -> Grid:
    tables = [n for n in archive.namelist() if _TABLE_NAME.fullmatch(PurePosixPath(n).name)]
    if not tables:
        raise InputError(
            f"{source} is neither an xlsx workbook nor an archive of a table: it holds "
            f"{listing(archive.namelist())}. Save the table as xlsx or CSV."
        )
    name = tables[0]
    if len(tables) > 1:
        name = choose_table(dict.fromkeys(tables, 0), "file", source, reading)
    if name == reading.sheet:
        reading = replace(reading, sheet=None)
    grid = _from_bytes(_limited(archive.open(name), source), source, known, reading, zipped=True)
    grid.notes.insert(0, f"Read the file {quote(name)} in it.")
    return grid


def _from_folder(folder: Path, known: Collection[str], reading: Reading) -> Grid:
    """Every table dated by its name or its folder's, one below the other, with that as `as_of`."""

    def name(path: Path) -> str:
        return path.relative_to(folder).as_posix()

    files: dict[str, Path] = {}
    others = []
    for entry in sorted(folder.glob("[!.]*")):
        days = {"-".join(parts) for parts in _DATED_NAME.findall(entry.name)}
        day = days.pop() if len(days) == 1 else ""
        for path in sorted(entry.glob("[!.]*")) if day and entry.is_dir() else [entry]:
            if not (is_date(day) and _TABLE_NAME.fullmatch(path.name)):
                others.append(name(path))
            elif files.setdefault(day, path) != path:
                raise InputError(
                    f"{folder} has two files of {day}: {listing(map(name, [files[day], path]))}. "
                    "Keep one kind of table in the folder."
                )
    if not files:
        raise InputError(
            f"Cannot read {folder}: it is a folder, and no table in it has a date in its name, as "
            "counts-2024-01-31.csv has. Name a file."
        )
    if reading.as_of is not None:  # later files are not even opened; the first one words the error
        last = f"{parse_day(reading.as_of, option('as_of')):%Y-%m-%d}"
        files = {day: path for day, path in files.items() if day <= max(last, min(files))}
    spelling: dict[str, str] = {}
    grids, rows, size = [], 0, 0
    for day, path in sorted(files.items()):
        grid = _from_bytes(_contents(path), name(path), known, reading)
        keys = list(map(name_key, grid.names))
        if "as_of" in keys or len(set(keys) - {""}) < len(keys) - keys.count(""):
            raise InputError(
                f"{path} has a column as_of, or two of one name. Delete the extra one."
            )
        spelling |= dict(zip(keys, grid.names, strict=True))
        rows, size = rows + len(grid.places), size + sum(each.nbytes for each in grid.columns)
        check_size(folder.name, rows, len(spelling))
        if size > 2 * MAX_BYTES:
            raise too_large(folder.name, 2 * MAX_BYTES, "bytes in all")
        columns = dict(zip(keys, grid.columns, strict=True))
        columns["as_of"] = np.full(len(grid.places), day, "S10")
        grids.append((name(path), grid, columns))
    spelling["as_of"] = "as_of"
    notes = [f"Read {counted(len(files), 'file')}, each as the version of the date in its name."]
    notes += [f"Did not read {listing(others)}."] if others else []
    notes += [f"{grids[-1][0]}: {note}" for note in grids[-1][1].notes]
    return replace(
        grids[-1][1],
        names=list(spelling.values()),
        columns=[
            end_to_end([found.get(key, np.zeros(len(g.places), "S1")) for _, g, found in grids])
            for key in spelling
        ],
        places=np.concatenate([grid.places for _, grid, _ in grids]),
        origins=np.array([f" of {file}" for file, _, _ in grids], object).repeat(
            [len(grid.places) for _, grid, _ in grids]
        ),
        notes=notes,
    )


def _contents(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path.name, MAX_BYTES, "bytes")
        return _limited(path.open("rb"), path.name)  # a pipe has no size to ask for
    except FileNotFoundError:
        cure = " Download it first." if re.match("https?:", str(path)) else ""
        raise InputError(f"There is no file {path}.{cure}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None


def _limited(stream: Any, source: str) -> bytes:
    with stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise too_large(source, MAX_BYTES, "bytes")
    return data
