"""Signals: the columns through which infections are seen."""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from bayescovid.errors import InputError
from bayescovid.models.epidemic.delay import Delay
from bayescovid.options import real_number
from bayescovid.wording import listing, quote, suggest

KINDS = {
    "cases": "count",
    "admissions": "count",
    "deaths": "count",
    "occupancy": "stock",
    "ed_share": "share",
    "wastewater": "concentration",
}
MEASURES = ("count", "stock", "share", "concentration")


@dataclass(frozen=True)
class Signal:
    """A column that follows infections, after a delay and in a ratio that may drift.

    kind: "cases", "admissions", "deaths", "occupancy", "ed_share" or "wastewater". Any other name
        is a new kind, which needs `measure` and `delay`.
    column: by default, the kind's name.
    delay: from infection, in days. By default, the disease's.
    measure: "count" (events in a period), "stock" (people on a day), "share" or "concentration".
    stay: how long a person remains in a stock.
    limit: a share or concentration below it reads as zero. By default, it is found from the data.
    infections_per: a 90% range for the infections behind each count, which sets their level.
    completeness: the share of a count that has been reported so far, latest period first.
    """

    kind: str
    column: str | None = None
    _: KW_ONLY
    delay: Delay | None = None
    measure: str | None = None
    stay: Delay | None = None
    limit: float | None = None
    infections_per: tuple[float, float] | None = None
    completeness: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or not isinstance(self.column, str | None):
            raise InputError("A signal's kind and column are text, as in Signal('cases').")
        if self.kind not in KINDS and self.measure is None:
            raise InputError(
                f"There is no kind of signal {quote(self.kind)}. "
                f"{suggest(self.kind, KINDS).replace('It has', 'The kinds are')} "
                "A new kind needs its measure and delay."
            )
        if self.measure not in (None, *MEASURES):
            raise InputError(f"A measure is one of {listing(MEASURES)}, not {self.measure!r}.")
        if not all(isinstance(one, Delay | None) for one in (self.delay, self.stay)):
            raise InputError("A signal's delay and stay are Delays, such as Delay(mean=8, sd=4).")
        measure = self.measure or KINDS[self.kind]
        if self.stay is not None and measure != "stock":
            raise InputError(f"Only a stock has a stay, and {quote(self._name)} is a {measure}.")
        if self.limit is not None:
            if measure in ("count", "stock"):
                raise InputError(f"{quote(self._name)} is a {measure}, which has no limit.")
            real_number(self.limit, "A signal's limit", "(0, inf)")
        if self.completeness is not None:
            if measure != "count":
                raise InputError(
                    f"{quote(self._name)} is a {measure}. Only a count fills in later."
                )
            name = f"The completeness of {quote(self._name)}"
            shares = [
                real_number(one, name, "(0, 1.5]") for one in np.atleast_1d(self.completeness)
            ]
            object.__setattr__(self, "completeness", tuple(shares))
        if (span := self.infections_per) is not None:
            if measure != "count":
                raise InputError(
                    f"{quote(self._name)} is a {measure}. Only a count can state the infections "
                    "behind it."
                )
            if not (np.shape(span) == (2,) and 0 < span[0] < span[1] < math.inf):
                raise InputError(
                    f"The infections for each of {quote(self._name)} are the two ends of a 90% "
                    f"range, such as 50 and 200, not {span!r}."
                )
            object.__setattr__(self, "infections_per", (float(span[0]), float(span[1])))

    @property
    def _name(self) -> str:
        """Its column's; but `new_cases` is the signal "cases"."""
        column = self.column or self.kind
        return column[4:] if column in ("new_cases", "new_deaths") else column
