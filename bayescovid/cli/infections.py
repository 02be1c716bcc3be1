"""The flags that the models of infections share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from bayescovid.cli.options import (
    Covariates,
    flag,
)

Serology = Annotated[Path | None, flag("--serology", "Serosurveys.", "FILE", "Data")]
Prevalence = Annotated[
    Path | None, flag("--prevalence", "Swab surveys of random samples.", "FILE", "Data")
]
Interactions = Annotated[
    list[str] | None, flag("--interaction", "Two covariates that interact. Repeatable.", "A:B")
]
Policies = Annotated[
    list[str] | None,
    flag("--policy", "A covariate that interacts with time. Repeatable.", "COLUMN"),
]
Fear = Annotated[str | None, flag("--fear", "The mediator that comes first.", "COLUMN")]
Mobility = Annotated[
    list[str] | None, flag("--mobility", "A mediator that follows fear. Repeatable.", "COLUMN")
]
NoCovariates = Annotated[bool, flag("--no-covariates", "Use none of a dataset's own columns.")]
Ratio = Annotated[
    tuple[float, float] | None,
    flag("--infections-per-case", "A 90% range, for want of serosurveys.", "LOW HIGH"),
]


@dataclass(frozen=True)
class ColumnFlags:
    covariate: Covariates = None
    interaction: Interactions = None
    policy: Policies = None
    fear: Fear = None
    mobility: Mobility = None
    no_covariates: NoCovariates = False

    def keywords(self) -> dict[str, Any]:
        return {
            "covariates": self.covariate or (() if self.no_covariates else None),
            "interactions": self.interaction or None,
            "policies": self.policy or None,
            "fear": self.fear,
            "mobility": self.mobility or None,
        }


@dataclass(frozen=True)
class RoleFlags(ColumnFlags):
    infections_per_case: Ratio = None

    def keywords(self) -> dict[str, Any]:
        return super().keywords() | {"infections_per_case": self.infections_per_case}
