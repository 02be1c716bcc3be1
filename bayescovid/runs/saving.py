"""Writing a run folder, whole or not at all."""

import json
import os
import secrets
import shutil
from collections.abc import Collection
from pathlib import Path

from bayescovid.data.parsing.csv_text import write_csv
from bayescovid.errors import InputError
from bayescovid.fits.result import Result
from bayescovid.runs.archive import archive_bytes
from bayescovid.runs.manifest import describe
from bayescovid.runs.report import render_report

ENTRIES = ("tables", "report.html", "fit.nc", "run.json")  # run.json, which marks a run, is last


def save(result: Result, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Write run.json, fit.nc, report.html and tables/ into `folder`, and return its path.

    `overwrite` replaces those four in an existing folder and leaves its other files alone.
    """
    if not isinstance(result, Result):
        raise InputError(f"save takes a fit and then a folder, not {type(result).__name__} first.")
    folder = Path(folder).expanduser()
    check_destination(folder, overwrite)
    _replace(result, folder)
    return folder


def update(result: Result, folder: Path, outdated: Collection[str] = ()) -> None:
    """Save a run again where it was loaded from, keeping files that were put among its tables."""
    tables = (folder / "tables").glob("*")
    _replace(result, folder, [path for path in tables if path.stem not in outdated])


def _replace(result: Result, folder: Path, kept: Collection[Path] = ()) -> None:
    existed = folder.exists()
    # Staging on the same file system makes the last step a rename.
    staged = (folder if existed else folder.parent) / f".bayescovid-{secrets.token_hex(4)}"
    try:
        (staged / "tables").mkdir(parents=True)
        for path in kept:
            (shutil.copytree if path.is_dir() else shutil.copy2)(
                path, staged / "tables" / path.name
            )
        _write(result, staged)
        if existed:
            _swap(staged, folder)
        else:
            staged.rename(folder)
    except OSError as error:
        raise InputError(f"Could not write {folder}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(staged, ignore_errors=True)


def check_destination(folder: Path, overwrite: bool) -> None:
    """Refuse now what `save` would refuse after the fit."""
    nearest = next(
        place for place in (folder, *folder.absolute().parents) if os.path.lexists(place)
    )
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another --out.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{nearest} cannot be written to. Choose another --out.")
    if nearest != folder or not any(folder.iterdir()):
        return
    if not overwrite:
        raise InputError(
            f"{folder} already exists. Choose another folder, or replace its run with --overwrite "
            "(overwrite=True in Python)."
        )
    ours = (folder / "run.json").exists() or (folder / "fit.nc").exists()
    if not ours and (taken := [name for name in ENTRIES if (folder / name).exists()]):
        raise InputError(
            f"{folder} is not a run folder, so its {taken[0]} is not ours to replace. "
            "Choose another folder."
        )


def _write(result: Result, folder: Path) -> None:
    archive = archive_bytes(result)
    manifest = describe(result, archive)
    for name, table in result.tables().items():
        write_csv(table, folder / "tables" / f"{name}.csv")
    (folder / "fit.nc").write_bytes(archive)
    (folder / "report.html").write_text(render_report(result, manifest), encoding="utf-8")
    text = json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "run.json").write_text(text + "\n", encoding="utf-8")


def _swap(staged: Path, folder: Path) -> None:
    """Move the old entries out and the new ones in; put everything back if that is cut short."""
    old = [(folder / name, staged / f"old-{name}") for name in reversed(ENTRIES)]
    new = [(staged / name, folder / name) for name in ENTRIES]
    done = []
    try:
        for source, destination in [move for move in old if move[0].exists()] + new:
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)
        raise
