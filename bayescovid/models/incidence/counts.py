"""The weekly model's observations, from a table with every region and week.

`place` is a region's position, and steps are those of a path: see `design`.
"""

import numpy as np
import pandas as pd

from bayescovid.data.time.periods import LONGEST_REPORT
from bayescovid.wording import counted, listing

USUAL_TESTING = 0.005  # tests a head a week, at which the detection intercept applies
_QUIET_WEEKS = 1  # kept before the first cases
_LATE_START = 0.2
_WHOLE_WEEK = 0.01  # the cover of one may be this far from 1


def interpolated(values: pd.Series, regions: pd.Series) -> pd.Series:
    return values.groupby(regions).transform(lambda one: one.interpolate(limit_direction="both"))


def from_first_cases(weekly: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Without the weeks before any region had a case, which say nothing about growth."""
    seen = weekly.loc[(weekly["cases"] > 0) | (weekly["new_cases"] > 0), "date"]
    early = weekly["date"] < seen.min() - pd.Timedelta(weeks=_QUIET_WEEKS)
    skipped = weekly["date"][early].nunique()
    # A first weekly report gives only a total, which the path's first step stands for.
    early |= weekly["date"] < weekly["date"][weekly["new_cases"].notna()].min()
    note = f"Left out the first {counted(skipped, 'week')}, before any region had a case."
    return weekly[~early].reset_index(drop=True), [note] * bool(skipped)


def case_spans(weekly: pd.DataFrame, reports: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Counts of the infections in steps `begin` up to, but not including, `end`.

    Most cover one week. The total before the data, or across a gap, covers several. `cover` is the
    share of those weeks' cases that the count stands for.
    """
    weekly = weekly.assign(end=weekly.groupby("region").cumcount() + 2)
    first = weekly["date"].min()
    weeks = weekly.assign(
        observed=weekly["new_cases"], begin=weekly["end"] - 1, cover=weekly["cases_cover"]
    ).dropna(subset="observed")

    # What a region's first known total holds beyond that week's own cases came earlier.
    earlier = weekly.dropna(subset="cases_filled").drop_duplicates("region")
    own = (earlier["new_cases"] / earlier["cases_cover"]).fillna(0)
    earlier = earlier.assign(
        observed=(earlier["cases_filled"] - own).clip(lower=0),
        begin=0,
        end=earlier["end"] - earlier["new_cases"].notna(),
        cover=1.0,
    )

    long = reports[(reports["days"] > LONGEST_REPORT) & (reports["new"] >= 0) & ~reports["backlog"]]
    until = (long["date"] - first).dt.days / 7 + 2
    long = long.assign(
        observed=long["new"],
        begin=(until - long["days"] / 7).round().clip(lower=1),
        end=until.round().clip(upper=weekly["end"].max()),
    ).query("begin < end")
    long["cover"] = long["days"] / 7 / (long["end"] - long["begin"])

    spans = pd.concat([earlier, weeks, long])[["region", "observed", "begin", "end", "cover"]]
    spans = spans.round({"observed": 0}).astype(dict.fromkeys(("observed", "begin", "end"), int))
    spans.insert(1, "date", first + pd.to_timedelta(7 * (spans["end"] - 2), unit="D"))
    spans.insert(3, "place", pd.Index(weekly["region"].unique()).get_indexer(spans["region"]))
    if partial := int((np.abs(weeks["cover"] - 1) > _WHOLE_WEEK)[weeks["end"] > 2].sum()):
        notes.append(
            f"In {counted(partial, 'week')}, the cases observed are not those of seven whole "
            "days. Each is fitted as the share of its week that those days usually bring."
        )
    if (early := earlier["observed"].sum()) > _LATE_START * spans["observed"].sum():
        notes.append(
            f"{early:,.0f} cases came before the first whole week. They are taken to have been "
            "detected at that week's rate, which understates infections if testing was rarer then."
        )
    return spans.sort_values(["place", "end", "begin"], ignore_index=True)


def weekly_deaths(weekly: pd.DataFrame, delay_days: float) -> pd.DataFrame:
    """Deaths by step, from when most of them come from infections inside the path."""
    rows = weekly[["region", "date"]].assign(
        observed=weekly.get("new_deaths", np.nan),
        place=pd.factorize(weekly["region"])[0],
        step=weekly.groupby("region").cumcount() + 2,
        cover=weekly.get("deaths_cover", 1.0),
    )
    usable = (rows["observed"] >= 0) & (rows["step"] - 2 >= np.ceil(delay_days / 7))
    return rows[usable].round({"observed": 0}).astype({"observed": np.int64}).reset_index(drop=True)


def testing(weekly: pd.DataFrame, notes: list[str]) -> np.ndarray:
    """Log tests a head against the usual, (region, step); zero without tests."""
    size = weekly["region"].nunique()
    tests = weekly.get("new_tests", np.nan) / weekly.get("tests_cover", pd.Series(1, weekly.index))
    # A week with no tests, or fewer than cases, is one whose tests went unreported.
    credible = (tests > 0) & ~(tests < weekly["new_cases"] / weekly["cases_cover"])
    level = np.log(tests.where(credible) / weekly["population"] / USUAL_TESTING)
    if not credible.any():
        return np.zeros((size, len(weekly) // size + 2))
    if not credible.all():
        notes.append(
            f"Interpolated the level of testing in {counted((~credible).sum(), 'week')} whose "
            "tests are missing, zero or fewer than their cases."
        )
    # Departures from the typical region are what carry across a gap.
    typical = level.groupby(weekly["date"]).median().interpolate(limit_direction="both")
    typical = weekly["date"].map(typical)
    departure = interpolated(level - typical, weekly["region"])
    if len(untested := weekly["region"][departure.isna()].unique()):
        notes.append(f"Took testing in {listing(untested)}, which has no tests, to be typical.")
    # Backlogs of results come in bursts, so departures are smoothed over three weeks.
    edged = np.pad(departure.fillna(0).to_numpy().reshape(size, -1), ((0, 0), (1, 1)), "edge")
    smooth = (edged[:, :-2] + 2 * edged[:, 1:-1] + edged[:, 2:]) / 4
    return np.pad(smooth + typical.to_numpy().reshape(size, -1), ((0, 0), (1, 1)), "edge")
