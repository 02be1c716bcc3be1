"""A normal approximation to the epidemic's latent variables, given the scales of their priors.

It only shapes the sampler's coordinates. The variables are one vector: the common ones, and then
each kind of regional one, region by region. The log of every expected report is all but linear
in them, so reweighted least squares finds their mode.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special

from bayescovid.models.epidemic import immunity
from bayescovid.models.epidemic.delay import mean_lag, tilted
from bayescovid.models.epidemic.design import TAIL, Design, Observed
from bayescovid.models.epidemic.priors import COMMON_PERSISTENCE, Beliefs, autoregression

Scales = Mapping[str, np.ndarray]
_ROUGH_ROUNDS, _MOST_ROUNDS = 5, 30
_SETTLED = 0.05  # the largest last step, in log units
_LONGEST_STEP = 3.0
_NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Term:
    """A part of the log prior, x'b - x'Qx / 2, for a weight of one."""

    precision: sparse.csr_array
    pull: np.ndarray

    def __add__(self, other: "Term") -> "Term":
        return Term(self.precision + other.precision, self.pull + other.pull)


@dataclass(frozen=True, eq=False)
class Linearised:
    """The reports near `mode`. `information` has a column for each of the data's terms."""

    mode: np.ndarray
    jacobian: sparse.csr_array
    residual: np.ndarray
    information: np.ndarray


