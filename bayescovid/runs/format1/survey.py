"""A run of the survey experiment."""

import numpy as np
import pandas as pd

from bayescovid.runs.format1.archive import Run

_YES = ("1", "yes", "true", "treated", "treatment")
_PRIORS = ("low_prior", "high_prior")


def upgrade(run: Run) -> None:
    options, given, draws = run.options, run.data["table"], run.draws["survey"]
    treatment, subgroup, extra = (options[n] for n in ("treatment", "subgroup", "extra_covariates"))
    answers = [*options["outcomes"], *options["categories"]]
    adjusted = list(dict.fromkeys(options["covariates"] + [n for e in extra.values() for n in e]))
    required = [treatment, *adjusted, *([subgroup] if subgroup else [])]
    names = dict.fromkeys([treatment, *answers, *required])  # a run kept just these, in this order
    table = given.set_axis(list(names), axis=1).dropna(subset=required)

    blocks = {
        name: column.astype(float).to_frame()
        if column.dtype.kind in "iufb"
        else _indicators(column).add_prefix(f"{name}=")
        for name, column in table[adjusted].items()
    }
    controls = pd.concat([table[[]], *blocks.values()], axis=1)
    unit = (2 * controls.std()).where(controls.nunique() > 2, controls.max() - controls.min())
    subgroups, group = list(map(str, draws["subgroup"].to_numpy())), np.zeros(len(table), int)
    if subgroup:
        group, values = pd.factorize(table[subgroup], sort=True)
        # The low prior came first, whichever way it was coded.
        flipped = list(values) == list(_PRIORS[::-1]) or subgroup == _PRIORS[0]
        group = 1 - group if flipped and subgroups == list(_PRIORS) else group
    run.design = {
        "treated": _yes(table[treatment]).to_numpy(),
        "subgroups": subgroups,
        "group": group,
        "outcomes": pd.DataFrame({name: _yes(table[name]) for name in options["outcomes"]}),
        "categories": {name: _indicators(table[name]) for name in options["categories"]},
        "controls": controls,
        "scaled": ((controls - controls.mean()) / unit.where(unit > 0, 1)).to_numpy(float),
        "controls_of": {
            name: [c for one in options["covariates"] + extra.get(name, []) for c in blocks[one]]
            for name in answers
        },
    }
    run.draws["survey"] = draws.drop_vars("contrast_raw", errors="ignore")


def _yes(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "iufb":
        return column.astype(float)
    return (
        column.astype(str).str.strip().str.casefold().isin(_YES).astype(float).mask(column.isna())
    )


def _indicators(column: pd.Series) -> pd.DataFrame:
    codes, values = pd.factorize(column, sort=True)
    names = [f"{value:.15g}" if isinstance(value, float) else str(value) for value in values]
    rows = np.vstack([np.eye(len(names)), np.full(len(names), np.nan)])[codes]
    return pd.DataFrame(rows, column.index, names)
