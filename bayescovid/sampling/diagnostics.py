"""Whether a set of draws can be trusted, and what to do if not."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.sampling.arviz_compat import rhat_and_ess

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.005


@dataclass(frozen=True)
class Diagnostics:
    """The convergence verdict, with the worst figures behind it."""

    converged: bool
    max_rhat: float
    min_ess_bulk: float
    divergences: int
    draws: int
    problems: tuple[str, ...] = ()

    @property
    def advice(self) -> str:
        """What to do next; empty when the fit converged."""
        if self.converged:
            return ""
        if self.max_rhat > 1.1:
            return (
                "Do not use these estimates. The model may not be identified by these data: "
                "use fewer covariates or tighter priors, and look for errors in the input."
            )
        if self.divergences >= MAX_DIVERGENT_SHARE * self.draws:
            return (
                "The intervals may be too narrow. Tighten the priors on the scales of variation, "
                "or simplify the model."
            )
        return "Sample for longer: raise --draws, or leave it out to let the fit decide."

    def __str__(self) -> str:
        figures = (
            f"largest R-hat {self.max_rhat:.3f}, smallest bulk ESS {self.min_ess_bulk:,.0f}, "
            f"{self.divergences:,} of {self.draws:,} transitions divergent."
        )
        if self.converged:
            return f"Converged: {figures}"
        return " ".join([f"Not converged: {figures}", *self.problems, self.advice])


def summarise_parameters(draws: xr.Dataset) -> pd.DataFrame:
    """One row per scalar. Structural constants, such as a correlation's diagonal, are left out."""
    names, blocks = [], []
    for name, variable in draws.data_vars.items():
        variable = variable.transpose("chain", "draw", ...)
        axes = [variable.get_index(dim).astype(str) for dim in variable.dims[2:]]
        names += [f"{name}[{', '.join(at)}]" if at else name for at in itertools.product(*axes)]
        blocks.append(variable.to_numpy().reshape(*variable.shape[:2], -1))
    values = np.concatenate(blocks, axis=2)
    moving = ~(np.ptp(values, axis=(0, 1)) <= 1e-14 * np.abs(values[0, 0]))
    if moving.any():  # if nothing moved, the sampler is stuck and the verdict must say so
        names, values = list(itertools.compress(names, moving)), values[..., moving]
    rhat, ess = rhat_and_ess(values)
    flat = values.reshape(-1, values.shape[2])
    lower, median, upper = np.quantile(flat, [0.05, 0.5, 0.95], axis=0)
    return pd.DataFrame(
        {
            "parameter": names,
            "mean": flat.mean(axis=0),
            "sd": flat.std(axis=0, ddof=1),
            "lower": lower,
            "median": median,
            "upper": upper,
            "rhat": rhat,
            "ess_bulk": ess,
        }
    )


def diagnose(summary: pd.DataFrame, diverging: np.ndarray) -> Diagnostics:
    """Judge a table from `summarise_parameters`. A figure that cannot be computed fails."""
    rhat = np.nan_to_num(summary["rhat"].to_numpy(), nan=999.0, posinf=999.0)
    ess = np.nan_to_num(summary["ess_bulk"].to_numpy(), nan=0.0)
    names = summary["parameter"].to_numpy()
    divergences = int(diverging.sum())
    problems = []
    if rhat.max() > MAX_RHAT:
        problems.append(
            f"The chains disagree (R-hat above {MAX_RHAT}) on {(rhat > MAX_RHAT).sum():,} of "
            f"{len(rhat):,} parameters, most on {names[rhat.argmax()]}."
        )
    if ess.min() < MIN_ESS:
        problems.append(
            f"There are fewer than {MIN_ESS} effective draws of {(ess < MIN_ESS).sum():,} of "
            f"{len(ess):,} parameters, fewest of {names[ess.argmin()]}."
        )
    if divergences >= MAX_DIVERGENT_SHARE * diverging.size:
        problems.append(
            f"{divergences / diverging.size:.1%} of transitions diverged, so the sampler may have "
            "missed part of the posterior."
        )
    return Diagnostics(
        not problems,
        float(rhat.max()),
        float(ess.min()),
        divergences,
        diverging.size,
        tuple(problems),
    )


def worst_of(verdicts: Iterable[Diagnostics]) -> Diagnostics:
    """One verdict for independent runs: converged only if each of them is."""
    each = list(verdicts)
    return Diagnostics(
        converged=all(one.converged for one in each),
        max_rhat=max(one.max_rhat for one in each),
        min_ess_bulk=min(one.min_ess_bulk for one in each),
        divergences=sum(one.divergences for one in each),
        draws=sum(one.draws for one in each),
        problems=tuple(problem for one in each for problem in one.problems),
    )
