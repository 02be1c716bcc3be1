"""A design laid out for stan/survey.stan."""

from collections.abc import Mapping

import numpy as np

from bayescovid.fits.priors import Prior, stan_priors
from bayescovid.models.survey.design import Design
from bayescovid.sampling import Target, Tuning


def build_target(design: Design, priors: Mapping[str, Prior]) -> Target:
    experiment, (outcomes, controls) = design.experiment, design.uses.shape
    subgroups = list(experiment.subgroup.cat.categories)
    member = np.eye(len(subgroups))[design.group]
    arm = experiment.treated.to_numpy()[:, None] - 0.5
    answers = experiment.outcomes.to_numpy().ravel(order="F")
    place = np.flatnonzero(~np.isnan(answers))
    data = {
        "respondents": len(member),
        "outcomes": outcomes,
        "subgroups": len(subgroups),
        "controls": controls,
        "slopes": int(design.uses.sum()),
        "predictors": np.hstack([member, member * arm, design.controls]),
        "slope_of": design.uses.cumsum() * design.uses.ravel() + 1,
        "contrasts": design.contrasts,
        "outcome_of": np.arange(outcomes).repeat(len(subgroups) - 1) + 1,
        "contrast_precision": design.contrast_precision.ravel(),
        "answers": len(place),
        "place": place + 1,
        "answer": answers[place].astype(int),
    }
    start = {
        "baseline": np.zeros((len(subgroups), outcomes)),
        "effect": np.zeros(outcomes),
        "subgroup_sd": np.full(outcomes * (len(subgroups) > 1), 0.25),
        "contrast_raw": np.zeros(design.contrast_precision.size),
        "slope": np.zeros(design.uses.sum()),
    }
    names = list(experiment.outcomes)
    terms = [f"{names[i]}: {experiment.controls.columns[j]}" for i, j in np.argwhere(design.uses)]
    return Target(
        "survey",
        data | stan_priors(priors),
        start,
        dims={
            "baseline": ("subgroup", "outcome"),
            "subgroup_effect": ("subgroup", "outcome"),
            "effect": ("outcome",),
            "subgroup_sd": ("outcome",),
            "slope": ("term",),
        },
        coords={"subgroup": subgroups, "outcome": names, "term": terms},
        tuning=Tuning(draws=900, warmup=60, pilot=80, hold=("subgroup_sd",), accept=0.85),
    )
