"""Telling what kind of table a file holds, and summing up what was read from it."""

import pandas as pd

from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.headers import missing_columns, native_format
from bayescovid.data.parsing.options import Reading
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.tables import reports, serology
from bayescovid.data.tables.counts import COUNT_COLUMNS
from bayescovid.data.tables.covariates import numeric_columns, require_independent
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.tables.panel import KEYS
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, quote

_SIGNS = {
    "panel": (*KEYS, *COUNT_COLUMNS),
    "serology": serology.COLUMNS,
    "reports": reports.COLUMNS,
}
KINDS = (*_SIGNS, "responses")


def open_any(source: Source, kind: str | None, reading: Reading) -> tuple[RawTable, str]:
    """The table, and `kind` or else the one whose columns it has most of."""
    if kind is not None and kind not in KINDS:
        raise InputError(f"--kind is one of {listing(KINDS)}, not {quote(kind)}.")
    known = [name for each, names in _SIGNS.items() if kind in (None, each) for name in names]
    raw = open_table(source, known, reading)
    if kind is not None:
        return raw, kind
    header = set(map(name_key, raw.header))
    mapped = (reading.columns or {}).items()
    header |= {name_key(ours) for ours, theirs in mapped if name_key(theirs) in header}
    if header.isdisjoint(known) and not native_format(raw.header):
        error = missing_columns(KEYS, raw.header, raw.source)
        raise InputError(f"{error} For survey responses, pass --kind responses.")
    return raw, max(_SIGNS, key=lambda each: len(header.intersection(_SIGNS[each])))


def summary(source: str, kind: str, table: pd.DataFrame) -> list[str]:
    lines = [f"{source}: a valid {kind} table, with {counted(len(table), 'row')}."]
    if kind == "responses":
        return [*lines, f"Columns: {listing(table.columns, 60)}"]
    regions = table["region"].unique()
    dates = table.select_dtypes("datetime")
    return [
        *lines,
        f"{counted(len(regions), 'region')}: {listing(regions)}",
        f"Dates: {dates.min().min():%Y-%m-%d} to {dates.max().max():%Y-%m-%d}",
    ]


def panel_summary(panel: Panel) -> list[str]:
    table = panel.table
    counts = [name for name in table if name in COUNT_COLUMNS]
    others = [name for name in table if name not in (*KEYS, *counts)]
    numeric = [name for name in others if table[name].dtype.kind == "f"]
    lines = [*summary(panel.source, "panel", table), f"Counts: {', '.join(counts)}"]
    if numeric:
        lines.append(f"Covariates: {listing(numeric, 60)}")
    if text := [name for name in others if name not in numeric]:
        lines.append(f"Text columns: {listing(text, 60)}")
    if panel.serology is not None:
        regions = counted(panel.serology["region"].nunique(), "region")
        lines.append(f"Serology: {counted(len(panel.serology), 'survey')} in {regions}")
    return lines + _cautions(table, numeric)


def _cautions(table: pd.DataFrame, covariates: list[str]) -> list[str]:
    """What would stop a fit that used these columns. The file itself is valid."""
    cautions, complete = [], []
    for name in covariates[:60]:
        try:
            require_independent(numeric_columns(table, [name], "As a covariate"), "As a covariate")
            complete.append(name)
        except InputError as error:
            cautions.append(str(error))
    try:
        if len(complete) < len(table):
            require_independent(table[complete], "As covariates together")
    except InputError as error:
        cautions.append(str(error))
    return cautions
