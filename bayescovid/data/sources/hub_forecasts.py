"""Anyone's forecasts, from files in the hubverse's columns."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from bayescovid.data.parsing.options import Reading
from bayescovid.data.parsing.sources import open_table
from bayescovid.errors import InputError
from bayescovid.wording import counted

_TASK = ["reference_date", "target", "horizon", "target_end_date", "location"]
_COLUMNS = [*_TASK, "output_type", "output_type_id", "value"]
_SUBMISSION = re.compile(r"\d{4}-\d\d-\d\d-(.+)")


def read_forecasts(paths: Sequence[Path], as_one: bool = False) -> tuple[pd.DataFrame, list[str]]:
    """The quantiles in these files and folders, with each one's `model`; and notes.

    A model is named by what follows the date in its files' names, or else by the whole name.
    """
    tables, notes, files = [], [], list(dict.fromkeys(_files(paths)))
    stems = [file.stem for file in files]
    for file in files:
        named = _SUBMISSION.fullmatch(file.stem)
        model = named[1] if named else file.stem if stems.count(file.stem) == 1 else str(file)
        table, others = _quantiles(file)
        tables.append(table.assign(model="" if as_one else model, file=str(file)))
        if others:
            notes.append(f"{file.name}: left out {counted(others, 'row')} of no weekly quantile.")
    rows = pd.concat(tables, ignore_index=True)
    if (again := rows.duplicated(["model", *_TASK, "output_type_id"])).any():
        row = rows[again].iloc[0]
        raise InputError(
            f"{row['file']} repeats a forecast of {row['location']!r} from "
            f"{row['reference_date']:%Y-%m-%d}. Give each model's forecast once."
        )
    return rows.drop(columns="file"), notes


def _files(paths: Sequence[Path]) -> Iterator[Path]:
    for path in (one.expanduser() for one in paths):
        if not path.is_dir():
            yield path
        elif found := sorted(f for f in path.rglob("*") if f.suffix in (".csv", ".parquet")):
            yield from found
        else:
            raise InputError(f"{path} holds no .csv or .parquet file.")


def _quantiles(file: Path) -> tuple[pd.DataFrame, int]:
    """And the number of other rows."""
    raw = open_table(file, _COLUMNS, Reading())
    raw.expect(_COLUMNS)
    kept = (raw.text("output_type") == "quantile") & ~raw.is_missing("target_end_date")
    if not kept.any():
        raise InputError(f"{raw.source} has no quantiles of a week, and only those are scored.")
    raw.keep(kept)
    numbers = {name: raw.numbers(name) for name in ("horizon", "output_type_id", "value")}
    for name, values in numbers.items():
        raw.refuse(np.isnan(values), name, "is empty. Fill it in.")
    levels = numbers["output_type_id"] = numbers["output_type_id"].round(6)
    raw.refuse((levels <= 0) | (levels >= 1), "output_type_id", "is no level between 0 and 1.")
    days = ("reference_date", "target_end_date")
    table = pd.DataFrame(
        {
            **dict(zip(days, raw.dates(*days), strict=True)),
            **{name: raw.text(name) for name in ("target", "location")},
            **numbers,
        }
    ).astype({"horizon": int})
    falls = table.sort_values("output_type_id").groupby(_TASK)["value"].diff().sort_index() < 0
    raw.refuse(falls, "value", "is below that of a lower quantile. Quantiles must not fall.")
    return table, int((~kept).sum())
