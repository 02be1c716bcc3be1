"""The tables that come with a panel, checked against its regions and dates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescovid.data.parsing.headers import missing_columns
from bayescovid.data.parsing.options import Reading
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.tables import serology
from bayescovid.data.tables.inputs import SURVEYS, WHOLE, Panel
from bayescovid.data.tables.region_names import match_regions
from bayescovid.data.tables.rows import keep_regions, region_column, sorted_once
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, near, quote, suggest

EXPERT_COLUMNS = ("region", "date", "share", "precision")


@dataclass(frozen=True)
class Companions:
    """`last` is the last day to use. `others` are the panel's regions that were not asked for."""

    reading: Reading
    last: pd.Timestamp
    others: list[str]

    def attach(self, panel: Panel, **sources: Source | None) -> Panel:
        """The panel with each of `sources` that is given, as the field of that name."""
        kinds: dict[str, tuple[Sequence[str], Callable[[RawTable, Panel], pd.DataFrame], str]] = {
            name: (serology.KNOWN, partial(self._surveys, noun), f"{noun} row")
            for name, noun in SURVEYS.items()
        }
        kinds["experts"] = (EXPERT_COLUMNS, self._experts, "expert estimate")
        kinds["attributes"] = (("region",), _attributes, "row")
        for name, source in sources.items():
            if source is None:
                continue
            columns, parse, noun = kinds[name]
            raw = open_table(source, columns, self.reading, f"The {name} table")
            size = len(raw)
            if self.others:
                keep_regions(raw, partial(self._asked_for, panel))
            if len(raw) < size:
                raw.note(f"Left out {counted(size - len(raw), noun)} of other regions.")
            found: dict[str, Any] = {name: parse(raw, panel) if len(raw) or not size else None}
            panel = replace(panel, notes=(*panel.notes, *raw.notes), **found)
        return panel

    def _asked_for(self, panel: Panel, names: list[str]) -> list[str]:
        matched, others = match_regions(names, [*panel.regions, *self.others]), set(self.others)
        return [name for name in names if matched.get(name) not in others]

    def _surveys(self, noun: str, raw: RawTable, panel: Panel) -> pd.DataFrame:
        surveys = serology.parse_serology(raw)
        # A file of one place need not name it, whether it is the panel or the surveys.
        if "region" not in raw.names or panel.regions == [WHOLE]:
            if len(panel.regions) + len(self.others) > 1:
                raise missing_columns(["region"], raw.header, raw.source)
            if surveys["region"].nunique() == 1:
                surveys["region"] = panel.regions[0]
        surveys = _up_to(raw, surveys, "end", self.last, noun)
        surveys = _in_regions(raw, surveys, panel, noun, self.others)
        surveys = _in_dates(raw, surveys, "end", panel, noun)
        population = surveys["region"].map(panel.table.groupby("region")["population"].first())
        if (above := surveys["sampled"] > population.astype(float)).any():
            raise raw.error(above.idxmax(), "sampled is above the region's population. Correct it.")
        return surveys.sort_values(list(serology.COLUMNS), ignore_index=True)

    def _experts(self, raw: RawTable, panel: Panel) -> pd.DataFrame:
        raw.expect(EXPERT_COLUMNS)
        share, precision = raw.numbers("share"), raw.numbers("precision")
        raw.refuse(~((share > 0) & (share < 1)), "share", "must lie between 0 and 1.")
        raw.refuse(~(precision > 0), "precision", "must be above 0.")
        values = (region_column(raw), raw.dates("date")[0], share, precision)
        experts = pd.DataFrame(dict(zip(EXPERT_COLUMNS, values, strict=True)))
        experts = _up_to(raw, experts, "date", self.last, "expert estimate")
        experts = _in_regions(raw, experts, panel, "expert estimate", self.others)
        experts = _in_dates(raw, experts, "date", panel, "expert estimate")
        return experts.sort_values(list(EXPERT_COLUMNS), ignore_index=True)


def _attributes(raw: RawTable, panel: Panel) -> pd.DataFrame:
    raw.expect(["region"])
    columns = {name: raw.numbers_or_text(name) for name in raw.names if name != "region"}
    table = _in_regions(raw, pd.DataFrame({"region": region_column(raw)} | columns), panel, "row")
    table = sorted_once(raw, table, ["region"]).reset_index(drop=True)
    if absent := sorted(set(panel.regions) - set(table["region"])):
        raw.note(f"Has no row for {listing(absent)}.")
    return table


def _up_to(
    raw: RawTable, table: pd.DataFrame, column: str, last: pd.Timestamp, noun: str
) -> pd.DataFrame:
    if (later := table[column] > last).any():
        raw.note(f"Left out {counted(later.sum(), noun)} ending after {last:%Y-%m-%d}.")
    return table[~later]


def _in_regions(
    raw: RawTable, table: pd.DataFrame, panel: Panel, noun: str, others: Sequence[str] = ()
) -> pd.DataFrame:
    """Rows for other regions are left out, unless the name looks like a slip of the pen."""
    names, regions = list(table["region"].unique()), panel.regions
    matched = match_regions(names, regions)
    unknown = [name for name in names if name not in matched]
    unclaimed = sorted(set(regions) - set(matched.values()))
    for name in unknown[:100]:
        is_slip = not any(map(str.isdecimal, name)) and near(name, unclaimed, cutoff=0.87)
        if is_slip or not (matched or others):
            raise raw.error(
                (table["region"] == name).idxmax(),
                f"the region {quote(name)} is not in the panel. {suggest(name, regions)} "
                "Spell it as the panel does, or delete the row.",
            )
    if respelt := [name for name in matched if matched[name] != name]:
        raw.note(
            f"Matched {counted(len(respelt), 'region')} to the panel's spelling, such as "
            f"{quote(respelt[0])} to {quote(matched[respelt[0]])}."
        )
    outside = table["region"].isin(unknown)
    if unknown:
        raw.note(
            f"Left out {counted(outside.sum(), noun)} for regions that are not in the panel: "
            f"{listing(unknown, 60)}."
        )
    return table[~outside].assign(region=lambda rows: rows["region"].map(matched))


def _in_dates(
    raw: RawTable, table: pd.DataFrame, column: str, panel: Panel, noun: str
) -> pd.DataFrame:
    spans = panel.table.groupby("region")["date"].agg(["min", "max"]).loc[table["region"]]
    days = table[column].to_numpy()
    outside = (days < spans["min"].to_numpy()) | (days > spans["max"].to_numpy())
    if outside.any():
        at = int(np.argmax(outside))
        first = (
            f"{raw.place(table.index[at])} has {column} {table[column].iloc[at]:%Y-%m-%d}, while "
            f"{quote(table['region'].iloc[at])} runs from {spans['min'].iloc[at]:%Y-%m-%d} to "
            f"{spans['max'].iloc[at]:%Y-%m-%d}"
        )
        if outside.all():
            raise InputError(
                f"{raw.source}: every {noun} is outside the panel's dates: {first}. "
                "Correct the dates, or extend the panel."
            )
        raw.note(f"Left out {counted(outside.sum(), noun)} outside the panel's dates: {first}.")
    return table[~outside]
