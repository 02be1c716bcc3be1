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
from bayescovid.fits.plausibility import dated_defaults, prior_conflicts
from bayescovid.fits.regions import join_regions, joint_stats
from bayescovid.fits.result import Findings, Result, stored
from bayescovid.options import whole_number
from bayescovid.sampling.arviz_compat import inference_data
from bayescovid.sampling.diagnostics import Diagnostics, worst_of
from bayescovid.sampling.posterior import Posterior, flatten

CHECK_DRAWS = 400


class Fit(Result):
    """A posterior, with the data and the model that it came from."""

    _by_region: ClassVar[bool] = False  # whether the record has one posterior for each region
    _of_2020: ClassVar[tuple[str, ...]] = ()  # priors and options whose defaults describe that year

    def __repr__(self) -> str:
        return f"<{self._title}. {self.diagnostics}>"

    @property
    def data(self) -> Any:
        """The cleaned input."""
        return self._record.data

    @property
    def notes(self) -> tuple[str, ...]:
        """Each repair to the input, and each choice that the model or the sampler made."""
        return (*super().notes, *self._sampling_notes())

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """Whether the sampler converged, and what to do if not."""
        return self._verdict()

    def _verdict(self) -> Diagnostics:
        if self._found is not None and self._found.diagnostics is not None:
            return self._found.diagnostics
        verdicts = {name: one.diagnostics for name, one in self._record.posteriors.items()}
        if self._by_region:
            verdicts = {
                name: replace(one, problems=tuple(f"{name}: {text}" for text in one.problems))
                for name, one in verdicts.items()
            }
        return worst_of(verdicts.values())

    @stored
    def parameters(self) -> pd.DataFrame:
        """Each parameter's mean, sd, quantiles, R-hat and effective sample size."""
        each = {name: one.summary for name, one in self._record.posteriors.items()}
        table = pd.concat(each, names=["region", None]).reset_index(0, drop=not self._by_region)
        return table.reset_index(drop=True)

    def check(self) -> Checks:
        """Posterior predictive checks: the coverage of intervals, and runs in the residuals."""
        if self._found is not None:
            return Checks(self._found.tables["checks"].copy(), self._found.misfits)
        return self._checks

    def posterior_predictive(self, draws: int = CHECK_DRAWS) -> xr.Dataset:
        """New values of each observation, from at most `draws` draws of the posterior."""
        whole_number(draws, "draws", 1, 100_000)
        return replicated(self._series(self._flat(draws)), self._rng())

    def to_arviz(self) -> Any:
        """The fit for ArviZ. Predictions and the pointwise log likelihood are computed now."""
        posterior, stats = self._joined_draws(), self._joined_stats()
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

    def _find(self) -> Findings:
        found, checks = super()._find(), self.check()
        return replace(
            found,
            tables={**found.tables, "parameters": self.parameters(), "checks": checks.table},
            misfits=checks.problems,
            sampling_notes=self._sampling_notes(),
            diagnostics=self._verdict(),
        )

    def _warnings(self) -> list[str]:
        found = prior_conflicts(self._under_priors(), self.model.priors)
        if self._of_2020:
            found += dated_defaults(self.model, self._of_2020, self.data.table["date"])
        return found

    def _under_priors(self) -> pd.DataFrame:
        """The rows of `parameters`, each named for its prior and on that prior's scale."""
        return self.parameters()

    def _sampling_notes(self) -> tuple[str, ...]:
        if self._found is not None:
            return self._found.sampling_notes
        return tuple(
            f"{name}: {note}" if self._by_region else note
            for name, posterior in self._record.posteriors.items()
            for note in posterior.notes
        )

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
        return flatten(self._joined_draws(), most)

    def _joined_draws(self) -> xr.Dataset:
        """Independent posteriors side by side."""
        each = {name: one.draws for name, one in self._evened.items()}
        if self._by_region:
            return join_regions(each)
        return xr.merge(each.values(), join="exact", compat="equals")

    def _joined_stats(self) -> xr.Dataset:
        each = {name: one.stats for name, one in self._evened.items()}
        return joint_stats(join_regions(each)) if self._by_region else next(iter(each.values()))

    @cached_property
    def _evened(self) -> dict[str, Posterior]:
        """Each posterior, thinned to the length of the shortest."""
        length = min(one.draws.sizes["draw"] for one in self._record.posteriors.values())
        return {name: one.thinned(length) for name, one in self._record.posteriors.items()}
