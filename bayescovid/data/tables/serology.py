"""Reading serosurveys."""

from typing import Unpack

import numpy as np
import pandas as pd

from bayescovid.data.parsing.options import Reading, ReadingOptions
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.tables.rows import region_column, whole_numbers
from bayescovid.wording import counted, listing

COLUMNS = ("region", "start", "end", "positive", "sampled")
_LARGEST_SAMPLE = 2**31 - 1  # Stan's integers


def read_serology(
    source: Source, *, require_positive: bool = True, **options: Unpack[ReadingOptions]
) -> pd.DataFrame:
    """Surveys as region, start, end, positive, sampled, sorted; `attrs["notes"]` has the repairs.

    With `require_positive=False`, for surveys yet to be made, `positive` may be absent or empty,
    and is then NaN. The options are those of `read_panel`.
    """
    raw = open_table(source, COLUMNS, Reading(**options), "The serology table")
    surveys = parse_serology(raw, require_positive).reset_index(drop=True)
    surveys.attrs["notes"] = tuple(raw.notes)
    return surveys


def parse_serology(raw: RawTable, require_positive: bool = True) -> pd.DataFrame:
    """The surveys, indexed by position in `raw`."""
    raw.expect([name for name in COLUMNS if require_positive or name != "positive"], COLUMNS)
    regions = region_column(raw)
    start, end = raw.dates("start", "end")
    raw.refuse(end < start, "end", "is before the survey's start. Correct one of them.")
    sampled = whole_numbers(raw, "sampled")
    raw.refuse(np.isnan(sampled), "sampled", "is missing. Give the number of people tested.")
    impossible = (sampled < 1) | (sampled > _LARGEST_SAMPLE)
    raw.refuse(impossible, "sampled", "is not a possible number of people tested.")
    positive = np.full(len(sampled), np.nan)
    if "positive" in raw.names:
        positive = whole_numbers(raw, "positive")
    raw.refuse(positive < 0, "positive", "is negative. Give the number who tested positive.")
    raw.refuse(positive > sampled, "positive", "is more than sampled. Are the columns swapped?")
    if require_positive:
        raw.refuse(np.isnan(positive), "positive", "is missing. Fill it in or delete the row.")
        positive = positive.astype(np.int64)
    values = (regions, start, end, positive, sampled.astype(np.int64))
    surveys = pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))
    if unused := [name for name in raw.names if name not in (*COLUMNS, "site", "round")]:
        raw.note(f"Did not use {listing(unused)}.")
    # Two surveys may share a place and dates, but one with the same result too is a copy.
    if require_positive and (copies := surveys.duplicated()).any():
        raw.note(
            f"Dropped {counted(copies.sum(), 'duplicate survey')}, with the same region, dates and "
            f"result as an earlier one, from {raw.place(copies.idxmax())}."
        )
        surveys = surveys[~copies]
    return surveys.sort_values(list(COLUMNS), kind="stable")
