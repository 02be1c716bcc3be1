"""Writing validated tables as the ordinary files that the readers take."""

from pathlib import Path

import pandas as pd

from bayescovid.data.parsing.csv_text import write_csv
from bayescovid.data.tables.inputs import SURVEYS, Input, Panel
from bayescovid.data.tables.repairs import as_given
from bayescovid.errors import InputError

_COMPANIONS = (*SURVEYS, "experts", "attributes")


def input_tables(data: Input) -> dict[str, pd.DataFrame]:
    """Each table by the name of the flag that takes it.

    Counts that were set aside go back in, so that reading the files applies and reports the rule
    for falling counts, on the dates then chosen.
    """
    if not isinstance(data, Panel):
        return {type(data).__name__.lower(): data.table}
    table = without_empty_population(as_given(data))
    companions = {name: getattr(data, name) for name in _COMPANIONS}
    return {"panel": table} | {name: rows for name, rows in companions.items() if rows is not None}


def without_empty_population(table: pd.DataFrame) -> pd.DataFrame:
    empty = "population" in table and table["population"].isna().all()
    return table.drop(columns="population") if empty else table


def check_folder(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. --out names a folder.")
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise InputError(f"{folder} already exists. Choose another folder, or pass --overwrite.")


def write_tables(tables: dict[str, pd.DataFrame], about: str, folder: Path) -> list[Path]:
    """NAME.csv for each table, and `about` as ABOUT.txt. Other files in the folder are left be."""
    paths = [folder / f"{name}.csv" for name in tables]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, table in zip(paths, tables.values(), strict=True):
            write_csv(table, path)
        (folder / "ABOUT.txt").write_text(about, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Could not write in {folder}: {error.strerror or error}.") from error
    return [*paths, folder / "ABOUT.txt"]
