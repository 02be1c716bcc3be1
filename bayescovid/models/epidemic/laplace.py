"""Draws from a normal approximation to the posterior, in about a second, for backtests.

Each scale is held at the mode of its marginal posterior, found by MacKay's updates, and each delay
at its mean. Surveys have no part: they set the level of infections, which no forecast needs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize, sparse
from scipy.sparse import linalg

from bayescovid.fits.model import Draws
from bayescovid.models.epidemic.approximation import Field, Linearised, blend
from bayescovid.models.epidemic.design import TAIL, Design
from bayescovid.models.epidemic.priors import Beliefs, autoregression
from bayescovid.models.epidemic.target import SCALES, SIGNAL_SCALES, tidied
from bayescovid.sampling.posterior import flatten

_PROBES = 60  # draws from which each update takes its traces
_MOST_ROUNDS = 15
_DAMPING, _LONGEST_STEP = 0.7, 1.0  # whole steps can swing to and fro about a run of zeros
_SETTLED = 0.04  # the largest last change in a log scale


def laplace_draws(design: Design, beliefs: Beliefs, size: int, rng: np.random.Generator) -> Draws:
    held = tuple(replace(one, tilt=0.0) for one in design.signals)
    field = _Laplace(replace(design, signals=held), beliefs)
    scales = {name: np.exp(beliefs.of(name)[0]) for name in SCALES}
    scales |= {name: np.exp(beliefs.by_signal(design, name)[0]) for name in SIGNAL_SCALES}
    scales["persistence"] = beliefs.of("persistence")[0]
    found = field.linearised(scales)
    probes = rng.standard_normal((len(found.mode), _PROBES))
    for _ in range(_MOST_ROUNDS):
        before, (scales, found) = scales, field.updated(scales, found, probes)
        moved = [np.log(scales[name] / before[name]) for name in (*SCALES, *SIGNAL_SCALES)]
        if np.abs(np.hstack(moved)).max() < _SETTLED:
            break
    mode, spread = field.normal(scales, found)
    half = spread(rng.standard_normal((len(mode), size // 2)))
    return field.named(mode[:, None] + np.hstack([half, -half]), scales)


class _Laplace(Field):
    def normal(
        self, scales: dict[str, Any], found: Linearised
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """The mean, and the map from columns of standard normals to departures from it."""
        weights = self.prior_weights(scales)
        prior = blend(weights, [term.precision for term in self.terms])
        weighted = found.jacobian.T * (found.information @ self.data_weights(scales))
        factors = linalg.splu(
            (prior + weighted @ found.jacobian).tocsc(),
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        root = sparse.csr_array(factors.L @ sparse.diags_array(np.sqrt(factors.U.diagonal())))
        pull = weights @ np.array([term.pull for term in self.terms]) - prior @ found.mode
        mean = found.mode + factors.solve(weighted @ found.residual + pull)
        return mean, lambda noise: factors.solve((root @ noise)[factors.perm_r])

    def updated(
        self, scales: dict[str, Any], found: Linearised, probes: np.ndarray
    ) -> tuple[dict[str, Any], Linearised]:
        """Better scales, and one step towards the mode."""
        design, beliefs = self.design, self.beliefs
        mean, spread = self.normal(scales, found)
        away, new = spread(probes), dict(scales)
        # Each term's quadratic form at the mean, and what the posterior's spread adds to it.
        fitted = np.array([mean @ (term.precision @ mean) for term in self.terms])
        unknown = np.array([np.vdot(away, term.precision @ away) for term in self.terms]) / _PROBES
        (steps, knots), regions = design.knot_weight.shape, len(design.regions)

        def scale(at: int, rank: int, held: float, prior: np.ndarray) -> float:
            return _likeliest(fitted[at], rank - unknown[at] / held**2, prior)

        new["start_sd"] = scale(4, regions, scales["start_sd"], beliefs.of("start_sd"))
        if design.pooled:
            name = "common_growth_sd"
            new[name] = scale(5, steps - 3, scales[name], beliefs.of(name))
        signals, ranks = len(design.signals), (regions, knots - 1, regions * (knots - 1))
        for at, (name, rank) in enumerate(zip(SIGNAL_SCALES, ranks, strict=False)):
            pairs = enumerate(zip(scales[name], beliefs.by_signal(design, name).T, strict=True))
            new[name] = np.array([scale(7 + at * signals + s, rank, *pair) for s, pair in pairs])
        new["growth_sd"], new["persistence"] = self._growth(scales, fitted[1:4], unknown[1:4])
        new["noise"] = self._noise(scales, found, mean, away)
        step = np.clip(mean - found.mode, -_LONGEST_STEP, _LONGEST_STEP)
        return new, self._near(found.mode + _DAMPING * step, new, rough=False)

    def _growth(
        self, scales: dict[str, Any], fitted: np.ndarray, unknown: np.ndarray
    ) -> tuple[float, float]:
        """The scale and the persistence of regions' own growth."""
        design, sd, held = self.design, scales["growth_sd"], float(scales["persistence"])
        regions, (centre, width) = len(design.regions), self.beliefs.of("persistence")
        rank = regions * (len(design.dates) - 2)

        def weights(persistence: float) -> tuple[np.ndarray, float]:
            """Of the three terms, for a scale of one; and the log of the normalising constant."""
            correlation, spread = autoregression(np.tanh(persistence), design.weeks)
            constant = regions / 2 * np.log(1 - correlation**2) - rank * np.log(spread)
            return correlation ** np.arange(3) / spread**2, constant

        def loss(persistence: float) -> float:
            terms, constant = weights(persistence)
            prior = ((persistence - centre) / width) ** 2
            return (terms @ (fitted + unknown) / sd**2 + prior) / 2 - constant

        now = weights(held)[0]
        informed = rank - now @ unknown / sd**2
        # The step of expectation-maximisation is too short by the share that data leave unknown.
        best = optimize.minimize_scalar(loss, bounds=(held - 1, held + 1)).x
        step = np.clip((best - held) * rank / max(informed, rank / 2), -0.5, 0.5)
        return _likeliest(now @ fitted, informed, self.beliefs.of("growth_sd")), held + step

    def _noise(
        self, scales: dict[str, Any], found: Linearised, mean: np.ndarray, away: np.ndarray
    ) -> np.ndarray:
        expected = (self._delays(mean)[0] @ np.exp(self._cells @ mean)) * np.exp(
            self._direct @ mean
        )
        unknown, first, noise = ((found.jacobian @ away) ** 2).mean(axis=1), 0, []
        priors = self.beliefs.by_signal(self.design, "noise").T
        for signal, held, prior in zip(self.design.signals, scales["noise"], priors, strict=True):
            rows = slice(first, first := first + len(signal.reports))
            observed, own = (
                signal.reports["observed"].to_numpy(),
                expected[rows] + signal.background,
            )
            if signal.counted:
                weight = 1 / (1 / own + 1 / held + signal.doubt**2)
                size = np.sum((np.minimum(observed / own - 1, 3) * weight / held) ** 2)
                informed = np.sum(weight / held * (1 - unknown[rows] * weight))
                noise.append(_likeliest(size, informed, prior * [-0.5, 0.5]) ** -2)
            else:
                error, seen = np.log((observed + signal.floor) / own), observed >= signal.limit
                weight = (TAIL + 1) / (TAIL + (error**2 + unknown[rows]) / held**2)
                informed = np.sum(seen * (1 - weight * unknown[rows] / held**2))
                noise.append(_likeliest(np.sum(seen * weight * error**2), informed, prior))
        return np.array(noise)

    def named(self, columns: np.ndarray, scales: dict[str, Any]) -> Draws:
        """Laid out as the program writes them, and then tidied as its draws are."""
        size, regions = columns.shape[1], len(self.design.regions)
        part = {name: (rows @ columns).T for name, rows in self.part.items()}
        signals = range(len(self.design.signals))

        def by_region(name: str) -> np.ndarray:
            return part[name].reshape(size, regions, -1).mT

        raw = {
            **{name: np.broadcast_to(one, (size, *np.shape(one))) for name, one in scales.items()},
            "common_path": part["common"],
            "own_path": by_region("own"),
            "effect": part["effect"],
            "common_log_ratio": np.stack([part[f"ratio {at}"] for at in signals], axis=2),
            "regional_log_ratio": np.stack([by_region(f"regional {at}") for at in signals], axis=1),
            "ratio_slope": part["slope"],
            "delay_shift": 0 * part["slope"],
            "weekday_effect": part["weekday"],
            "log_immunity": part["immunity"],
            "survey_drift": part["survey drift"],
            "site_bias": part["site"],
        }
        variables = {
            name: (("chain", "draw", *(f"{name} {n}" for n in range(one.ndim - 1))), one[None])
            for name, one in raw.items()
        }
        return flatten(tidied(self.design, self.exposure, xr.Dataset(variables)))


def _likeliest(size: float, informed: float, prior: np.ndarray) -> float:
    """The scale of values whose squares sum to `size`, of which data settle so many."""
    (centre, sd), size, informed = prior, max(size, 0), max(informed, 0)

    def slope(log_scale: float) -> float:
        return size * np.exp(-2 * log_scale) - informed - (log_scale - centre) / sd**2

    return float(np.exp(optimize.brentq(slope, centre - 50, centre + 50)))
