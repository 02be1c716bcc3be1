"""The county model on nine counties in three states over eight days, given its active cases."""

import numpy as np
import pandas as pd

from bayescovid.fits.priors import HalfNormal, LogNormal, Normal, Prior
from bayescovid.models.concave.design import lay_out
from bayescovid.models.concave.grid import Grid
from bayescovid.models.concave.options import Options
from bayescovid.models.concave.target import build_target
from bayescovid.sampling import Target

COUNTIES, STATES, DAYS = 9, 3, 8
PRIORS: dict[str, Prior] = {
    "omega": Normal(0.6, 0.2),
    "intercept": Normal(0, 0.5),
    "distancing_effect": Normal(-0.2, 0.3),
    "confounding": Normal(0, 0.3),
    "covariate_effect": Normal(0, 0.3),
    "demographic_effect": Normal(0, 0.3),
    "date_effect": Normal(0, 0.3),
    "county_sd": HalfNormal(0.5),
    "shock_sd": HalfNormal(0.5),
    "shape": LogNormal(3, 0.5),
    "first_slope": Normal(0.2, 0.5),
    "first_sd": LogNormal(0.6, 0.3),
}


def problem(rng: np.random.Generator) -> tuple[Target, dict[str, np.ndarray]]:
    sizes = {"date_effect": DAYS, "first_slope": 3}
    true = {name: prior._draw(rng, sizes.get(name)) for name, prior in PRIORS.items()}
    true["date_effect"] -= true["date_effect"].mean()
    density = rng.standard_normal(COUNTIES)
    density = (density - density.mean()) / density.std()
    expected = true["intercept"] + true["demographic_effect"] * density
    true["county_effect"] = rng.normal(expected, true["county_sd"])
    true["demographic_effect"] = np.array([true.pop("intercept"), true["demographic_effect"]])

    state, shock = np.arange(COUNTIES) % STATES, rng.normal(0, true["shock_sd"], (STATES, DAYS))
    true["shock"] = shock.ravel()

    def swept(values: np.ndarray) -> np.ndarray:
        return values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()

    size = (COUNTIES, DAYS)
    active, susceptible = rng.integers(1, 40, size), rng.uniform(0.8, 1, size)
    temperature, rain = swept(rng.standard_normal(size)), swept(rng.standard_normal(size))
    predictors = np.stack([np.log(active), temperature, rain], axis=2)
    predicted = predictors @ true["first_slope"]
    distancing = swept(predicted + rng.normal(0, true["first_sd"], size))
    mean = (
        susceptible
        * active ** true["omega"]
        * np.exp(
            true["county_effect"][:, None]
            + true["date_effect"]
            + shock[state]
            + true["distancing_effect"] * distancing
            + true["covariate_effect"] * temperature
            + true["confounding"] * (distancing - predicted)
        )
    )
    cases = rng.negative_binomial(true["shape"], true["shape"] / (true["shape"] + mean))

    columns = {"distancing": distancing, "temperature": temperature, "instrument": rain}
    grid = Grid(
        regions=[str(at) for at in range(COUNTIES)],
        dates=pd.date_range("2020-04-01", periods=DAYS),
        population=np.ones(COUNTIES),
        new=cases,
        active=active,
        total=cases + 1 - susceptible,
        latest=cases,
        columns=columns,
        demographics=pd.DataFrame({"density": density}),
        state=[f"State {at}" for at in state],
        notes=(),
    )
    options = Options(covariates=("temperature",), report_delay=0, infections_per_case=1)
    design = lay_out(grid, options, "simulation", pd.Series(1.0, list(columns)))
    return build_target(design, PRIORS, None), true
