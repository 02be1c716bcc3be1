"""Reading serosurveys, and swab surveys, which have the same columns."""

from typing import Unpack

import numpy as np
import pandas as pd
from scipy import special

from bayescovid.data.parsing.headers import missing_columns
from bayescovid.data.parsing.numbers import is_number
from bayescovid.data.parsing.options import Reading, ReadingOptions
from bayescovid.data.parsing.raw_table import RawTable
from bayescovid.data.parsing.sources import Source, open_table
from bayescovid.data.shapes import strata
from bayescovid.data.tables.assays import assay_mix
from bayescovid.data.tables.inputs import WHOLE
from bayescovid.data.tables.rows import region_column, whole_numbers
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option

COLUMNS = ("region", "start", "end", "positive", "sampled")
LABELS = ("series", "assay")
KNOWN = (*COLUMNS, *LABELS, "percent", "lower", "upper", "weight")
_APART = (*LABELS, "site", "round")  # rows that differ in these are different surveys
_LARGEST_SAMPLE = 2**31 - 1  # Stan's integers
_Z = special.ndtri(0.975)


def read_serology(
    source: Source, *, require_positive: bool = True, **options: Unpack[ReadingOptions]
) -> pd.DataFrame:
    """Surveys as region, start, end, positive, sampled, sorted; `attrs["notes"]` has the repairs.

    In place of `positive`, a table may have `percent`, with `sampled` or with the `lower` and
    `upper` ends of a 95% interval. One `date` serves as start and end. `series` and `assay` are
    kept as text. A survey's rows by age or the like are pooled, by `weight` if there is one.

    With `require_positive=False`, for surveys yet to be made, `positive` may be absent or empty,
    and is then NaN. The options are those of `read_panel`.
    """
    raw = open_table(source, KNOWN, Reading(**options), "The serology table")
    surveys = parse_serology(raw, require_positive).reset_index(drop=True)
    surveys.attrs["notes"] = tuple(raw.notes)
    return surveys


def parse_serology(raw: RawTable, require_positive: bool = True) -> pd.DataFrame:
    """The surveys, indexed by position in `raw`."""
    dates = ["date"] if raw.find("date") and not raw.find("start", "end") else ["start", "end"]
    raw.expect(dates, (*KNOWN, *_APART))
    regions = region_column(raw) if "region" in raw.names else np.full(len(raw), WHOLE, object)
    start, end = raw.dates(dates[0], dates[-1])
    raw.refuse(end < start, dates[-1], "is before the survey's start. Correct one of them.")
    positive, sampled = _results(raw, require_positive)
    values = (regions, start, end, positive, sampled)
    surveys = pd.DataFrame(dict(zip(COLUMNS, values, strict=True)))
    surveys = surveys.assign(**{name: raw.text(name) for name in LABELS if name in raw.names})
    for at, label in surveys["assay"].drop_duplicates().items() if "assay" in surveys else ():
        try:
            assay_mix(label)
        except InputError as error:
            raise raw.error(at, str(error)) from None
    spare = [name for name in raw.names if name not in (*KNOWN, *_APART, *dates)]
    by = _strata(raw, surveys, spare)
    # Two surveys may share a place and dates, but one with the same result too is a copy.
    copies = surveys.assign(stratum=raw.groups(by)).duplicated()
    if require_positive and copies.any():
        raw.note(
            f"Dropped {counted(copies.sum(), 'duplicate survey')}, with the same region, dates and "
            f"result as an earlier one, from {raw.place(copies.idxmax())}."
        )
        surveys = surveys[~copies]
    if by and not raw.reading.keep_strata:
        surveys = _pooled(raw, surveys, by)
    elif "weight" in raw.names:
        spare.append("weight")
    if unused := [name for name in spare if name not in by]:
        raw.note(f"Did not use {listing(unused)}.")
    whole = ("positive", "sampled") if require_positive else ("sampled",)
    surveys = surveys.astype(dict.fromkeys(whole, np.int64))
    return surveys.sort_values(list(COLUMNS), kind="stable")


def _results(raw: RawTable, require_positive: bool) -> tuple[np.ndarray, np.ndarray]:
    """The numbers positive and sampled, from whichever form each row has."""
    names = set(raw.names)
    if require_positive and not names & {"positive", "percent"}:
        raise missing_columns(["positive"], raw.header, raw.source)
    if "sampled" not in names and not names >= {"percent", "lower", "upper"}:
        raise missing_columns(["sampled"], raw.header, raw.source)
    positive, sampled = (
        whole_numbers(raw, name) if name in names else np.full(len(raw), np.nan)
        for name in ("positive", "sampled")
    )
    impossible = (sampled < 1) | (sampled > _LARGEST_SAMPLE)
    raw.refuse(impossible, "sampled", "is not a possible number of people tested.")
    raw.refuse(positive < 0, "positive", "is negative. Give the number who tested positive.")
    raw.refuse(positive > sampled, "positive", "is more than sampled. Are the columns swapped?")
    if "percent" in names and (rows := np.isnan(positive + sampled)).any():
        share, size = _published(raw, sampled, rows)
        positive, sampled = np.where(rows, _as_counts(share, size), [positive, sampled])
    result = "positive" if "positive" in names else "percent"
    if require_positive and result == "percent":
        raw.refuse(raw.is_missing(result), result, "is missing. Fill it in or delete the row.")
    size_column = "sampled" if "sampled" in names else "lower"
    raw.refuse(np.isnan(sampled), size_column, "is missing. Give the number of people tested.")
    if require_positive:
        raw.refuse(np.isnan(positive), result, "is missing. Fill it in or delete the row.")
    return positive, sampled


