"""Lives saved in each state, as the paper's assumptions give way to ours one at a time.

Every step but the last is a point estimate, as the paper's are: least squares, or a posterior mode.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import optimize

from bayescovid.fits.model import Draws
from bayescovid.fits.priors import LogNormal, Normal, Prior
from bayescovid.models.seir.history import History
from bayescovid.models.seir.paths import Change, causes, changed_paths, fitted_paths
from bayescovid.models.seir.priors import LITERATURE, PAPER
from bayescovid.models.seir.target import build_target
from bayescovid.sampling.embedded import Density
from bayescovid.sampling.posterior import flatten, label_draws
from bayescovid.sampling.warm_start import find_mode

CALIBRATED = {"basic_reproduction": 6, "incubation_days": 5, "resolving_days": 12}
# Least, first guess and most. The guesses are near the paper's medians.
FREE = {
    "mobility_power": (0.5, 2.5, 8),
    "infectious_days": (2, 12, 30),
    "asymptomatic": (0.05, 0.12, 0.8),
    "initial_infections": (0.01, 100, 2000),
    "fatality": (0.001, 0.1, 0.15),
    "fatality_end": (1e-4, 0.01, 1),
    "fatality_speed": (0.001, 0.036, 0.5),
    "symptom_testing": (0.001, 0.2, 0.3),
    "symptom_testing_start": (1e-3, 0.02, 1),
    "symptom_testing_speed": (1e-4, 0.01, 0.5),
    "proactive_testing": (1e-4, 0.09, 0.3),
    "proactive_testing_start": (1e-3, 0.02, 1),
    "proactive_testing_speed": (1e-4, 0.003, 0.5),
}
NEXT_TO_NONE = Normal(0, 0.02)
# The changes that lead back from our priors to the paper's, with the step that undoes each.
BACK: dict[str, dict[str, Prior]] = {
    "R0, durations and the power from the literature": {
        name: PAPER[name]
        for name in (*CALIBRATED, "infectious_days", "mobility_power", "asymptomatic")
    },
    "Testing rates from the literature": {
        name: LogNormal(guess, 1.5) for name, (_, guess, _) in FREE.items() if "testing" in name
    },
    "Fatality from the literature, drifting, and reported late": {
        **{name: LogNormal(guess, 1.5) for name, (_, guess, _) in FREE.items() if "fatal" in name},
        "reporting_days": PAPER["reporting_days"],
        "fatality_step": NEXT_TO_NONE,
    },
    "Transmission drifts": {"drift_step": NEXT_TO_NONE},
    "Mobility's response from weekly means": {},
}


def steps(fit: Any) -> pd.DataFrame:
    """A row for each state and step; none where no mode was found."""
    reduced, rows = fit.reduced_form().set_index("region").fillna(0), []
    for history, draws in fit._each():
        line = reduced.loc[history.region]
        ordinary = {
            name: line[name] for name in ("base_mobility", "case_response", "death_response")
        }
        ordinary |= dict.fromkeys(("lockdown_start", "lockdown_end"), line["lockdown_effect"])
        behaviour = {name: np.array([value]) for name, value in ordinary.items()}
        modes = dict(_modes(history, float(np.median(draws["drift_scale"]))))
        estimates: dict[str, Draws] = {
            "Its least squares, on our data": _least_squares(history) | behaviour
        }
        if len(modes) == len(BACK):
            estimates["A likelihood on weekly counts"] = {**list(modes.values())[-1], **behaviour}
            estimates |= dict(reversed(modes.items()))
        for step, found in (estimates | {"The posterior's median, not its mode": draws}).items():
            rows.append({"region": history.region, "step": step, **_saved(history, found)})
    return pd.DataFrame(rows)


def _saved(history: History, draws: Draws) -> dict[str, float]:
    fitted, found = fitted_paths(history, draws), {}
    for cause, change in causes(history).items():
        lives = np.median(changed_paths(history, draws, fitted, change).dead[-1] - fitted.dead[-1])
        found[f"{cause}_lives"] = lives
        found[f"{cause}_lives_per_100k"] = 1e5 * lives / history.population
    return found | {"mobility_power": np.median(draws["mobility_power"])}


def _modes(history: History, scale: float) -> Iterator[tuple[str, Draws]]:
    """From ours back towards the paper's, each climb starting from the last one's mode."""
    priors = {name: prior for name, prior in LITERATURE.items() if name != "drift_scale"}
    priors["drift_step"] = Normal(0, scale)
    start = dict(build_target(history, priors).start or {})
    for step, change in BACK.items():
        target = replace(build_target(history, priors), tidy=None)
        density = Density(target)
        at = density.unconstrain(start)
        found = find_mode(density, at, np.zeros(len(at), bool), True, np.random.default_rng(1))
        if found is None:
            return
        names, values = density.constrain(found.centre[None])
        mode = flatten(label_draws(names, values[None], target))
        yield step, mode
        start |= {name: mode[name][0] for name in start if name in mode}
        priors |= change


def _least_squares(history: History) -> dict[str, np.ndarray]:
    """Its eq. 31 on running totals of cases and deaths, given the mobility that was observed."""
    low, guess, high = np.log(list(FREE.values())).T
    totals = np.concatenate([history.cases.known[1:], history.deaths.known[1:]])

    def draws_at(points: np.ndarray) -> dict[str, np.ndarray]:
        fixed = {**CALIBRATED, "reporting_days": 1, "lockdown_speed": 1}
        return {
            **{name: np.full(len(points), float(value)) for name, value in fixed.items()},
            **dict.fromkeys(("drift", "fatality_drift"), np.zeros((len(points), history.weeks))),
            **dict(zip(FREE, np.exp(points.T), strict=True)),
        }

    def misses(points: np.ndarray) -> np.ndarray:
        paths = fitted_paths(history, draws_at(points))
        ours = np.vstack([new.cumsum(axis=0)[:-1] for new in (paths.cases, paths.deaths)])
        return (ours - totals[:, None]) / totals.max()

    def slopes(point: np.ndarray) -> np.ndarray:
        each = misses(np.vstack([point, point + 1e-6 * np.eye(len(point))]))
        return (each[:, 1:] - each[:, :1]) / 1e-6

    tries = np.clip(guess + np.random.default_rng(1).normal(0, 0.5, (500, len(guess))), low, high)
    best = tries[np.argmin((misses(tries) ** 2).sum(axis=0))]
    found = optimize.least_squares(
        lambda point: misses(point[None])[:, 0], best, slopes, (low, high), ftol=1e-4, max_nfev=80
    )
    return draws_at(found.x[None])


def readings(fit: Any) -> pd.DataFrame:
    """Our posterior under the paper's bound on mobility, and under its estimate of fatality."""
    rows = []
    for history, _ in fit._each():
        draws = fit._record.posteriors[history.region].flat(100)
        ours = fitted_paths(history, draws).dead[-1]
        falling = {"fatality_end": np.full(100, 3e-4), "fatality_speed": np.full(100, 0.036)}
        falling["fatality_drift"] = 0 * draws["fatality_drift"]
        for name, most, other in (
            ("As fitted", 3, {}),
            ("Mobility at most 1", 1, {}),
            ("Fatality falls as in its median state", 3, falling),
            ("Both", 1, falling),
        ):
            own = {**draws, **other}
            fitted = fitted_paths(history, own)
            with patch("bayescovid.models.seir.paths.MOBILITY_RANGE", (0.02, most)):
                same, *without = (
                    changed_paths(history, own, fitted, change).dead[-1]
                    for change in (Change(), *causes(history).values())
                )
            # Deaths are rescaled to those fitted, which keeps only the shape of the fatality rate.
            lives = np.median((np.array(without) / same - 1) * ours, axis=1)
            rows.append((name, *1e5 * lives / history.population))
    return pd.DataFrame(rows, columns=["Reading", "Lockdown", "Voluntary"])