class Field:
    """The variables, their priors, and how reports depend on them."""

    def __init__(self, design: Design, beliefs: Beliefs) -> None:
        self.design, self.beliefs = design, beliefs
        (steps, knots), regions = design.knot_weight.shape, len(design.regions)
        self.exposure = np.concatenate(
            [design.exposure, np.tile(design.seasons(design.dates), (regions, 1, 1))], axis=2
        ).reshape(steps * regions, -1)
        self.weekdays = 7 * any("weekday" in signal.names for signal in design.signals)
        signals = range(len(design.signals))
        sizes = {
            "common": steps - 1 if design.pooled else 1,
            **{f"ratio {at}": knots for at in signals},
            "slope": len(signals),
            "effect": self.exposure.shape[1],
            "weekday": self.weekdays * len(signals),
            "shift": len(signals),
            "immunity": len(design.immune_parameters),
            "survey drift": design.survey_ramps(design.surveys).shape[1],
            "site": len(design.sites),
            "own": steps * regions,
            **{f"regional {at}": knots * regions for at in signals},
        }
        ends = np.cumsum(list(sizes.values()))
        every = sparse.eye_array(ends[-1], format="csr")
        self.part = {
            name: every[end - size : end]
            for (name, size), end in zip(sizes.items(), ends, strict=True)
        }
        self.n_common = int(ends[list(sizes).index("site")])
        self.terms = self._prior_terms()
        common = self.part["common"][np.clip(np.arange(steps) - 1, 0, sizes["common"] - 1)]
        self.path = _for_all(common, regions) + self.part["own"]
        self.path += sparse.csr_array(self.exposure) @ self.part["effect"]
        self._cells, self._direct = self._reports()
        self._spans = sparse.block_diag([_spans(design, one) for one in design.signals], "csr")
        self.survey_terms = (
            immunity.survey_terms(design, design.surveys) if design.immunity else None
        )

    def kinds(self, scales: Scales) -> np.ndarray:
        """A number for each variable's part, from those that priors pin to those that reports do:
        the steadiest signal's regional ratio comes before the others', and the paths come last."""
        found = np.zeros(self.part["own"].shape[1], int)
        names = [name for name in self.part if not name.startswith("regional")]
        names += [f"regional {at}" for at in np.argsort(scales["regional_drift_sd"])]
        for at, name in enumerate(names):
            found[self.part[name].indices] = len(names) if name in ("common", "own") else at
        return found

    def regional_order(self) -> np.ndarray:
        """Each region's variables in order of time, (region, variable)."""
        weight, regions = self.design.knot_weight, len(self.design.regions)
        names = ["own", *(name for name in self.part if name.startswith("regional"))]
        times = np.r_[np.arange(len(weight)), np.tile(weight.argmax(axis=0), len(names) - 1)]
        places = np.hstack([self.part[name].indices.reshape(regions, -1) for name in names])
        return places[:, np.argsort(times, kind="stable")]

    def prior_weights(self, scales: Scales) -> np.ndarray:
        correlation, spread = autoregression(np.tanh(scales["persistence"]), self.design.weeks)
        names = ("start_sd", "common_growth_sd", "site_sd", "region_sd", "drift_sd")
        others = np.hstack([scales[name] for name in (*names, "regional_drift_sd")])
        return np.r_[
            1, correlation ** np.arange(3) / (scales["growth_sd"] * spread) ** 2, others**-2
        ]

    def data_weights(self, scales: Scales) -> np.ndarray:
        powers = [1 if signal.counted else -2 for signal in self.design.signals]
        return np.r_[1, scales["survey_sd"] ** -2, scales["noise"] ** powers]

    def linearised(self, scales: Scales, start: np.ndarray | None = None) -> Linearised:
        weights = self.prior_weights(scales)
        precision = blend(weights, [term.precision for term in self.terms])
        pull = weights @ np.array([term.pull for term in self.terms])
        mode = self._solve(precision, pull) if start is None else start
        for turn in range(0 if start is None else _ROUGH_ROUNDS, _MOST_ROUNDS):
            found = self._near(mode, scales, rough=turn < _ROUGH_ROUNDS)
            weighted = found.jacobian.T * (found.information @ self.data_weights(scales))
            step = self._solve(
                precision + weighted @ found.jacobian,
                weighted @ found.residual + pull - precision @ mode,
            )
            longest = np.abs(step).max()
            if turn >= _ROUGH_ROUNDS and longest < _SETTLED:
                break
            mode = mode + step * (1 if turn < _ROUGH_ROUNDS else min(1, _LONGEST_STEP / longest))
        return found

    def _solve(self, precision: sparse.csr_array, right: np.ndarray) -> np.ndarray:
        """Regions meet only in the common variables, so each is eliminated by itself."""
        common, order, precision = slice(self.n_common), self.regional_order(), precision.tocsr()
        left = np.column_stack([precision[common, common].toarray(), right[common]])
        solved = []
        for variables in order:
            rows = precision[variables]
            coupling = rows[:, common].toarray()
            factor = linalg.cho_factor(rows[:, variables].toarray(), check_finite=False)
            solved.append(linalg.cho_solve(factor, np.column_stack([coupling, right[variables]])))
            left -= coupling.T @ solved[-1]
        found = np.zeros(len(right))
        found[common] = np.linalg.solve(left[:, :-1], left[:, -1])
        found[order] = np.array(solved) @ np.r_[-found[common], 1]
        return found

    def _near(self, mode: np.ndarray, scales: Scales, rough: bool) -> Linearised:
        """While `rough`, reports are weighted as observed, which is safe from far away."""
        design = self.design
        (sums, shifted), cells = self._delays(mode), np.exp(np.minimum(self._cells @ mode, 30))
        parts, direct = sums * cells, np.exp(self._direct @ mode)
        mean = parts.sum(axis=1) * direct + 1e-12
        owner = np.repeat(range(len(design.signals)), [len(one.reports) for one in design.signals])
        slopes = parts @ self._cells + self.part["shift"][owner] * (shifted @ cells)[:, None]
        jacobian = sparse.diags_array(direct / mean) @ slopes + self._direct
        residual, information, first = [], np.zeros((len(mean), 2 + len(design.signals))), 0
        for at, signal in enumerate(design.signals, start=2):
            rows = slice(first, first := first + len(signal.reports))
            observed, own = signal.reports["observed"].to_numpy(float), mean[rows]
            if signal.counted:
                shape = scales["noise"][at - 2]
                size = observed + 0.5 if rough else own + 0.01
                error = np.log(size / (own + 0.5)) if rough else np.clip(observed / size - 1, -1, 3)
                # Of a count's variance, this share is overdispersion, which the scale governs.
                loose, weight = (
                    1 / (1 + shape / size + shape * signal.doubt**2),
                    1 / (1 / size + 1 / shape + signal.doubt**2),
                )
                information[rows, 0], information[rows, at] = (
                    weight * (1 - loose),
                    weight * loose / shape,
                )
            else:
                error, information[rows, at] = _measured(
                    signal, own, scales["noise"][at - 2], rough
                )
            residual.append(error)
        if len(design.surveys):
            slopes, error, own_information = self._surveys(mode, scales["survey_sd"], rough)
            jacobian = sparse.vstack([jacobian, slopes])
            residual.append(error)
            information = np.vstack(
                [information, np.pad(own_information, ((0, 0), (0, len(design.signals))))]
            )
        stated = [at for at, signal in enumerate(design.signals) if signal.infections_per]
        for at in stated:  # nearly a statement about the ratio's mean alone
            centre, sd = stated_prior(design.signals[at])
            row = sparse.csr_array(design.knot_weight.mean(axis=0)[None]) @ self.part[f"ratio {at}"]
            covariate = design.signals[at].covariate.mean() * (self.part["slope"] @ mode)[at]
            jacobian = sparse.vstack([jacobian, row])
            residual.append(-centre - covariate - row @ mode)
            information = np.vstack([information, np.eye(1, information.shape[1]) / sd**2])
        return Linearised(mode, sparse.csr_array(jacobian), np.concatenate(residual), information)

    def _delays(self, mode: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The map from cells to reports, and its slope in each signal's shift of delay."""
        steps, regions = len(self.design.dates), len(self.design.regions)
        maps, slopes = [], []
        for signal, shift in zip(self.design.signals, self.part["shift"] @ mode, strict=True):
            kernel = tilted(signal.kernel[: steps - 1], np.array([signal.tilt * shift]))[0]
            slope = signal.tilt * kernel * (np.arange(len(kernel)) - mean_lag(kernel))
            maps.append(_for_each(_convolution(kernel, steps, 1), regions))
            slopes.append(_for_each(_convolution(slope, steps, 0), regions))
        return self._spans @ sparse.block_diag(maps, "csr"), self._spans @ sparse.block_diag(
            slopes, "csr"
        )

    def _surveys(
        self, mode: np.ndarray, sd: np.ndarray, rough: bool
    ) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """Their slopes, residuals and information, in log-odds. Regions are nudged all at once."""
        design, surveys, steps = self.design, self.design.surveys, len(self.design.dates)
        names = list(design.immune_parameters)
        site = self.part["site"][design.sites.get_indexer(surveys["series"])]
        site += sparse.csr_array(design.survey_ramps(surveys)) @ self.part["survey drift"]
        nudges = _NUDGE * np.eye(2 + steps + len(names))[:, 1:]
        draws = dict(
            zip(names, np.exp(self.part["immunity"] @ mode + nudges[:, steps:-1]).T, strict=True)
        )
        draws["log_incidence"] = (self.path @ mode).reshape(-1, steps) + nudges[:, None, :steps]
        shares = immunity.true_shares(design, draws, surveys, self.survey_terms)
        chances = immunity.positive_chance(design, surveys, shares, site @ mode + nudges[:, -1:])
        odds = special.logit(np.clip(chances, 1e-12, 1 - 1e-12))
        slopes = ((odds[1:] - odds[0]) / _NUDGE).T
        slopes[np.abs(slopes) < 1e-3] = 0
        which, step = np.nonzero(slopes[:, :steps])
        cells = design.regions.get_indexer(surveys["region"])[which] * steps + step
        by_cell = sparse.csr_array(
            (slopes[which, step], (which, cells)), (len(surveys), self.path.shape[0])
        )
        jacobian = (
            by_cell @ self.path + sparse.csr_array(slopes[:, steps:-1]) @ self.part["immunity"]
        )

        sampled = surveys["sampled"].to_numpy(float)
        seen = (surveys["positive"].to_numpy(float) + 0.5 * rough) / (sampled + rough)
        near = seen if rough else special.expit(odds[0])
        error = special.logit(near) - odds[0] + np.clip((seen - near) / (near * (1 - near)), -3, 3)
        sampling = 1 / (sampled * near * (1 - near) + 0.01)
        information = (
            np.column_stack([sampling, np.full(len(near), sd**4)])
            / (sampling + sd**2)[:, None] ** 2
        )
        return jacobian + site * slopes[:, -1:], error, information

    def _reports(self) -> tuple[sparse.csr_array, ...]:
        """The maps from variables to log cells, and from variables
        straight to log reports. Signals are end to end."""
        design, part = self.design, self.part
        regions = len(design.regions)
        cells, direct = [], []
        knots = sparse.csr_array(design.knot_weight)
        centred = sparse.csr_array(
            np.kron(np.eye(part["weekday"].shape[0] // 7), np.eye(7) - 1 / 7)
        )
        weekdays = sparse.vstack([0 * part["common"][:1], centred @ part["weekday"]], "csr")
        for at, signal in enumerate(design.signals):
            ratio = _for_all(knots @ part[f"ratio {at}"], regions)
            ratio += _for_each(knots, regions) @ part[f"regional {at}"]
            ratio += sparse.csr_array(signal.covariate.reshape(-1, 1)) @ part["slope"][at : at + 1]
            cells.append(self.path + ratio)
            direct.append(weekdays[weekday_places(signal, at)])
        return sparse.vstack(cells, "csr"), sparse.vstack(direct, "csr")

    def _prior_terms(self) -> list[Term]:
        """In the order of `prior_weights`."""
        design, part, beliefs = self.design, self.part, self.beliefs
        steps, regions = len(design.dates), len(design.regions)
        unit, share = np.eye(steps), design.knot_weight.mean(axis=0)[None]
        drift = np.diff(np.eye(share.shape[1]), axis=0)

        def own(rows: np.ndarray, name: str = "own") -> sparse.csr_array:
            return _for_each(sparse.csr_array(rows), regions) @ part[name]

        growth = np.diff(unit[1:], axis=0)
        crossed = own(growth[1:]).T @ own(growth[:-1])
        common = part["common"][1:] - part["common"][:-1]
        correlation, spread = autoregression(np.array(COMMON_PERSISTENCE), design.weeks)
        known = _normal(part["common"][:1], *beliefs.start(design))
        known += _normal(own(unit[:1] - unit[1:2]), *beliefs.earlier(design))
        known += _normal(common[:1], *beliefs.of("first_growth") * design.weeks)
        known += _normal(part["effect"], *beliefs.effects(design))
        known += _normal(part["slope"], *beliefs.by_signal(design, "slope"))
        known += _normal(part["shift"])
        known += _normal(part["immunity"], *beliefs.immunity(design))
        known += _normal(part["survey drift"], *beliefs.survey_drift())
        known += _normal(part["weekday"], *beliefs.of("weekday"))
        signals, trends = range(len(design.signals)), beliefs.trends(design)
        for at, level in enumerate(beliefs.by_signal(design, "ratio").T):
            known += _normal(sparse.csr_array(share) @ part[f"ratio {at}"], *level)
        trend = beliefs.common_trend * design.weeks**2
        return [
            known,
            _normal(own(growth)),
            Term(sparse.csr_array(-crossed - crossed.T), 0 * known.pull),
            _normal(own(growth[1:-1])),
            _normal(own(unit[1:2])),
            _normal(common[1:] - float(correlation) * common[:-1], trend, spread),
            _normal(part["site"]),
            *(_normal(own(share, f"regional {at}")) for at in signals),
            *(
                _normal(
                    sparse.csr_array(drift) @ part[f"ratio {at}"], trends[at], design.ramp_scale
                )
                for at in signals
            ),
            *(_normal(own(shocks(design, at), f"regional {at}")) for at in signals),
        ]


def blend(weights: np.ndarray, parts: list[sparse.csr_array]) -> sparse.csr_array:
    return sum(weight * part for weight, part in zip(weights, parts, strict=True))


def shocks(design: Design, at: int) -> np.ndarray:
    """From a region's log ratio at the knots to the independent shocks of its drift."""
    root = design.drift_root(design.signals[at])
    return linalg.solve_triangular(root, np.diff(np.eye(len(root) + 1), axis=0), lower=True)


def stated_prior(signal: Observed) -> tuple[float, float]:
    """The mean and deviation of the log of its infections for each count."""
    low, high = np.log(signal.infections_per or (1, 2))
    return (low + high) / 2, (high - low) / (2 * 1.6448536)


def weekday_places(signal: Observed, at: int) -> np.ndarray:
    """Each report's place among all signals' weekday effects, from 1; or 0 for none."""
    weekday = signal.reports["weekday"].to_numpy()
    return np.where(weekday > 0, 7 * at + weekday, 0)


def _measured(
    signal: Observed, mean: np.ndarray, sd: float, rough: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The residuals of a measurement in logs, and their information when its deviation is one."""
    observed = signal.reports["observed"].to_numpy()
    error = np.log((np.maximum(observed, signal.limit) + signal.floor) / (mean + signal.floor))
    if rough:
        return error, np.ones(len(error))
    # A value below the limit says something only while more than the limit is expected.
    below, slope = observed < signal.limit, np.maximum(mean / (mean + signal.floor), 0.05)
    weight = (TAIL + 1) / (TAIL + (error / sd) ** 2) * np.where(below & (error > 0), 0.1, 1)
    steady = (TAIL + 1) / (TAIL + 3) * np.minimum(weight, 1)
    error = np.where(below, np.minimum(error - sd, -0.1 * sd), error) * np.minimum(
        weight / steady, 1.5
    )
    return np.clip(error / slope, -2, 2), steady * slope**2


def _normal(
    rows: sparse.csr_array, mean: float | np.ndarray = 0.0, sd: float | np.ndarray = 1.0
) -> Term:
    weighted = rows.T * (np.ones(rows.shape[0]) / sd**2)
    return Term(sparse.csr_array(weighted @ rows), weighted @ (mean + np.zeros(rows.shape[0])))


def _for_all(rows: sparse.csr_array, regions: int) -> sparse.csr_array:
    return sparse.vstack([rows] * regions, "csr")


def _for_each(block: sparse.csr_array, regions: int) -> sparse.csr_array:
    return sparse.kron(sparse.eye_array(regions), block, "csr")


def _convolution(kernel: np.ndarray, steps: int, earlier: float) -> sparse.csr_array:
    later = sparse.diags_array(
        list(kernel), offsets=-np.arange(len(kernel)), shape=(steps - 1,) * 2
    )
    return sparse.block_diag([earlier * sparse.eye_array(1), later], "csr")


def _spans(design: Design, signal: Observed) -> sparse.csr_array:
    reports, steps = signal.reports, len(design.dates)
    lengths = (reports["end"] - reports["begin"]).to_numpy()
    ends = lengths.cumsum()
    first = (reports["place"] * steps + reports["begin"]).to_numpy()
    cells = np.arange(ends[-1]) + (first - (ends - lengths)).repeat(lengths)
    cover = reports["cover"].to_numpy() * design.scale(signal)[reports["place"]]
    shape = (len(reports), steps * len(design.regions))
    return sparse.csr_array((cover.repeat(lengths), cells, np.r_[0, ends]), shape)
