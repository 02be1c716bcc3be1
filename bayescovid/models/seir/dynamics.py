"""The daily compartments, for many draws at once. Every array has the draw as its last axis."""

from dataclasses import dataclass

import numpy as np

from bayescovid.fits.model import Draws

COMPARTMENTS = (
    "susceptible",
    "exposed_undetected",
    "exposed_detected",
    "infectious_undetected_asymptomatic",
    "infectious_undetected_symptomatic",
    "infectious_detected_asymptomatic",
    "infectious_detected_symptomatic",
    "resolving_undetected_asymptomatic",
    "resolving_undetected_symptomatic",
    "resolving_detected_asymptomatic",
    "resolving_detected_symptomatic",
    "recovered_undetected",
    "recovered_detected",
    "dead_unreported",
    "dead_reported",
)
SUSCEPTIBLE, DEAD = 0, slice(13, 15)


def transition(
    start: np.ndarray | float, end: np.ndarray | float, speed: np.ndarray, clock: np.ndarray
) -> np.ndarray:
    """A path shaped (day, draw) that leaves `start` for `end` exponentially."""
    return end + (start - end) * np.exp(-speed * clock[:, None])


@dataclass(frozen=True)
class Rates:
    """Each day's chances of detection and of death, and its transmission at normal mobility.

    `detection` is shaped (day, without or with symptoms, draw).
    """

    detection: np.ndarray
    fatality: np.ndarray
    transmission: np.ndarray


def daily_rates(draws: Draws, clock: np.ndarray, testing: tuple[float, float] = (1, 1)) -> Rates:
    """`clock` counts the outbreak's days. `testing` multiplies proactive, then symptom testing."""
    proactive, symptomatic = (
        np.minimum(
            1,
            factor
            * draws[kind]
            * transition(draws[f"{kind}_start"], 1, draws[f"{kind}_speed"], clock),
        )
        for kind, factor in zip(("proactive_testing", "symptom_testing"), testing, strict=True)
    )
    trend = draws["fatality"] * transition(1, draws["fatality_end"], draws["fatality_speed"], clock)
    odds = trend / (1 - trend) * np.exp(draws["fatality_drift"].T).repeat(7, axis=0)
    base = draws["basic_reproduction"] / draws["infectious_days"]
    transmission = base * np.exp(draws["drift"].T).repeat(7, axis=0)
    detection = np.stack([proactive, 1 - (1 - proactive) * (1 - symptomatic)], axis=1)
    return Rates(detection, odds / (1 + odds), transmission)


def initial_state(draws: Draws, population: float, growth: float) -> np.ndarray:
    """Nobody is detected yet, and the stages are filled as steady `growth` would fill them."""
    state = np.zeros((len(COMPARTMENTS), len(draws["initial_infections"])))
    flow, stages = draws["initial_infections"], []
    for days in ("incubation_days", "infectious_days", "resolving_days"):
        stages.append(flow / (1 / draws[days] + growth))
        flow = stages[-1] / draws[days]
    split = np.stack([draws["asymptomatic"], 1 - draws["asymptomatic"]])
    state[1], state[3:5], state[7:9] = stages[0], split * stages[1], split * stages[2]
    state[SUSCEPTIBLE] = population - sum(stages)
    return state


def step(
    state: np.ndarray, draws: Draws, rates: Rates, day: int, mobility: np.ndarray, population: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The next day's state, and this day's newly detected cases and newly reported deaths."""
    after = state.copy()
    exposed = after[1:3]
    # Shaped (infectious or resolving, undetected or detected, asymptomatic or symptomatic, draw).
    later = after[3:11].reshape(2, 2, 2, -1)
    contact = rates.transmission[day] * mobility ** draws["mobility_power"]
    infected = state[SUSCEPTIBLE] * -np.expm1(contact * (state[3] + state[4]) / -population)

    cases = rates.detection[day, 0] * exposed[0]
    exposed[0] -= cases
    exposed[1] += cases
    found = rates.detection[day] * later[:, 0]
    later[:, 0] -= found
    later[:, 1] += found
    cases += found.sum(axis=(0, 1))

    onsets = exposed / draws["incubation_days"]
    resolved = later[0] / draws["infectious_days"]
    ended = later[1] / draws["resolving_days"]
    died = rates.fatality[day] * ended[:, 1]
    reported = state[13] / draws["reporting_days"]

    after[SUSCEPTIBLE] -= infected
    exposed -= onsets
    exposed[0] += infected
    silent = onsets * draws["asymptomatic"]
    later[0] -= resolved
    later[0, :, 0] += silent
    later[0, :, 1] += onsets - silent
    later[1] -= ended
    later[1] += resolved
    after[11:13] += ended[:, 0] + ended[:, 1] - died
    after[13] += died[0] + died[1] - reported
    after[14] += reported
    return after, cases, reported


def reproduction_number(
    states: np.ndarray, draws: Draws, rates: Rates, mobility: np.ndarray, population: float
) -> np.ndarray:
    """How many one new infection would infect, if each day's conditions lasted."""
    missed, missed_ill = 1 - rates.detection.swapaxes(0, 1)
    onset, leaving = 1 / draws["incubation_days"], 1 / draws["infectious_days"]
    unseen_at_onset = missed * onset / (1 - missed * (1 - onset))
    days_at_large = sum(
        share / (1 - unseen * (1 - leaving))
        for share, unseen in (
            (draws["asymptomatic"], missed),
            (1 - draws["asymptomatic"], missed_ill),
        )
    )
    contact = rates.transmission * mobility ** draws["mobility_power"]
    return contact * unseen_at_onset * days_at_large * states[:, SUSCEPTIBLE] / population
