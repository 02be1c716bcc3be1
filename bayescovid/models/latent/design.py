"""A panel laid out as the latent model sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayescovid.analysis.mediation.predictors import (
    CLOCK,
    Predictors,
    Roles,
    outbreak_days,
    prepare_predictors,
)
from bayescovid.data.tables.covariates import numeric_columns, require_independent
from bayescovid.data.tables.inputs import Panel
from bayescovid.data.time.rhythm import cumulative
from bayescovid.errors import InputError
from bayescovid.wording import counted

SPREAD_LAG = 14  # days, of the cases in all regions that the preprint takes as a predictor
SPREAD = "lagged cases in all regions"


@dataclass(frozen=True, eq=False)
class Design:
    """`rows`: region, date, population, day. `cases`, `tests`: the rows in the likelihood, with
    `observed` and `trials`. `spread`: the preprint's z-score of earlier cases in all regions."""

    form: str
    rows: pd.DataFrame
    predictors: Predictors
    spread: np.ndarray | None
    outbreak_time: np.ndarray
    calendar_time: np.ndarray
    cases: pd.DataFrame
    tests: pd.DataFrame
    surveys: pd.DataFrame
    experts: pd.DataFrame
    notes: tuple[str, ...] = ()

    @property
    def preprint(self) -> bool:
        return self.form != "journal"

    @property
    def columns(self) -> pd.DataFrame:
        """The predictors' terms, and the preprint's spread last."""
        terms = pd.DataFrame(self.predictors.matrix, columns=self.predictors.roles.labels)
        return terms if self.spread is None else terms.assign(**{SPREAD: self.spread})

    @cached_property
    def region(self) -> np.ndarray:
        return pd.factorize(self.rows["region"])[0]

    @cached_property
    def first(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.region, prepend=-1))

    @cached_property
    def last(self) -> np.ndarray:
        return np.r_[self.first[1:], len(self.rows)] - 1

    @cached_property
    def days(self) -> np.ndarray:
        """Since the region's previous row; 0 in its first."""
        return self.rows.groupby("region")["day"].diff().fillna(0).to_numpy(float)

    def between(self, regions: pd.Series, dates: pd.Series) -> tuple[np.ndarray, ...]:
        """The rows before and after each date, and the latter's weight. The ends carry on."""
        day = self.rows["day"].to_numpy()
        codes = pd.Index(self.rows["region"].unique()).get_indexer(regions)
        first, last = self.first[codes], self.last[codes]
        wanted = (pd.to_datetime(dates) - self.rows["date"].min()).dt.days.to_numpy()
        wanted, span = np.clip(wanted, day[first], day[last]), day.max() + 1
        after = np.searchsorted(self.region * span + day, codes * span + wanted)
        before = np.maximum(after - 1, first)
        return before, after, 1 - (day[after] - wanted) / np.maximum(day[after] - day[before], 1)


def lay_out(panel: Panel, roles: Roles, form: str, out_of_tests: bool) -> Design:
    preprint = form != "journal"
    table, source = panel.table.reset_index(drop=True), panel.source
    numeric_columns(table, roles.columns, source)  # so that an error lists only the user's columns
    table = table.assign(**{CLOCK: outbreak_days(table, source)})
    rows = table[["region", "date", "population"]].copy()
    rows["day"] = (rows["date"] - rows["date"].min()).dt.days
    if table[CLOCK].nunique() < 6 or rows["day"].nunique() < 6:
        raise InputError(f"{source} needs at least six dates from a region's first case onward.")
    predictors = prepare_predictors(roles, table, source)
    columns = pd.DataFrame(predictors.matrix, columns=roles.labels)
    outbreak_time = orthogonal_polynomial(table[CLOCK].to_numpy(), 3)
    trend = pd.DataFrame(outbreak_time, columns=[f"the trend's degree {n}" for n in (1, 2, 3)])
    require_independent(pd.concat([trend, columns], axis=1), source)

    surveys = _or_empty(panel.serology, ["region", "start", "end", "positive", "sampled"])
    experts = _or_empty(panel.experts, ["region", "date", "share", "precision"])
    notes, usable = [], np.ones(len(rows), bool)
    if preprint and len(experts):
        experts = experts.iloc[:0]
        notes.append("The preprint's form has no experts' estimates, so they were not used.")
    if not preprint:  # as its authors do
        anchored = [*zip(surveys["region"], surveys["end"], strict=True)]
        anchored += zip(experts["region"], experts["date"], strict=True)
        usable = ~pd.MultiIndex.from_frame(rows[["region", "date"]]).isin(anchored)

    counts = {}
    for count in ("cases", "tests"):
        of_tests = out_of_tests and count == "cases"
        trials = np.floor(cumulative(table, "tests") if of_tests else rows["population"])
        seen = rows.assign(observed=np.floor(cumulative(table, count)), trials=trials)
        seen = seen[usable].dropna()
        if (over := seen["observed"] > seen["trials"]).any():
            notes.append(
                f"Left out {count} in {counted(over.sum(), 'row')} where they exceed the "
                f"{'tests' if of_tests else 'population'}, which this model cannot express."
            )
        counts[count] = seen[~over & (seen["trials"] > 0)]
        if f"new_{count}" in table and table[f"new_{count}"].notna().sum() > len(seen) + sum(
            ~usable
        ):
            notes.append(
                f"A gap hides the total of {count}, so later reports of them were not used. "
                "The weekly incidence model uses them all."
            )
    if counts["cases"].empty:
        needs = "cumulative cases and tests" if out_of_tests else "cumulative cases"
        raise InputError(f"{source} has no row with {needs}, which this model needs.")
    calendar_time = orthogonal_polynomial(rows["day"].to_numpy(), 2)
    return Design(
        form,
        rows,
        predictors,
        _spread(table) if preprint else None,
        outbreak_time,
        calendar_time,
        counts["cases"],
        counts["tests"],
        surveys,
        experts,
        tuple(notes),
    )


def orthogonal_polynomial(values: np.ndarray, degree: int) -> np.ndarray:
    """R's `poly`, rescaled from unit length to unit standard deviation."""
    scores = (values - values.mean()) / values.std()
    basis, factor = np.linalg.qr(np.vander(scores, degree + 1, increasing=True))
    return (basis * np.sign(np.diag(factor)))[:, 1:] * np.sqrt(len(values) - 1)


def _spread(table: pd.DataFrame) -> np.ndarray:
    """The z-score of the cases that all regions had reported two weeks before each row."""
    wide = table.assign(seen=cumulative(table, "cases")).pivot(
        index="date", columns="region", values="seen"
    )
    everywhere = wide.ffill().sum(axis=1)
    earlier = pd.DatetimeIndex(table["date"] - pd.Timedelta(days=SPREAD_LAG))
    lagged = everywhere.asof(earlier).fillna(0).to_numpy()
    return (lagged - lagged.mean()) / (lagged.std(ddof=1) or 1.0)


def _or_empty(table: pd.DataFrame | None, columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(columns=columns) if table is None else table.reset_index(drop=True)
