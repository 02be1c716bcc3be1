"""The respondents and columns that an analysis uses, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescovid.data.tables.covariates import find_column
from bayescovid.data.tables.inputs import Responses
from bayescovid.errors import InputError
from bayescovid.models.survey import columns
from bayescovid.models.survey.least_squares import regress
from bayescovid.wording import counted, listing, quote

FEWEST_IN_ARM = 2


@dataclass(frozen=True)
class Roles:
    treatment: str
    outcomes: Sequence[str]
    covariates: Sequence[str]
    subgroup: str | None
    categories: Sequence[str]
    extra_covariates: Mapping[str, Sequence[str]]


@dataclass(frozen=True, eq=False)
class Experiment:
    """`controls_of` names the columns of `controls` that each outcome and category uses."""

    treated: pd.Series
    subgroup: pd.Series
    outcomes: pd.DataFrame
    categories: pd.DataFrame
    controls: pd.DataFrame
    controls_of: Mapping[str, list[str]]
    source_columns: list[str]
    notes: tuple[str, ...]

    @property
    def samples(self) -> dict[str, pd.Series]:
        """Who is in the full sample and, if there are several, in each subgroup."""
        names = self.subgroup.cat.categories
        parts = {name: self.subgroup == name for name in names if len(names) > 1}
        return {columns.FULL: self.subgroup.notna(), **parts}


def build_experiment(data: Responses, roles: Roles) -> Experiment:
    source, notes = data.source, []
    table, adjusted = _named_columns(data, roles)
    required = [roles.treatment, *([roles.subgroup] if roles.subgroup else []), *adjusted]
    gaps = table[required].isna()
    if lost := int(gaps.any(axis=1).sum()):
        blank = listing(gaps.columns[gaps.any()])
        if lost == len(table):
            raise InputError(f"{source}: no respondent has all of {blank}. Fit with fewer of them.")
        notes.append(f"Left out {counted(lost, 'respondent')} with a missing value in {blank}.")
        table = table[~gaps.any(axis=1)]

    subgroup = pd.Series(columns.FULL, table.index, "category")
    if roles.subgroup:
        subgroup = columns.subgroup_labels(table[roles.subgroup], source)
    treated = columns.indicator(table[roles.treatment], source, "Code the treated as 1.")
    cure = "Make a yes-or-no outcome from it, and pass the original as --category."
    outcomes = pd.DataFrame(
        {name: columns.indicator(table[name], source, cure) for name in roles.outcomes}
    )
    for name, missing in outcomes.isna().sum().items():
        if missing:
            notes.append(f"The estimates for {quote(name)} leave out {missing:,} with no answer.")
    blocks = {name: columns.control_columns(table[name], source) for name in adjusted}
    if worded := [name for name in adjusted if name not in blocks[name]]:
        notes.append(f"Controlled for {listing(worded)} as categories.")
    controls_of = {
        name: [
            column
            for covariate in dict.fromkeys(
                [*roles.covariates, *roles.extra_covariates.get(name, ())]
            )
            for column in blocks[covariate]
        ]
        for name in (*roles.outcomes, *roles.categories)
    }
    categories = {name: columns.labels(table[name], source) for name in roles.categories}
    experiment = Experiment(
        treated,
        subgroup,
        outcomes,
        pd.DataFrame(categories),
        pd.concat([table[[]], *blocks.values()], axis=1),
        controls_of,
        [find_column(data.table, name, source) for name in table],
        tuple(notes),
    )
    _require_comparisons(experiment, source)
    return experiment


def _named_columns(data: Responses, roles: Roles) -> tuple[pd.DataFrame, list[str]]:
    """The columns under the names asked for, and which of them are adjusted for."""
    answers = list(dict.fromkeys([*roles.outcomes, *roles.categories]))
    for name in roles.extra_covariates:
        if name not in answers:
            raise InputError(
                f"--extra-covariate names {quote(name)}, which is not one of {listing(answers)}."
            )
    extra = [name for names in roles.extra_covariates.values() for name in names]
    adjusted = list(dict.fromkeys([*roles.covariates, *extra]))
    before = list(dict.fromkeys([*adjusted, *([roles.subgroup] if roles.subgroup else [])]))
    names = pd.Index([roles.treatment, *answers, *before])
    found = pd.Index([find_column(data.table, name, data.source) for name in names])
    if found.has_duplicates:
        raise InputError(
            f"The column {quote(found[found.duplicated()][0])} has two roles. It can be only one "
            "of the treatment, an outcome, and a covariate or subgroup."
        )
    return data.table[found].set_axis(names, axis=1).reset_index(drop=True), adjusted


def _require_comparisons(experiment: Experiment, source: str) -> None:
    for name, outcome in experiment.outcomes.items():
        for sample, within in experiment.samples.items():
            arms = np.bincount(
                experiment.treated[within & outcome.notna()].astype(int), minlength=2
            )
            if arms.min() < FEWEST_IN_ARM:
                raise InputError(
                    f"{source}: in the sample {quote(sample)}, {arms[1]:,} treated and {arms[0]:,} "
                    f"untreated respondents answered {quote(name)}. Each arm needs at least "
                    f"{FEWEST_IN_ARM}; merge small subgroups."
                )
        controls = experiment.controls[experiment.controls_of[str(name)]]
        if np.isnan(regress(outcome, experiment.treated, controls)["estimate"]):
            raise InputError(
                f"{source}: the covariates of {quote(name)} give away who was treated, or there "
                "are more of them than respondents, so no effect can be estimated. Use fewer."
            )
