"""The flags that prepare a panel's columns."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from bayescovid.cli.options import flag
from bayescovid.cli.reading import ReadingFlags, pairs
from bayescovid.errors import InputError

_PANEL = "Preparing columns, in this order (all but the first are repeatable)"


def _flag(name: str, text: str, metavar: str = "COLUMN") -> Any:
    return flag(name, text, metavar, _PANEL)


PolicyEvents = Annotated[
    Path | None, _flag("--policy-events", "Add columns of policies in force, from events.", "FILE")
]
Fill = Annotated[list[str] | None, _flag("--fill", "Fill empty cells with the last known value.")]
Smooth = Annotated[list[str] | None, _flag("--smooth", "Take the mean of the last 7 days.")]
Lag = Annotated[list[str] | None, _flag("--lag", "Lag, as in masks=14.", "COLUMN=DAYS")]
Standardise = Annotated[list[str] | None, _flag("--standardise", "Give it mean 0 and deviation 1.")]
Interact = Annotated[list[str] | None, _flag("--interact", "Add the product A_x_B.", "A:B")]


@dataclass(frozen=True)
class PreparationFlags:
    policy_events: PolicyEvents = None
    fill: Fill = None
    smooth: Smooth = None
    lag: Lag = None
    standardise: Standardise = None
    interact: Interact = None

    def __bool__(self) -> bool:
        return any(getattr(self, step.name) for step in fields(PreparationFlags))

    def apply(self, panel: Any, reading: ReadingFlags) -> Any:
        """The prepared panel. Choose its regions and dates first."""
        from bayescovid.data import prepare

        if not self:
            return panel
        return prepare(
            panel,
            policy_events=self.policy_events,
            fill=self.fill or (),
            smooth=self.smooth or (),
            lag={name: _days(days) for name, days in pairs(self.lag, "--lag", "masks=14").items()},
            standardise=self.standardise or (),
            interact=[_pair(text) for text in self.interact or ()],
            **reading.keywords(),
        )


def _days(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError(f"--lag takes whole days, as in masks=14, not {text!r}.") from None


def _pair(text: str) -> tuple[str, str]:
    left, _, right = (part.strip() for part in text.partition(":"))
    if not left or not right:
        raise InputError(f"--interact takes two columns, as in masks:density, not {text!r}.")
    return left, right
