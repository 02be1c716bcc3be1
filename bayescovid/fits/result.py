"""The base of everything that can be saved as a run: tables, figures and notes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from bayescovid.errors import InputError
from bayescovid.wording import quote, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayescovid.sampling.posterior import Posterior

Drawing = Callable[[], "Figure"]


@dataclass(frozen=True, eq=False)
class Record:
    """All that a run folder stores. Every table and figure is computed from this.

    `posteriors`: one per Stan run, by program or by region; the main one first.
    `frames`: tables that cannot be computed again from the rest.
    """

    model: Any
    data: Any = None
    posteriors: Mapping[str, "Posterior"] = field(default_factory=dict)
    frames: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    seed: int | None = None
    seconds: float = 0.0
    versions: Mapping[str, str] = field(default_factory=dict)  # empty until first saved


@dataclass(frozen=True, eq=False)
class Section:
    """One part of a report. `name` is its key for `plot`; `gallery` is a small figure a region."""

    name: str
    title: str
    text: str | Sequence[str] = ()
    figure: Drawing | None = None
    gallery: Mapping[str, Drawing] = field(default_factory=dict)
    table: pd.DataFrame | None = None


class Result:
    """What a model gives back."""

    _title: ClassVar[str]

    def __init__(self, record: Record) -> None:
        self._record = record

    def __repr__(self) -> str:
        return f"<{self._title}: {', '.join(self._lines()) or 'see tables()'}>"

    @property
    def model(self) -> Any:
        """The model, with every option and prior as it was used."""
        return self._record.model

    @property
    def notes(self) -> tuple[str, ...]:
        """Each repair to the input, and each choice that was made for the user."""
        data = self._record.data
        return (*(data.notes if data is not None else ()), *self._record.notes)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        return self._tables()

    def plot(self, name: str | None = None) -> "Figure":
        """A figure of the report, by its name or its region's; by default the first."""
        drawings: dict[str, Drawing] = {}
        for section in self._sections():
            drawings |= {key: draw for key, draw in section.gallery.items() if key not in drawings}
            if section.figure is not None:
                drawings[section.name] = section.figure
        name = next(iter(drawings)) if name is None else name
        if name not in drawings:
            raise InputError(f"There is no figure {quote(name)}. {suggest(name, drawings)}")
        return drawings[name]()

    def _tables(self) -> dict[str, pd.DataFrame]:
        raise NotImplementedError

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def _lines(self) -> list[str]:
        """The findings in a sentence or three, for the terminal and the top of the report."""
        return []

    def _with_frame(self, name: str, frame: pd.DataFrame | None) -> Self:
        """A copy that keeps `frame` under this name; or, given None, nothing."""
        frames = {**self._record.frames, name: frame}
        kept = {key: table for key, table in frames.items() if table is not None}
        return type(self)(replace(self._record, frames=kept))
