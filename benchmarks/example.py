"""Write the simulated example in data/examples.

It comes from a daily renewal epidemic, not from any model that is fitted to it: infections beget
infections, some are detected days later, a few die weeks later, and reports dip at weekends.
"""

import numpy as np
import pandas as pd
from scipy import ndimage, special, stats

from bayescovid.data.parsing.csv_text import write_csv
from bayescovid.resources import DATA_DIR

POPULATIONS = {
    "Simulated North": 4_200_000,
    "Simulated South": 2_600_000,
    "Simulated East": 6_100_000,
    "Simulated West": 1_400_000,
    "Simulated Coast": 3_300_000,
    "Simulated Hills": 900_000,
}
SURVEYED = ("Simulated North", "Simulated East", "Simulated West", "Simulated Coast")
DATES = pd.date_range("2020-02-29", "2020-07-04")
LEAD_IN = 25


def simulate_example(rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The panel, its serosurveys, and the people ever infected."""
    regions = [_region(name, people, rng) for name, people in POPULATIONS.items()]
    table = pd.concat(regions, ignore_index=True)
    surveys = []
    for name in SURVEYED:
        share = table[table["region"] == name].set_index("date")["seropositive"]
        for end in DATES[[63, 91, 119]]:
            found = rng.binomial(2000, share[end - pd.Timedelta(days=3)] * rng.lognormal(0, 0.1))
            surveys.append((name, end - pd.Timedelta(days=6), end, found, 2000))
    serology = pd.DataFrame(surveys, columns=["region", "start", "end", "positive", "sampled"])
    truth = table[["region", "date", "infections"]]
    return table.drop(columns=["seropositive", "infections"]), serology, truth


def _region(name: str, people: int, rng: np.random.Generator) -> pd.DataFrame:
    day = np.arange(-LEAD_IN, len(DATES))

    def drifting(sd: float) -> np.ndarray:
        wave = ndimage.gaussian_filter1d(rng.standard_normal(len(day)), 6)
        return sd * wave / wave.std()

    def rising(at: float, over: float) -> np.ndarray:
        return special.expit((day - at) / over)

    masks = np.clip(10 + 45 * rising(rng.uniform(35, 80), 10) + drifting(7), 0, 100)
    concern = 15 + 20 * rising(14, 4) + 0.1 * masks + drifting(3)
    retail = 15 - 1.1 * concern + drifting(6)
    reproduction = np.exp(
        0.72 - 0.38 * rising(12, 3) - 0.003 * masks + 0.008 * retail + drifting(0.04)
    )

    new, generation = np.zeros(len(day)), _delay(5.5)
    new[:7] = rng.poisson(people * rng.lognormal(-11.8, 0.4), 7)
    for at in range(7, len(day)):
        pressure = np.convolve(new[:at], generation)[at]
        new[at] = rng.poisson(reproduction[at] * pressure * (1 - new.sum() / people))

    def later(values: np.ndarray, mean: float) -> np.ndarray:
        return np.convolve(values, _delay(mean))[: len(day)]

    testing = 0.0015 * rng.lognormal(0, 0.3) * (0.04 + rising(50, 16)) * np.exp(drifting(0.08))
    detection = special.expit(rng.normal(-1.6, 0.2) + 0.5 * np.log(7 * testing / 0.005))
    weekday = np.where(day % 7 < 2, 0.7, 1.12)
    cases = rng.poisson(later(new, 8) * detection * weekday * rng.lognormal(0, 0.15, len(day)))
    lasting = np.convolve(later(new, 14), 0.5 ** (np.arange(len(day)) / 200))
    table = pd.DataFrame(
        {
            "region": name,
            "date": DATES[0] + pd.to_timedelta(day, "D"),
            "population": people,
            "cases": cases.cumsum(),
            "tests": (cases + rng.poisson(testing * people * weekday)).cumsum(),
            "deaths": rng.poisson(later(new, 20) * rng.lognormal(np.log(0.007), 0.2)).cumsum(),
            "masks": masks.round(1),
            "concern": concern.round(1),
            "retail": retail.round(1),
            "seropositive": lasting[: len(day)] / people,
            "infections": new.cumsum(),
        }
    )
    return table.iloc[LEAD_IN:]


def _delay(mean: float) -> np.ndarray:
    return np.diff(stats.gamma.cdf(np.arange(-0.5, 70), 4, scale=mean / 4))


if __name__ == "__main__":
    tables = simulate_example(np.random.default_rng(2020))
    for part, table in zip(("panel", "serology", "truth"), tables, strict=True):
        write_csv(table, DATA_DIR / "examples" / f"simulated_{part}.csv")
