"""The options that every reader takes, and the limits on what they read."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypedDict

from bayescovid.errors import InputError
from bayescovid.wording import quote

MAX_BYTES = 500_000_000
MAX_WORKBOOK_BYTES = 250_000_000  # unpacked
MAX_ROWS = 5_000_000
MAX_COLUMNS = 5_000
MAX_CELLS = 60_000_000
MAX_YEARS = 50


class ReadingOptions(TypedDict, total=False):
    """The keyword arguments of the readers; `Reading` says what each means."""

    columns: Mapping[str, str] | None
    date_order: str | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    keep_counts: bool


@dataclass(frozen=True)
class Reading:
    """How to read a table. None means: tell from the file, and refuse where that is a guess."""

    columns: Mapping[str, str] | None = None  # our name -> the file's name
    date_order: str | None = None  # dmy, mdy or ymd
    decimal: str | None = None  # "." or ","
    encoding: str | None = None
    sheet: str | None = None
    keep_counts: bool = False  # leave falling counts, and tests below cases, as given
    companion: bool = field(default=False, kw_only=True)  # the options were meant for another file

    def __post_init__(self) -> None:
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise InputError(f"--date-order is dmy, mdy or ymd, not {quote(self.date_order)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {quote(self.decimal)}.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise InputError(
                    f"--encoding {quote(self.encoding)} is not known. "
                    "Examples are utf-8, cp1252, cp1250, mac-roman and shift-jis."
                ) from None


def check_size(source: str, rows: int, columns: int) -> None:
    for size, limit, unit in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise too_large(source, limit, unit)


def too_large(source: str, limit: int, unit: str) -> InputError:
    return InputError(
        f"{source} is past the limit of {limit:,} {unit}. "
        "Keep only the regions, dates and columns that you need."
    )
