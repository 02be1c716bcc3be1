"""The options of the county model, apart from the class that fits it."""

from dataclasses import dataclass

from bayescovid.data.parsing.dates import parse_day
from bayescovid.errors import InputError
from bayescovid.fits.model import Description
from bayescovid.options import real_number, whole_number
from bayescovid.wording import option

LATENT_DAYS = 2  # a case is first contagious this long after infection
ROLES = ("covariates", "demographics", "policies")


@dataclass(frozen=True, kw_only=True)
class Options(Description):
    """`ConcaveSIR` documents these."""

    window: int = 6
    omega: float | None = None
    covariates: tuple[str, ...] | None = None
    demographics: tuple[str, ...] | None = None
    policies: tuple[str, ...] | None = None
    scenario_end: str | None = None
    report_delay: int = 5
    infections_per_case: float = 10.0
    fatality_rate: float = 0.0075

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.window, "window", 1, 60)
        whole_number(self.report_delay, "report_delay", 0, 30)
        real_number(self.infections_per_case, "infections_per_case", "[1, 1000]")
        real_number(self.fatality_rate, "fatality_rate", "[0, 1]")
        if self.omega is not None:
            real_number(self.omega, "omega", "[0, 2]")
        if self.scenario_end is not None:
            end = parse_day(self.scenario_end, option("scenario_end"))
            object.__setattr__(self, "scenario_end", f"{end:%Y-%m-%d}")
        for name in (*(self.covariates or ()), *(self.policies or ())):
            if name in ("distancing", "instrument", "omega", "cases", "new_cases"):
                raise InputError(f"{name!r} has its own place in the model. Do not name it again.")
