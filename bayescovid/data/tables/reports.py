"""Reading reporting triangles: counts by the date of the event and the date of the report."""

from typing import Unpack

import numpy as np
import pandas as pd

from bayescovid.data.parsing.headers import missing_columns
from bayescovid.data.parsing.options import Reading, ReadingOptions
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.shapes import reshape_reports
from bayescovid.data.tables.inputs import Reports
from bayescovid.data.tables.rows import check_span, region_column, whole_numbers
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option

DATES = ("reference_date", "report_date")
COLUMNS = ("region", *DATES, "count", "confirm")


def read_reports(source: Source, **options: Unpack[ReadingOptions]) -> Reports:
    """Read reference_date, report_date, and count (newly reported) or confirm (known so far).

    Without a region column there is one region, "all". Zero and negative counts are kept: they
    show that a report was made. A line list, a wide triangle or versions of a series are
    reshaped to that. The options are those of `read_panel`.
    """
    raw = open_table(source, COLUMNS, Reading(**options), "The reports table")
    if raw.reading.rates:
        raise InputError(
            f"A nowcast needs numbers of people, so {raw.source} cannot take {option('rates')}. "
            "Multiply the rates by the population first."
        )
    reshape_reports(raw)
    raw.expect(DATES, COLUMNS)
    column = next((name for name in ("count", "confirm") if name in raw.names), None)
    if column is None:
        error = missing_columns(["count"], raw.header, raw.source)
        raise InputError(
            f"{error} For totals known so far, the name is 'confirm'. For a row per case, pass "
            f"{option('line_list', 'cases')}."
        )
    reference, report = raw.dates(*DATES)
    problem = "is before its reference_date. Are the two columns swapped?"
    raw.refuse(report < reference, "report_date", problem)
    values = whole_numbers(raw, column)
    if column == "confirm":
        raw.refuse(values < 0, column, "is negative. Leave unknown totals empty.")
    regions = region_column(raw) if "region" in raw.names else "all"
    table = pd.DataFrame(
        {"region": regions, "reference_date": reference, "report_date": report, "count": values}
    )
    for name in DATES:
        check_span(raw, table[name])
    unused = [name for name in raw.names if name not in ("region", *DATES, column)]
    table = _observed(raw, table, column)
    _refuse_repeats(raw, table, unused)
    table = table.sort_values(["region", *DATES], ignore_index=True)
    earlier = table.groupby(["region", "reference_date"], sort=False)["count"].shift()
    if column == "confirm":
        table["count"] -= earlier.fillna(0)
        raw.note("Turned confirm, the total known so far, into newly reported counts.")
    elif (table["count"] > earlier).sum() >= 20 * max((table["count"] < earlier).sum(), 1):
        raw.note("count grows with the delay. If it is the total known so far, name it confirm.")
    if negative := int((table["count"] < 0).sum()):
        raw.note(f"Counts are revised down in {counted(negative, 'row')}; kept as negative counts.")
    if unused:
        raw.note(f"Did not use {listing(unused)}.")
    return Reports(table.astype({"count": np.int64}), raw.source, tuple(raw.notes))


def _observed(raw: RawTable, table: pd.DataFrame, column: str) -> pd.DataFrame:
    empty = table["count"].isna()
    if empty.all():
        raise InputError(f"{raw.source} has no counts: every cell of {column} is empty.")
    if empty.any():
        raw.note(
            f"Left out {counted(empty.sum(), 'row')} with no {column}, as unobserved, "
            f"from {raw.place(empty.idxmax())}."
        )
    return table[~empty]


def _refuse_repeats(raw: RawTable, table: pd.DataFrame, unused: list[str]) -> None:
    """Equal rows may be two people of a line list, or two age groups, so none is dropped."""
    repeats = table.duplicated(["region", *DATES])
    if repeats.any():
        at = repeats.idxmax()
        cure = "Add up the rows of each pair of dates, or delete the copy."
        if unused:
            cure += (
                f" If one of {listing(unused)} tells them apart, pass {option('sum_over', 'NAME')} "
                f"or {option('columns', {'region': 'NAME'})}."
            )
        raise raw.error(
            at,
            f"reference_date {table.at[at, DATES[0]]:%Y-%m-%d} with report_date "
            f"{table.at[at, DATES[1]]:%Y-%m-%d} duplicates an earlier row. {cure}",
        )
