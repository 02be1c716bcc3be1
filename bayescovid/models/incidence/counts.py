"""The weekly model's observations, from a table with every region and week.

`place` is a region's position, and steps are those of a path: see `design`.
"""

import numpy as np
import pandas as pd

from bayescovid.wording import counted, listing

USUAL_TESTING = 0.005  # tests a head a week, at which the detection intercept applies
_QUIET_WEEKS = 1  # kept before the first cases
_LATE_START = 0.2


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


def case_spans(weekly: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Counts of the infections in steps `begin` up to, but not including, `end`.

    Most cover one week. The total before the data, or across a gap, covers several.
    """
    found, negative = [], 0
    for place, (region, rows) in enumerate(weekly.groupby("region", sort=False)):
        new, totals = rows["new_cases"].to_numpy(), rows["cases"].to_numpy()
        dates = [rows["date"].iloc[0] - pd.Timedelta(weeks=1), *rows["date"]]
        known = np.r_[totals[0] - new[0], totals]  # the total at the end of each step's reports
        known[:-1] = np.where(np.isnan(known[:-1]), known[1:] - new, known[:-1])
        begin, before = 0, 0.0
        for step, (total, count) in enumerate(zip(known, [np.nan, *new], strict=True)):
            if not np.isnan(count):
                begin = step
            elif np.isnan(count := total - before):
                continue
            negative += count < 0
            if count >= 0:
                found.append((region, dates[step], round(count), place, begin, step + 1))
            begin, before = step + 1, total
    spans = pd.DataFrame(found, columns=["region", "date", "observed", "place", "begin", "end"])
    spans["cover"] = 1.0
    if negative:
        notes.append(f"Left out {counted(negative, 'week')} with fewer than no new cases.")
    if (early := spans["observed"][spans["begin"] == 0].sum()) > _LATE_START * spans[
        "observed"
    ].sum():
        notes.append(
            f"{early:,} cases came before the first whole week. They are taken to have been "
            "detected at that week's rate, which understates infections if testing was rarer then."
        )
    return spans


def weekly_deaths(weekly: pd.DataFrame, delay_days: float) -> pd.DataFrame:
    """Deaths by step, from when most of them come from infections inside the path."""
    rows = weekly[["region", "date"]].assign(
        observed=weekly.get("new_deaths", np.nan),
        place=pd.factorize(weekly["region"])[0],
        step=weekly.groupby("region").cumcount() + 2,
        cover=1.0,
    )
    usable = (rows["observed"] >= 0) & (rows["step"] - 2 >= np.ceil(delay_days / 7))
    return rows[usable].round({"observed": 0}).astype({"observed": np.int64}).reset_index(drop=True)


def testing(weekly: pd.DataFrame, notes: list[str]) -> np.ndarray:
    """Log tests a head against the usual, (region, step); zero without tests."""
    size = weekly["region"].nunique()
    tests = weekly.get("new_tests", pd.Series(np.nan, weekly.index))
    # A week with no tests, or fewer than cases, is one whose tests went unreported.
    credible = (tests > 0) & ~(tests < weekly["new_cases"])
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
