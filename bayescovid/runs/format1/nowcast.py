"""A run of the nowcast. Its regional effects were saved in the sampler's units."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg
from scipy.ndimage import uniform_filter1d

from bayescovid.runs.format1.archive import Run

DAY = pd.Timedelta(days=1)


def upgrade(run: Run) -> None:
    options, table = run.options, run.data["table"]
    options["step"] = "day"
    if not options["by_region"] and table["region"].nunique() > 1:
        summed = table.groupby(["reference_date", "report_date"], as_index=False)["count"].sum()
        table = summed.assign(region="all")
    triangle = _triangle(
        table, pd.Timestamp(options["as_of"]), options["max_delay"], options["window"]
    )
    counts, reporting = triangle["counts"], triangle["reporting"]
    _, days, delays = counts.shape
    bases = _bases(triangle)

    reported = reporting[:, np.add.outer(np.arange(days), np.arange(delays))]
    covered = np.maximum.accumulate(reported * np.arange(1, delays + 1), axis=2)
    stops = covered[..., _band_ends(delays) - 1]
    now = covered[:, np.arange(days), np.minimum(np.arange(days)[::-1], delays - 1)][..., None]
    totals = np.maximum(np.pad(counts, ((0, 0), (0, 0), (1, 0))).cumsum(axis=2), 0)
    netted = np.minimum.accumulate(totals[..., ::-1], axis=2)[..., ::-1]
    run.design = {
        "triangle": triangle,
        "revised": options["revisions"],
        "bases": bases,
        "covered": covered,
        "past": _between(np.zeros_like(now), np.minimum(stops, now)),
        "future": _between(now, np.maximum(stops, now)),
        "totals": totals if options["revisions"] else netted,
    }
    draws = run.draws["nowcast"]
    if len(counts) > 1:
        draws = draws.assign(_regional_effects(draws, netted, bases))
    run.draws["nowcast"] = draws.drop_vars([name for name in draws if str(name).endswith("_raw")])


def _regional_effects(
    draws: xr.Dataset, netted: np.ndarray, bases: dict[str, Any]
) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    weight = np.diff(netted, axis=2) / 1.5
    weight = weight / (1 + 0.002 * weight.sum(axis=0))
    by_day = uniform_filter1d(weight.sum(axis=2), 3, axis=1)
    speed = weight.sum(axis=1) @ (bases["speed_weights"].T @ bases["speed"]) ** 2
    precisions = {
        "region_trend": 0.5 * (by_day @ bases["region_trend"] ** 2),
        "region_speed": 0.3 * speed,
        "region_drift": 0.3 * (by_day @ bases["region_drift"] ** 2),
    }
    effects = {}
    for at, (name, precision) in enumerate(precisions.items()):
        raw, sd = draws[f"{name}_raw"].to_numpy(), draws["region_sd"].to_numpy()[..., at]
        scale = (sd[..., None, None] ** -2 + precision) ** -0.5
        dims: tuple[str, ...] = ("chain", "draw", "region", f"{name}_component")
        effects[name] = (dims, raw.reshape(scale.shape) * scale)
    return effects


def _triangle(
    table: pd.DataFrame, as_of: pd.Timestamp, max_delay: int, window: int | None
) -> dict[str, Any]:
    table = table.assign(delay=(table["report_date"] - table["reference_date"]).dt.days)
    earliest, first_report = table["reference_date"].min(), table["report_date"].min()
    news = table[table["count"] != 0]
    later = news.loc[news["report_date"] > first_report, "delay"].to_numpy()
    latest = news.groupby("region")["report_date"].max().min()
    room = min((as_of - latest).days, 14) + 7 if latest < as_of else 0
    longest = min(int(later.max(initial=1)) + room, max_delay)

    usable = max(earliest, first_report - longest * DAY)
    if first_report - earliest >= 7 * DAY:
        sizes = table.groupby("report_date")["count"].sum()
        usual = sizes.iloc[1:15]
        if sizes.iloc[0] <= 2.5 * usual[usual > 0].median():
            usable = first_report
    start = max(usable, as_of - ((window or max(56, longest + 28)) - 1) * DAY)
    dates, regions = pd.date_range(start, as_of), sorted(table["region"].unique())
    timely = news[(news["reference_date"] >= start) & (news["delay"] <= longest)]
    counts = np.zeros((len(regions), len(dates), longest + 1), dtype=np.int64)
    region, day = pd.Index(regions).get_indexer(timely["region"]), timely["reference_date"] - start
    np.add.at(counts, (region, day.dt.days, timely["delay"]), timely["count"].to_numpy(np.int64))

    activity = (
        table.assign(count=table["count"].abs())
        .pivot_table(index="report_date", columns="region", values="count", aggfunc="sum")
        .reindex(index=pd.date_range(max(start, first_report), as_of), columns=regions)
        .fillna(0)
    )
    days = pd.date_range(start, as_of + longest * DAY)
    shared = _calendar(activity.sum(axis=1), days)
    return {
        "regions": regions,
        "dates": dates,
        "step": 1,
        "weight": 1,
        "counts": counts,
        "reporting": np.array([_calendar(activity[name], days) & shared for name in regions]),
        "unobserved": np.zeros(counts.shape[:2], bool),
    }


def _calendar(activity: pd.Series, days: pd.DatetimeIndex) -> np.ndarray:
    silent = activity == 0
    weekday = pd.DatetimeIndex(activity.index).day_of_week
    usual = activity.iloc[1:].rolling(15, center=True, min_periods=1).mean().reindex(activity.index)
    due = np.fmax(usual, usual.where(~silent).ffill().bfill()).fillna(0)
    closed = []
    for candidate in range(7):
        for weeks in (3, len(activity)):
            those = activity.index[weekday == candidate][-weeks:]
            if len(those) >= 2 and silent[those].all() and due[those].sum() >= 10:
                closed.append(candidate)
                break
    if len(closed) == 7:
        closed = []
    seen = ~(silent & ((due >= 10) | weekday.isin(closed)))
    reporting = pd.Series(~days.day_of_week.isin(closed), index=days)
    reporting[seen.index] = seen
    reporting[days < activity.index[0]] = False
    return reporting.to_numpy()


def _band_ends(delays: int) -> np.ndarray:
    ends = [1]
    while ends[-1] < delays:
        ends.append(max(ends[-1] + 1, int(1.5 * ends[-1])))
    return np.minimum(ends, delays)


def _between(first: np.ndarray, stops: np.ndarray) -> dict[str, np.ndarray]:
    starts = np.concatenate([first, stops[..., :-1]], axis=2)
    region, date, band = at = np.nonzero(stops > starts)
    return {"region": region, "date": date, "start": starts[at], "stop": stops[at], "band": band}


def _bases(triangle: dict[str, Any]) -> dict[str, Any]:
    regions, days, delays = triangle["counts"].shape
    calendar = pd.date_range(triangle["dates"][0], periods=days + delays - 1)
    trend = _smooth_curves(days, 42, max(days // 4, 3))
    speed_weights = _hats(delays, (0, 2, 5, 12) if regions > 1 else (0,))
    knots = np.unique([0, 1, *(_band_ends(delays) - 1)])
    waves = np.pi * np.arange(1, max(days // 7, 2) + 1)
    walk = np.cos(np.outer((np.arange(days) + 0.5) / days, waves)) * np.sqrt(2 * days / 7) / waves
    reporting = triangle["reporting"].max(axis=0)
    own = np.arange(len(reporting))
    reporting = reporting | (own < reporting.argmax())
    next_report = np.minimum.accumulate(np.where(reporting, own, own[-1])[::-1])[::-1]
    return {
        "trend": trend,
        "weekday": linalg.helmert(7).T[calendar.day_of_week],
        "delay": _hats(delays, knots).T @ np.tri(len(knots), len(knots) - 1, -1),
        "tail_share": 0.01,
        "weekday_profile": _profiles(delays, (0, 1, 2, 4, 7)),
        "drift": np.pad(walk, ((0, delays - 1), (0, 0)), mode="edge"),
        "drift_profile": _profiles(delays, (0, 1, 3, 7, 14)),
        "backlog_profile": np.minimum(np.arange(delays) / 7, 1.0),
        "region_trend": trend[:, : max(days // 14, 2)],
        "region_drift": _smooth_curves(days, 21, max(days // 14, 2)),
        "speed": _alike(len(speed_weights)),
        "speed_weights": speed_weights,
        "report_of": next_report[np.add.outer(np.arange(days), np.arange(delays))],
    }


def _components(covariance: np.ndarray, count: int) -> np.ndarray:
    values, vectors = linalg.eigh(covariance)
    shapes = (vectors * np.sqrt(np.abs(values)))[:, ::-1][:, :count]
    return shapes * np.where(shapes[-1] < 0, -1, 1)


def _smooth_curves(days: int, length: float, count: int) -> np.ndarray:
    distance = np.sqrt(3) * linalg.toeplitz(np.arange(days)) / length
    centring = np.eye(days) - 1 / days
    return _components(centring @ ((1 + distance) * np.exp(-distance)) @ centring, count)


def _hats(delays: int, knots: Iterable[int]) -> np.ndarray:
    kept = [knot for knot in knots if knot < delays]
    return np.array([np.interp(np.arange(delays), kept, row) for row in np.eye(len(kept))])


def _alike(knots: int) -> np.ndarray:
    return _components(linalg.toeplitz(0.7 ** np.arange(knots)), knots)


def _profiles(delays: int, knots: Iterable[int]) -> np.ndarray:
    hats = _hats(delays, knots)
    return _alike(len(hats)).T @ hats
