"""The base of every sampled result: diagnostics, parameters, checks and the way to ArviZ."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.fits.checks import Checks, run_checks
from bayescovid.fits.model import Draws
from bayescovid.fits.observations import Series, as_dataset, replicated
from bayescovid.fits.result import Result
from bayescovid.options import whole_number
from bayescovid.sampling.arviz_compat import inference_data
from bayescovid.sampling.diagnostics import Diagnostics, worst_of
from bayescovid.sampling.posterior import flatten

CHECK_DRAWS = 400


class Fit(Result):
    """A posterior, with the data and the model that it came from."""

    _by_region: ClassVar[bool] = False  # whether the record has one posterior for each region

    def __repr__(self) -> str:
        return f"<{self._title}. {self.diagnostics}>"

    @property
    def data(self) -> Any:
        """The cleaned input."""
        return self._record.data

    @property
    def notes(self) -> tuple[str, ...]:
        sampled = [
            f"{name}: {note}" if self._by_region else note
            for name, posterior in self._record.posteriors.items()
            for note in posterior.notes
        ]
        return (*super().notes, *sampled)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Whether the sampler converged, and what to do if not."""
        verdicts = {name: one.diagnostics for name, one in self._record.posteriors.items()}
        if self._by_region:
            verdicts = {
                name: replace(one, problems=tuple(f"{name}: {text}" for text in one.problems))
                for name, one in verdicts.items()
            }
        return worst_of(verdicts.values())

    def parameters(self) -> pd.DataFrame:
        """Each parameter's mean, sd, quantiles, R-hat and effective sample size."""
        each = {name: one.summary for name, one in self._record.posteriors.items()}
        table = pd.concat(each, names=["region", None]).reset_index(0, drop=not self._by_region)
        return table.reset_index(drop=True)

    def tables(self) -> dict[str, pd.DataFrame]:
        return {**self._tables(), "parameters": self.parameters(), "checks": self.check().table}

    def check(self) -> Checks:
        """Posterior predictive checks: the coverage of intervals, and runs in the residuals."""
        return self._checks

    def posterior_predictive(self, draws: int = CHECK_DRAWS) -> xr.Dataset:
        """New values of each observation, from at most `draws` draws of the posterior."""
        whole_number(draws, "draws", 1, 100_000)
        return replicated(self._series(self._flat(draws)), self._rng())

    def to_arviz(self) -> Any:
        """The fit for ArviZ. Predictions and the pointwise log likelihood are computed now."""
        posterior, stats = self._joined("draws"), self._joined("stats")
        series, rng = self._series(self._flat()), self._rng()
        sampled = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
        groups = {
            "posterior": posterior,
            "sample_stats": stats,
            "posterior_predictive": as_dataset(series, lambda one: one.replicate(rng), sampled),
            "log_likelihood": as_dataset(series, lambda one: one.log_likelihood(), sampled),
            "observed_data": as_dataset(series, lambda one: one.observed, {}),
        }
        return inference_data(groups)

    def _series(self, draws: Draws) -> list[Series]:
        """Each kind of observation, with its distribution under each of `draws`."""
        raise NotImplementedError

    @cached_property
    def _checks(self) -> Checks:
        return run_checks(self._series(self._flat(CHECK_DRAWS)), self._rng())

    def _rng(self, stream: int = 0) -> np.random.Generator:
        """The same numbers on every call, so that a seed fixes every table."""
        return np.random.default_rng([self._record.seed or 0, stream])

    def _flat(self, most: int | None = None) -> dict[str, np.ndarray]:
        """The draws of all programs, paired, and evenly thinned to at most `most`."""
        return flatten(self._joined("draws"), most)

    def _joined(self, part: str) -> xr.Dataset:
        """Independent posteriors side by side, each thinned to the length of the shortest."""
        each = [getattr(one, part) for one in self._record.posteriors.values()]
        length = min(one.sizes["draw"] for one in each)
        each = [
            one.isel(draw=np.linspace(0, one.sizes["draw"] - 1, length).astype(int))
            .assign_coords(draw=range(length))
            for one in each
        ]  # fmt: skip
        if self._by_region:
            regions = pd.Index(list(self._record.posteriors), name="region", dtype=object)
            return xr.concat(each, regions, join="outer").transpose("chain", "draw", "region", ...)
        return xr.merge(each, join="exact", compat="equals") if part == "draws" else each[0]
