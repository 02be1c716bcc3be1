"""Writing a run folder, whole or not at all."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Collection
from pathlib import Path

from bayescovid.data.parsing.csv_text import write_csv
from bayescovid.errors import InputError
from bayescovid.files import check_writable, writing
from bayescovid.fits.result import Result
from bayescovid.runs import swapping
from bayescovid.runs.archive import archive_bytes
from bayescovid.runs.loading import Loaded
from bayescovid.runs.manifest import describe
from bayescovid.runs.report import render_report
from bayescovid.runs.swapping import ARCHIVE, ENTRIES, MANIFEST
from bayescovid.wording import option


def save(result: Result, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write run.json, fit.nc, report.html and tables/ into `folder`, and return its path.

    `overwrite` replaces those four in an existing folder and leaves its other files alone.
    """
    if not isinstance(result, Result):
        raise InputError(f"save takes a fit and then a folder, not {type(result).__name__} first.")
    folder = Path(folder).expanduser()
    check_destination(folder, overwrite)
    _put(result, folder, lambda _: _check_free(folder, overwrite))
    return folder


def update(result: Result, folder: Path, outdated: Collection[str] = ()) -> None:
    """Save a run again where it was loaded from, keeping files that were put among its tables."""
    assert isinstance(result._record, Loaded)
    opened = result._record.archive_sha256

    def keep(tables: Path) -> None:
        if hashlib.sha256(swapping.entry(folder, ARCHIVE) or b"").hexdigest() != opened:
            raise InputError(
                f"The run in {folder} changed after this command opened it, so nothing was "
                "written. Repeat the command."
            )
        for path in (folder / "tables").glob("*"):
            if path.stem not in outdated:
                (shutil.copytree if path.is_dir() else shutil.copyfile)(path, tables / path.name)

    _put(result, folder, keep)


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse now what `save` would refuse after the fit."""
    check_writable(folder)
    swapping.recover(folder)
    with writing(folder):
        _check_free(folder, overwrite)
    if (folder / "tables").is_dir():
        check_writable(folder / "tables")


def _check_free(folder: Path, overwrite: bool) -> None:
    if not folder.exists() or swapping.is_empty(folder):
        return
    if not overwrite:
        raise InputError(
            f"{folder} already exists. Choose another folder, or replace its run with "
            f"{option('overwrite', True)}."
        )
    ours = any(swapping.entry(folder, name) is not None for name in (MANIFEST, ARCHIVE))
    if not ours and (taken := [name for name in ENTRIES if (folder / name).exists()]):
        raise InputError(
            f"{folder} is not a run folder, so its {taken[0]} is not ours to replace. "
            "Choose another folder."
        )


def _put(result: Result, folder: Path, first: Callable[[Path], None]) -> None:
    """`first` is given the draft's empty tables folder, once other writers are locked out."""
    archive = archive_bytes(result)
    manifest = describe(result, archive)
    report = render_report(result, manifest)
    text = json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False)

    def fill(draft: Path) -> None:
        (draft / "tables").mkdir()
        first(draft / "tables")
        for name, table in result.tables().items():
            write_csv(table, draft / "tables" / f"{name}.csv")
        (draft / ARCHIVE).write_bytes(archive)
        for name, content in {"report.html": report, **result._files()}.items():
            (draft / name).write_text(content, encoding="utf-8")
        (draft / MANIFEST).write_text(text + "\n", encoding="utf-8")

    swapping.put(folder, fill)
