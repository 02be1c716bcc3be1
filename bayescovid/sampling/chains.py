"""The request that both engines take, and the answer that both give."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

# Stan's sampler columns, in its order, under ArviZ's names.
STATS = ("lp", "acceptance_rate", "step_size", "tree_depth", "n_steps", "diverging", "energy")
# Stan leaves the metric alone when warm-up is shorter than this.
METRIC_WARMUP = 150

Report = Callable[[int, int], None]
"""Takes a chain's index and the iterations it has finished."""

_ITERATION = re.compile(r"(?:Chain \[(\d+)\] )?Iteration:\s*(\d+) /")


@dataclass(frozen=True)
class Plan:
    """One run of NUTS. `starts` is unconstrained, with a row per chain."""

    starts: np.ndarray
    inverse_metric: np.ndarray
    warmup: int
    draws: int
    accept: float
    max_depth: int
    step_size: float = 0.5
    seed: int = 0


@dataclass(frozen=True)
class Chains:
    """Draws as (chain, draw, column), with Stan's CSV column names such as `beta.1.2`."""

    names: list[str]
    values: np.ndarray
    stats: np.ndarray
    inverse_metric: np.ndarray

    @property
    def length(self) -> int:
        return self.values.shape[1]

    def stat(self, name: str) -> np.ndarray:
        return self.stats[..., STATS.index(name)]

    def followed_by(self, more: "Chains") -> Self:
        return replace(
            self,
            values=np.concatenate([self.values, more.values], axis=1),
            stats=np.concatenate([self.stats, more.stats], axis=1),
        )


def report_iterations(text: str, report: Report, chain: int | None = None) -> None:
    """Pass on the progress found in Stan's console output."""
    for printed_chain, iteration in _ITERATION.findall(text):
        report(int(printed_chain) - 1 if chain is None else chain, int(iteration))
