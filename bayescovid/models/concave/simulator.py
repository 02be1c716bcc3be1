"""County panels with a known omega, in which distancing responds to unseen risk."""

import numpy as np
import pandas as pd

from bayescovid.data.tables.inputs import Panel
from bayescovid.fits.model import Simulation
from bayescovid.fits.observations import draw_negative_binomial
from bayescovid.models.concave.options import LATENT_DAYS, Options

FIRST_DAY = "2020-03-01"
COUNTIES_PER_STATE = 50
COUNTIES_PER_SHOCK = 10
SHARED_RAIN = 0.8
SHAPE = 1.5
TEMPERATURE_EFFECT = -0.01
RAIN_ON_DISTANCING = 0.2
DISTANCING_NOISE = 0.1
REINTRODUCTION = 0.15  # cases a day where none is active
TYPICAL_ACTIVE = 4  # where the middle county settles: about half the counts are then zeros


def simulate_panel(
    options: Options,
    counties: int,
    days: int,
    effects: tuple[float, float, float, float],
    rng: np.random.Generator,
) -> Simulation[Panel]:
    """`effects` are omega, those of distancing and of its unexplained part, and `shock_sd`."""
    omega, distancing_effect, confounding, shock_sd = effects
    delay, size = options.report_delay, (counties, days + options.report_delay)
    density = rng.standard_normal(counties)
    population = np.round(np.exp(11 + density + rng.normal(0, 0.3, counties)))
    # The nearer omega is to 1, the further a difference in rates compounds.
    spread = 0.15 + 0.6 * abs(1 - omega)
    county_effect = spread * (density + rng.standard_normal(counties))
    county_effect += (1 - omega) * np.log(TYPICAL_ACTIVE) - np.log(options.window)

    day = np.arange(-delay, days)
    lockdown = 0.4 / (1 + np.exp(-(day - days / 3) / 2)) - 0.3 * np.maximum(day / days - 0.6, 0)
    order = (day >= rng.uniform(0.25, 0.5, (counties, 1)) * days).astype(float)
    rain, temperature = rng.beta(0.5, 0.8, size), rng.normal(12, 4, size)
    state, shock = np.arange(counties) // COUNTIES_PER_STATE, np.zeros(size)
    if shock_sd:
        state = np.arange(counties) // COUNTIES_PER_SHOCK
        rain = SHARED_RAIN * rng.beta(0.5, 0.8, size)[state] + (1 - SHARED_RAIN) * rain
        shock = rng.normal(0, shock_sd, size)[state]
    unexplained = rng.normal(0, DISTANCING_NOISE, size)
    distancing = lockdown + RAIN_ON_DISTANCING * rain + unexplained + 0.03 * density[:, None]
    log_rate = (
        county_effect[:, None]
        + rng.normal(0, 0.1, size[1])
        + distancing_effect * (distancing - distancing.mean())
        + TEMPERATURE_EFFECT * (temperature - 12)
        + confounding * unexplained
        + shock
    )

    lead, most = LATENT_DAYS + options.window, population / options.infections_per_case
    total = np.zeros((counties, lead + days))
    for today in range(1, days):  # column `today` of log_rate is the day of infection
        now = lead + today
        active, room = total[:, now - LATENT_DAYS] - total[:, today], most - total[:, now - 1]
        mean = np.exp(log_rate[:, today]) * np.maximum(active, 1) ** omega * room / most
        new = draw_negative_binomial(rng, np.where(active > 0, mean, REINTRODUCTION), SHAPE)
        total[:, now] = total[:, now - 1] + np.minimum(new, np.floor(room))

    regions = [f"County {at + 1:0{len(str(counties))}}" for at in range(counties)]
    states = [f"State {at + 1}" for at in state]
    by_day = {
        "distancing": distancing,
        "instrument": rain,
        "temperature": temperature,
        "stay_at_home": order,
    }
    table = pd.DataFrame(
        {
            "region": np.repeat(regions, days),
            "date": np.tile(pd.date_range(FIRST_DAY, periods=days), counties),
            "population": population.repeat(days),
            "cases": total[:, lead:].ravel(),
            "state": np.repeat(states, days),
            **{name: values[:, delay:].ravel() for name, values in by_day.items()},
        }
    )
    roles = {
        "covariates": ["temperature"],
        "demographics": ["log_density"],
        "policies": ["stay_at_home"],
    }
    attributes = pd.DataFrame({"region": regions, "log_density": density})
    truth = {
        "omega": omega,
        "distancing": distancing_effect,
        "confounding": confounding,
        "temperature": TEMPERATURE_EFFECT,
        "log_density": spread,
        "shape": SHAPE,
        "shock_sd": shock_sd,
    }
    panel = Panel(table, "simulated counties", (), {"concave": roles}, attributes=attributes)
    return Simulation(panel, truth)
