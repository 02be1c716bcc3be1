"""From a list of reports to the reporting triangle of one day, with a note for each judgement."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescovid.errors import InputError
from bayescovid.models.nowcast.calendars import report_calendars
from bayescovid.wording import counted

DAY = pd.Timedelta(days=1)
FEWEST_DAYS = 7
USUAL_WINDOW = 56
COMPLETE_DAYS = 28  # the window always leaves room for this many days with every report in
LONGEST_DELAY = 180
LONGEST_SILENCE = 14


@dataclass(frozen=True, eq=False)
class Triangle:
    """What was known on the last of `dates`.

    `counts`: (region, day, delay), net of revisions; zero where the delay has not passed.
    `reporting`: (region, day + delay), whether a report came that day or, past the last date,
        is due by the weekly schedule.
    """

    regions: list[str]
    dates: pd.DatetimeIndex
    counts: np.ndarray
    reporting: np.ndarray
    notes: tuple[str, ...] = ()


def build_triangle(
    table: pd.DataFrame, as_of: pd.Timestamp, max_delay: int, window: int | None = None
) -> Triangle:
    """`table` must hold no report after `as_of`."""
    notes: list[str] = []
    table = table.assign(delay=(table["report_date"] - table["reference_date"]).dt.days)
    _refuse_unusable(table, as_of)
    seen = _longest_delay(table, max_delay)
    longest = min(seen + _room_for_silence(table, as_of), max_delay)
    if seen < max_delay:
        notes.append(
            f"The maximum delay of {max_delay:,} days is beyond the longest delay seen, {seen}. "
            f"The nowcast assumes that nothing is reported after more than {longest}."
        )
    usable = _first_usable_day(table, longest, notes)
    start = max(usable, as_of - ((window or max(USUAL_WINDOW, longest + COMPLETE_DAYS)) - 1) * DAY)
    dates = pd.date_range(start, as_of)
    if len(dates) < FEWEST_DAYS:
        raise _too_little(as_of)
    if start > usable:
        notes.append(f"The fit uses the {len(dates)} days from {start:%Y-%m-%d} (--window).")
    recent = table[(table["reference_date"] >= start) & (table["count"] != 0)]
    timely = recent[recent["delay"] <= longest]
    regions = sorted(table["region"].unique())
    counts = np.zeros((len(regions), len(dates), longest + 1), dtype=np.int64)
    region, day = pd.Index(regions).get_indexer(timely["region"]), timely["reference_date"] - start
    np.add.at(counts, (region, day.dt.days, timely["delay"]), timely["count"].to_numpy(np.int64))
    if not (counts.sum(axis=2) > 0).any():
        raise InputError(
            f"No event from {start:%Y-%m-%d} to {as_of:%Y-%m-%d} was reported within "
            f"{counted(max_delay, 'day')}. Raise --max-delay, or choose another --as-of."
        )
    _note_delays(recent, longest, max_delay, dates, notes)

    activity = (
        table.assign(count=table["count"].abs())
        .pivot_table(index="report_date", columns="region", values="count", aggfunc="sum")
        .reindex(
            index=pd.date_range(max(start, table["report_date"].min()), as_of), columns=regions
        )
        .fillna(0)
    )
    reporting = report_calendars(activity, pd.date_range(start, as_of + longest * DAY), notes)
    return Triangle(regions, dates, counts, reporting, tuple(notes))


def _too_little(as_of: pd.Timestamp) -> InputError:
    return InputError(
        f"By {as_of:%Y-%m-%d} there is too little to learn delays from: a nowcast needs at least "
        f"two reports and {FEWEST_DAYS} days of events. Choose a later --as-of."
    )


def _refuse_unusable(table: pd.DataFrame, as_of: pd.Timestamp) -> None:
    if table["report_date"].nunique() < 2:
        raise _too_little(as_of)
    last = table["report_date"].max()
    if as_of - last > LONGEST_SILENCE * DAY:
        raise InputError(
            f"--as-of {as_of:%Y-%m-%d} is {(as_of - last).days:,} days after the latest report by "
            f"then, of {last:%Y-%m-%d}. Choose a date within {LONGEST_SILENCE} days of a report."
        )
    events = table[table["count"] > 0]
    days = pd.DatetimeIndex(events["reference_date"].unique())
    if len(days) >= 4 and days.day_of_week.nunique() == 1 and events["count"].sum() >= 20:
        raise InputError(
            f"Every reference_date is a {days[0]:%A}, so the counts seem to be weekly. The nowcast "
            "needs events by day; the reports themselves may be weekly."
        )


def _longest_delay(table: pd.DataFrame, max_delay: int) -> int:
    """The maximum, or the longest delay seen if that is shorter. A first report shows no delays."""
    later = (table["report_date"] > table["report_date"].min()) & (table["count"] != 0)
    longest = min(int(table.loc[later, "delay"].to_numpy().max(initial=1)), max_delay)
    if longest > LONGEST_DELAY:
        raise InputError(
            f"These reports have delays of {longest:,} days, and the nowcast follows at most "
            f"{LONGEST_DELAY}. Lower --max-delay."
        )
    return longest


def _room_for_silence(table: pd.DataFrame, as_of: pd.Timestamp) -> int:
    """Events held up by a silence that is still going on may come later than any before them."""
    latest = table[table["count"] != 0].groupby("region")["report_date"].max().min()
    return min((as_of - latest).days, LONGEST_SILENCE) + 7 if latest < as_of else 0


def _first_usable_day(table: pd.DataFrame, longest: int, notes: list[str]) -> pd.Timestamp:
    """Decide whether the first report holds the history before it, or only that day's news."""
    earliest, first_report = table["reference_date"].min(), table["report_date"].min()
    if first_report - earliest >= 7 * DAY:
        sizes = table.groupby("report_date")["count"].sum()
        usual = sizes.iloc[1:15]
        if sizes.iloc[0] <= 2.5 * usual[usual > 0].median():
            notes.append(
                f"The first report, of {first_report:%Y-%m-%d}, is too small to hold all earlier "
                "history, so the days before it, whose early reports seem to be missing, were "
                "left out."
            )
            return first_report
    if first_report - earliest > DAY:
        notes.append(
            f"The first report, of {first_report:%Y-%m-%d}, holds all earlier history. Its counts "
            "were read as totals so far, not as reports that came that late."
        )
    return max(earliest, first_report - longest * DAY)


def _note_delays(
    recent: pd.DataFrame, longest: int, max_delay: int, dates: pd.DatetimeIndex, notes: list[str]
) -> None:
    late = recent.loc[recent["delay"] > max_delay, "count"]
    if len(late):
        old = recent.loc[recent["reference_date"] < dates[-1] - max_delay * DAY, "count"]
        notes.append(
            f"A net {counted(late.sum(), 'event')} ({late.sum() / max(old.sum(), 1):.1%} of those "
            f"on days old enough to tell) came after the maximum delay of "
            f"{counted(max_delay, 'day')}. They are in neither the reported counts nor the "
            "nowcast; raise --max-delay to include them."
        )
    if len(dates) - longest <= 7:
        notes.append(
            "The data are hardly longer than the delays, so they say little about late reports "
            "and the nowcast may be too low."
        )
