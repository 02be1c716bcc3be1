"""Warnings about an estimate of infections that contradicts the data it came from."""

import numpy as np
import pandas as pd
from scipy import special

from bayescovid.wording import counted, listing, quote

FAR_ODDS_RATIO = 3.0  # more than slow seroconversion, waning and a biased sample usually explain
_ANTIBODY_LAG = pd.Timedelta(weeks=2)
_SAMPLING_TAIL = 0.005
_SLACK = 0.95  # nearly every infection may be reported, and then the median can fall just short


def fewer_than_cases(infections: pd.DataFrame) -> list[str]:
    """`infections` has region, date, median and the cumulative cases `reported`."""
    last = infections.drop_duplicates("region", keep="last")
    short = last[last["median"] + 1 < _SLACK * last["reported"]]
    if short.empty:
        return []
    return [
        f"Fewer people are estimated to have been infected than were reported as cases in "
        f"{listing(short['region'])}: {short['median'].sum():,.0f} against "
        f"{short['reported'].sum():,.0f}. Check the populations, the surveys and the counts' units."
    ]


def far_from_surveys(infections: pd.DataFrame, surveys: pd.DataFrame | None) -> list[str]:
    """`infections` has region, date, median and population. A region is named if its latest
    survey is far from the estimate, or most of its surveys are. Where the model allows for fading,
    `surveys` has the share that each is `expected` to find, before any bias."""
    if surveys is None or surveys.empty:
        return []
    surveys = surveys.sort_values("end", ignore_index=True)
    hits, sampled = surveys["positive"].to_numpy(float), surveys["sampled"].to_numpy(float)
    tails = [[_SAMPLING_TAIL], [1 - _SAMPLING_TAIL]]
    low, high = special.logit(special.betaincinv(hits + 0.5, sampled - hits + 0.5, tails))
    middle = surveys["start"] + (surveys["end"] - surveys["start"]) / 2
    # A survey may find anyone infected by its end, and should find those infected well before it.
    least = _share_on(infections, surveys["region"], middle - _ANTIBODY_LAG, before=0.0)
    most = _share_on(infections, surveys["region"], surveys["end"], before=1.0)
    if "expected" in surveys:
        least = most = surveys["expected"].to_numpy()
    excess = np.maximum(special.logit(least) - high, low - special.logit(most))
    far = pd.Series(excess > np.log(FAR_ODDS_RATIO)).groupby(surveys["region"])
    named = far.last() | (far.mean() > 0.5)
    if not named.any():
        return []
    at = int(np.argmax(np.where(surveys["region"].map(named), excess, -np.inf)))
    share = least[at] if special.logit(least[at]) > high[at] else most[at]
    return [
        f"The share infected is far from the serosurveys in {counted(named.sum(), 'region')}: "
        f"{listing(named.index[named])}. In {quote(surveys.at[at, 'region'])} it is {share:.1%} "
        f"beside a survey of {hits[at] / sampled[at]:.1%} that ended on "
        f"{surveys.at[at, 'end']:%Y-%m-%d}. Check that surveys and counts are of the same people."
    ]


def _share_on(
    infections: pd.DataFrame, regions: pd.Series, dates: pd.Series, before: float
) -> np.ndarray:
    """The median share ever infected, or `before` on a date before the region's first."""
    paths, shares = dict(list(infections.groupby("region"))), []
    for region, date in zip(regions, dates, strict=True):
        path = paths[region]
        days = (path["date"] - date).dt.days
        shares.append(np.interp(0, days, path["median"] / path["population"], left=before))
    return np.array(shares)