def _published(raw: RawTable, sampled: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """The share positive in these rows, and the size of a simple random sample as precise."""
    share = _share(raw, "percent", rows)
    if not any("%" in text for text in raw.labels("percent")[1]) and (share > 0).any():
        top = np.nanmax(share)
        cure = " If these are fractions, multiply them by 100." * bool(top < 0.01)
        raw.note(f"Took positive from percent, the highest being {top:.2%}.{cure}")
    if not {"lower", "upper"} <= set(raw.names):
        return share, sampled
    lower, upper = _share(raw, "lower", rows), _share(raw, "upper", rows)
    outside = (share < lower) | (share > upper) | (lower == upper)
    raw.refuse(outside, "percent", "needs an interval around it, from lower to upper.")
    # Wilson's interval has this width at this size; it serves at 0% and 100% too.
    width, spread = (upper - lower) ** 2, share * (1 - share)
    size = _Z**2 * (2 * spread - width + np.sqrt(4 * spread**2 + width * (1 - 4 * spread))) / width
    if (size < sampled).any() or (np.isnan(sampled) & (size > 0)).any():
        raw.note(
            "Took sampled from the 95% interval: the size of a simple random sample that gives "
            "one as wide, and never more than a size that is given."
        )
    return share, np.fmin(sampled, np.clip(size, 1, _LARGEST_SAMPLE))


def _share(raw: RawTable, name: str, rows: np.ndarray) -> np.ndarray:
    signed = any(text.endswith("%") for text in raw.labels(name)[1])
    share = np.where(rows, raw.numbers(name) / (1 if signed else 100), np.nan)
    raw.refuse((share < 0) | (share > 1), name, "is not between 0 and 100 percent.")
    return share


def _as_counts(share: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Whole numbers. A size that is not whole is no head count, so it yields to keep the share."""
    positive = np.round(share * size)
    free = (size % 1 > 1e-6) & (positive > 0)
    return np.array([positive, np.round(np.where(free, positive / np.where(free, share, 1), size))])


def _strata(raw: RawTable, surveys: pd.DataFrame, spare: list[str]) -> list[str]:
    """The columns that tell the rows of one survey apart."""
    named = [name for name in strata.named(raw) if name in spare]
    # Surveys yet to be made may each have a label of the user's own, and want a row each.
    labels = [name for name in spare if not all(map(is_number, raw.labels(name)[1]))]
    labels *= bool(surveys["positive"].notna().all())
    groups, found = _survey_numbers(raw, surveys), []
    for name in dict.fromkeys([*named, *labels]):
        if (finer := raw.groups([name], groups)).max() > groups.max():
            found.append(name)
            groups = finer
    return found


def _survey_numbers(raw: RawTable, surveys: pd.DataFrame) -> np.ndarray:
    apart = raw.groups([name for name in _APART if name in raw.names])[surveys.index]
    return (
        surveys.assign(apart=apart).groupby(["region", "start", "end", "apart"]).ngroup().to_numpy()
    )


def _pooled(raw: RawTable, rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """A row for each survey: its own total if it has one, else its strata together."""
    survey = pd.Series(_survey_numbers(raw, rows), rows.index)
    totals = np.array([[strata.is_total(text) for text in raw.text(name)] for name in by]).T
    # A table by age and also by sex has everyone twice, so one such margin is chosen.
    margin = totals.sum(axis=1) + totals @ 0.5 ** np.arange(1, len(by) + 1)
    margin = pd.Series(margin[rows.index], rows.index)
    parts = rows[margin == margin.groupby(survey).transform("max")]
    if len(parts) < len(rows):
        raw.note(f"Used the totals over {listing(by)} where they are given, and not their parts.")
    survey = survey[parts.index]
    several = survey.duplicated(keep=False)
    if not several.any():
        return parts
    weight, how = parts["sampled"], "in proportion to their samples, for want of a column 'weight'"
    if column := next((name for name in ("weight", "population") if name in raw.names), None):
        given = raw.numbers(column)
        bad = np.isin(np.arange(len(raw)), parts.index[several]) & ~(given > 0)
        raw.refuse(bad, column, "must be above 0: the stratum's share of the population.")
        given = pd.Series(given[parts.index], parts.index).where(several, 1.0)
        # The same population in each of a survey's rows is the whole region's.
        if column == "weight" or (given.groupby(survey).nunique() > 1).any():
            weight, how = given, f"weighted by {column}"
    raw.note(
        f"Pooled {counted(several.sum(), 'row')} by {listing(by)} into "
        f"{counted(survey[several].nunique(), 'survey')}, {how}; {option('keep_strata', True)} "
        "takes each row for a survey of the whole region."
    )
    weight = weight / weight.groupby(survey).transform("sum")
    share, inverse = (
        (values / parts["sampled"]).groupby(survey).transform("sum", skipna=False)
        for values in (weight * parts["positive"], weight**2)
    )
    size = (1 / inverse).round(6)  # Kish's effective sample size
    positive, sampled = _as_counts(share.to_numpy(), size.to_numpy())
    return parts.assign(positive=positive, sampled=sampled)[~survey.duplicated()]
