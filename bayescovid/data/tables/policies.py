"""Policy events turned into the number of measures in force."""

from itertools import accumulate

import numpy as np
import pandas as pd

from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.options import Reading
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.tables.inputs import COUNTS
from bayescovid.data.tables.region_names import match_regions
from bayescovid.data.tables.rows import region_column
from bayescovid.wording import counted, listing, quote, suggest

COLUMNS = ("region", "date", "policy", "change")
_MOST_POLICIES = 200


def policies_in_force(
    table: pd.DataFrame, source: Source, reading: Reading
) -> tuple[pd.DataFrame, list[str]]:
    """A column for each policy, with the rows of `table`, and notes.

    A day's events are added up first, so their order in the file is of no account.
    """
    raw = open_table(source, COLUMNS, reading, "The policy table")
    events = _events(raw, table)
    net = events.groupby(["policy", "region", "date"])["change"].sum()
    rows_of = table.groupby("region", sort=False).indices
    dates = table["date"].to_numpy()
    columns = {policy: np.zeros(len(table)) for policy in sorted(set(raw.text("policy")))}
    floored = 0
    for (policy, region), changes in net.groupby(["policy", "region"]):
        levels = np.array([*accumulate(changes, lambda now, step: max(now + step, 0), initial=0)])
        floored += int((np.diff(levels) != changes.to_numpy()).sum())
        past = changes.index.get_level_values("date").searchsorted(dates[rows_of[region]], "right")
        columns[policy][rows_of[region]] = levels[past]
    raw.note(f"Counted the measures in force for {listing(columns)}.")
    if floored:
        raw.note(
            f"Events end more measures than are in force on {counted(floored, 'day')}; "
            "held the count at 0."
        )
    if quiet := sorted(set(rows_of) - set(events["region"])):
        raw.note(f"Has no events for {listing(quiet, None)}; took no measure to be in force.")
    return pd.DataFrame(columns, index=table.index), raw.notes


def _events(raw: RawTable, table: pd.DataFrame) -> pd.DataFrame:
    raw.expect(COLUMNS)
    names, policy, change = region_column(raw), raw.text("policy"), raw.numbers("change")
    raw.refuse(policy == "", "policy", "is empty. Name the kind of measure.")
    raw.refuse(np.abs(change) != 1, "change", "must be 1 for a start or -1 for an end.")
    kinds = pd.unique(policy)
    if len(kinds) > _MOST_POLICIES:
        raise raw.error(0, f"policy is past the limit of {_MOST_POLICIES} kinds. Group them.")
    taken = {name_key(name) for name in table} | {*COUNTS, *(f"new_{count}" for count in COUNTS)}
    for kind in kinds:
        if name_key(kind) in taken:
            problem = "is also the name of a column or of another policy. Rename it."
            raw.refuse(policy == kind, "policy", problem)
        taken.add(name_key(kind))
    regions = table["region"].unique()
    matched = match_regions(pd.unique(names), regions)
    if not matched:
        raise raw.error(
            0, f"the panel has no region {quote(names[0])}. {suggest(names[0], regions)}"
        )
    if unknown := [name for name in pd.unique(names) if name not in matched]:
        raw.note(f"Left out events in regions that are not in the panel: {listing(unknown, None)}.")
    values = (pd.Series(names).map(matched), raw.dates("date")[0], policy, change)
    events = pd.DataFrame(dict(zip(COLUMNS, values, strict=True))).dropna(subset="region")
    return events[events["date"] <= table["date"].max()]
