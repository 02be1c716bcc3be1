"""Rows by age, sex or the like, added up so that nobody is counted twice."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayescovid.data.parsing.dates import is_date
from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.numbers import is_number, suppressed_range
from bayescovid.data.parsing.options import several
from bayescovid.data.parsing.raw_table import RawTable, as_text
from bayescovid.errors import InputError
from bayescovid.wording import counted, listing, option, quote, suggest

_AGE = re.compile(r"ages?(_?(group|grp|band|class|cat|category|range))?|altersgruppe|edad")
_SEX = re.compile(r"sex|gender|geschlecht|sexo|sexe|sesso")
_TOTAL = re.compile(
    r"(all|both)([ _]?(ages?|age[ _]groups|sexes|genders|persons|regions))?|(grand )?total[es]?"
    r"|overall|na[ct]ional|any|persons|t|alle|(ins)?gesamt|tous|todos|a?0+ ?\+"
)
_UNKNOWN = re.compile(r"|un[kbs].*|missing|not .*|other|n/?a|ignor.*|descono.*|inconnu", re.I)
_ENOUGH = 20  # fewer people could match a sum by chance
_PER_PERIOD_SMALL = 2  # a table that leaves out its zeros has counts this small


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label.casefold()))


def named(raw: RawTable) -> list[str]:
    """The columns of strata: those that the user names, and any for age or sex."""
    names = []
    for name in map(str, several(raw.reading.sum_over)):
        if found := raw.find(name):
            names.append(found)
        elif not raw.reading.companion:
            raise InputError(
                f"{raw.source} has no column {quote(name)} for {option('sum_over')}. "
                + suggest(name, filter(None, raw.header))
            )
    usual = [n for n in raw.header if _AGE.fullmatch(name_key(n)) or _SEX.fullmatch(name_key(n))]
    return list(dict.fromkeys([*names, *filter(None, map(raw.find, usual))]))


def telling_apart(raw: RawTable, keys: Sequence[str]) -> list[str]:
    """The strata, and any other labels, in which rows that share their `keys` differ."""
    groups = raw.groups(keys)
    if groups.max() + 1 == len(raw):
        return []
    strata = named(raw)
    others = [n for n in raw.header if n and n not in (*keys, *strata) and _holds_labels(raw, n)]
    found = []
    for name in (*strata, *others):
        finer = raw.groups([name], within=groups)
        if name not in keys and finer.max() > groups.max():
            found.append(name)
            groups = finer
    return found


def _holds_labels(raw: RawTable, name: str) -> bool:
    cells = raw.cells(name)
    texts = set(map(as_text, cells[:: len(cells) // 1000 + 1]))
    words = [text for text in texts if not (is_number(text) or suppressed_range(text))]
    return 2 * len(words) >= len(texts - {""}) > 0


def add_up(raw: RawTable, keys: Sequence[str], counts: Sequence[str]) -> None:
    """Leave one row for each value of `keys`, where strata gave it several."""
    apart, strata = telling_apart(raw, keys), named(raw)
    if unknown := [name for name in apart if name not in strata]:
        _refuse_unknown(raw, [*keys, *strata], unknown[0])
    if not apart:
        return
    groups = raw.groups([*keys, *apart])
    if (again := pd.Series(groups).duplicated()).any():
        problem = "duplicates an earlier row of that region and date. Keep one, or name what tells"
        raw.refuse(again, apart[0], f"{problem} them apart with {option('sum_over')}.")
    rates = {raw.find(name) or name for name in raw.reading.rates or ()}
    columns = {name: ours for ours in (*counts, "population") if (name := raw.find(ours))}
    for at, stratum in enumerate(apart):
        _add_over(raw, [*keys, *apart[at + 1 :]], stratum, keys, columns, rates)


def _refuse_unknown(raw: RawTable, keys: Sequence[str], name: str) -> None:
    """Only the user knows whether such rows are places, parts of a whole, or other measures."""
    groups = raw.groups(keys)
    again = pd.Series(groups).duplicated() & ~pd.Series(raw.groups([name], groups)).duplicated()
    if again.sum() < max(2, len(raw) / 100):
        return  # a stray row or two, which the check for duplicates will place
    codes, labels = raw.labels(name)
    pick = labels[np.bincount(codes).argmax()]
    pick = next((label for label in labels if is_total(label)), pick)
    ways = {"where": {name: pick}, "sum_over": [name], "columns": {"region": name}}
    if all(map(is_date, labels)):
        ways["columns"] = {"as_of": name}
    elif raw.find("region"):
        del ways["columns"]
    likely = "columns" if "columns" in ways and not is_total(pick) else "where"
    cures = " or ".join(option(key, value) for key, value in ways.items())
    raise raw.error(
        int(again.idxmax()),
        f"this row duplicates the date of an earlier one, but for {name} ({listing(labels, 4)}). "
        f"Pick rows, add them up or keep them apart: pass {cures}.",
        **{likely: ways[likely]},
    )


def _add_over(
    raw: RawTable,
    rest: Sequence[str],
    stratum: str,
    keys: Sequence[str],
    columns: dict[str, str],
    rates: set[str],
) -> None:
    codes, labels = raw.labels(stratum)
    values = {name: raw.numbers(name, counts=name not in rates) for name in columns}
    counts = [values[name] for name, ours in columns.items() if ours != "population"]
    totals = np.array([is_total(label) for label in labels])
    if not totals.any() and counts:
        totals = _unnamed_total(raw.groups(rest), codes, labels, np.nansum(counts, axis=0))
    if totals.sum() > 1:
        raise InputError(
            f"{raw.source}: {stratum} has several totals, {listing(labels[totals])}. Pick one with "
            f"{option('where', {stratum: labels[totals][0]})}."
        )
    if totals.any():
        raw.note(f"Used the total, {stratum} {quote(labels[totals][0])}, and not its parts.")
        # Over the whole of `keys`: many publishers give each stratum only at the others' totals.
        whole = raw.groups(keys)
        kept = totals[codes] | (np.bincount(whole, totals[codes]) == 0)[whole]
        raw.keep(kept)
        codes, values = codes[kept], {name: value[kept] for name, value in values.items()}
    groups, parts = raw.groups(rest), ~totals[codes]
    if not parts.any():
        raw.drop([stratum])
        return
    if summed_rates := rates.intersection(columns):
        raise InputError(
            f"{raw.source}: {listing(summed_rates)} is a rate, so its {stratum} rows do not add "
            f"up. Pick one with {option('where', {stratum: labels[0]})}."
        )
    if _AGE.fullmatch(name_key(stratum)):
        _refuse_overlap(raw, stratum, labels[np.unique(codes[parts])])
    lacking = _lacks_a_part(raw, groups, codes, parts, [n for n in rest if n != keys[-1]])
    sums = {}
    for name, value in values.items():
        if columns[name] == "population":
            if (pd.Series(value).groupby(groups).nunique() <= 1).all():
                continue  # the whole region's, in each of its rows
            unknown = lacking
        else:
            sparse = columns[name] not in ("cases", "tests", "deaths", "confirm")
            sparse &= not (np.nansum(np.abs(counts), axis=0) == 0).any()
            sparse &= bool((np.abs(value) <= _PER_PERIOD_SMALL).any())
            unknown = lacking & (not sparse)
            if lacking.any():
                fate = "Took those for zeros" if sparse else "The sum is unobserved there"
                dates = counted(lacking.sum(), "date")
                raw.note(f"{name} lacks a row of some {stratum} on {dates}. {fate}.")
        sums[name] = _sum(value, raw.suppressed(name), groups, unknown)
    raw.note(f"Added up the rows of each {stratum}: {listing(labels[~totals])}.")
    raw.put({name: np.zeros(len(raw)) for name in (stratum, *sums)})
    collapse(raw, groups)
    raw.put(sums)
    raw.drop([stratum])


def _unnamed_total(
    groups: np.ndarray, codes: np.ndarray, labels: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """Which label is a total under a name that we do not know, as its size shows."""
    rest = np.bincount(groups, values)[groups] - values
    telling = np.bincount(groups, values > 0)[groups] > 2
    exact = np.bincount(codes, values != rest) == 0
    exact &= np.bincount(codes, telling * values) >= np.where(labels == "", 1, _ENOUGH)
    # A total also has the people of no known stratum. Among bands of ages, a word has no limit.
    is_band = np.array([any(map(str.isdigit, label)) for label in labels])
    is_word = ~is_band & np.array([not _UNKNOWN.fullmatch(label) for label in labels])
    most = np.where(is_word & (is_band.sum() > 1), np.inf, 1.04)[codes]
    telling &= values + rest >= _ENOUGH
    near = telling & (values >= 0.96 * rest) & (values / most <= rest)
    chances = np.bincount(codes, telling)
    return exact | ((chances >= 3) & (np.bincount(codes, near) >= 0.9 * chances))


def _refuse_overlap(raw: RawTable, stratum: str, labels: np.ndarray) -> None:
    bands = []
    for label in labels:
        ages = [float(age) for age in re.findall(r"\d+", label)]
        if len(ages) == 1 and re.search(r"\+|>|≥|plus|over|older", label.casefold()):
            ages = [ages[0], np.inf]
        elif len(ages) == 1 and re.search("<|≤|under", label.casefold()):
            ages = [0, ages[0]]
        if len(ages) in (1, 2) and "month" not in label.casefold():
            bands.append((ages[0], ages[-1], label))
    for (_, end, first), (start, _, second) in pairwise(sorted(bands)):
        if start < end:
            raise InputError(
                f"{raw.source}: the {stratum} {quote(first)} overlaps {quote(second)}, so their "
                f"sum would count people twice. Pick bands that do not, repeating "
                f"{option('where', {stratum: second})}."
            )


def _lacks_a_part(
    raw: RawTable, groups: np.ndarray, codes: np.ndarray, parts: np.ndarray, series: list[str]
) -> np.ndarray:
    """Which groups have no row for a stratum that most groups of their series have."""
    rows = pd.DataFrame({"group": groups, "series": raw.groups(series), "code": codes})[parts]
    each = rows.groupby("series")["group"].transform("nunique")
    rows["usual"] = 2 * rows.groupby(["series", "code"])["group"].transform("size") > each
    expected = rows["code"].where(rows["usual"]).groupby(rows["series"]).transform("nunique")
    short = rows.groupby("group")["usual"].transform("sum") < expected
    return np.bincount(rows["group"], short, groups.max() + 1) > 0


def _sum(
    values: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    groups: np.ndarray,
    unknown: np.ndarray,
) -> np.ndarray:
    """Unobserved if a part is; with a suppressed part, the interval that the sum lies in."""
    lower, upper = (np.bincount(groups, np.where(np.isnan(end), values, end)) for end in bounds)
    lower[unknown] = np.nan
    if not (wide := lower < upper).any():
        return lower
    cells = lower.astype(object)
    cells[wide] = [
        f"[{as_text(a)}, {as_text(b)}]" for a, b in zip(lower[wide], upper[wide], strict=True)
    ]
    return cells


def collapse(raw: RawTable, groups: np.ndarray) -> None:
    """Keep a row for each group, in their order, and only the columns in which its rows agree."""
    firsts = np.unique(groups, return_index=True)[1]
    agreed, varying = {}, []
    for name in filter(None, raw.header):
        codes, filled = raw.labels(name)[0], np.flatnonzero(~raw.is_missing(name))
        chosen = firsts.copy()
        chosen[groups[filled]] = filled
        if (codes[filled] == codes[chosen[groups[filled]]]).all():
            agreed[name] = raw.cells(name)[chosen]
        else:
            varying.append(name)
    if varying:
        raw.note(f"Left out {listing(varying)}, which differ among the rows that were joined.")
    raw.drop(varying)
    raw.keep(firsts)
    raw.put(agreed)
