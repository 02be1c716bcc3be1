"""Preferences and disease: everything in the equilibrium that has a closed form."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Economy:
    """The defaults are Table 3 of Gutierrez, Rubli and Tavares (2020)."""

    discount: float = 0.98 ** (1 / 365)
    infectious_days: float = 6.0
    resolving_days: float = 10.0
    death_rate: float = 0.008
    initial_infected: float = 1e-5
    home_preference: float = 1.77
    life_value: float = 7.4
    contact_rate: float = 2.353

    @property
    def usual_hours(self) -> float:
        """The share of the day spent outside by someone with nothing to fear."""
        return 1 / (1 + self.home_preference)

    @property
    def usual_utility(self) -> float:
        return float(self.utility(self.usual_hours))

    @property
    def r0(self) -> float:
        return self.usual_hours**2 * self.contact_rate * self.infectious_days

    @property
    def least_life_value(self) -> float:
        """At or below this, a usual day is worth no more than being dead."""
        return self.life_value - self.usual_utility

    @property
    def recovered_value(self) -> float:
        return self.usual_utility / (1 - self.discount)

    @property
    def infected_value(self) -> float:
        leave, resolve = 1 / self.infectious_days, 1 / self.resolving_days
        resolving = self.discount * resolve * (1 - self.death_rate) * self.recovered_value
        resolving /= 1 - self.discount * (1 - resolve)
        today = self.usual_utility
        return (today + self.discount * leave * resolving) / (1 - self.discount * (1 - leave))

    def utility(self, hours: float | np.ndarray) -> np.ndarray:
        return np.log(hours) + self.home_preference * np.log1p(-hours) + self.life_value

    def best_hours(self, cost: float) -> float:
        """The hours that maximise utility less `cost` times hours.

        The first-order condition is a quadratic; this form of its root holds at a cost of zero.
        """
        slope = 1 + self.home_preference + cost
        return 2 / (slope + math.sqrt(slope * slope - 4 * cost))
