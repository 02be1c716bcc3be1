"""The base of every model: a frozen description, with one way to fit it."""

import re
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, Unpack

import numpy as np
import xarray as xr

from bayescovid.data.tables.inputs import Input, Panel, require_population
from bayescovid.errors import InputError
from bayescovid.fits.observations import Series, replicated
from bayescovid.fits.plain import to_plain
from bayescovid.fits.priors import Prior, checked_priors
from bayescovid.options import whole_number
from bayescovid.sampling.target import Controls, Settings, choose_seed

if TYPE_CHECKING:
    from bayescovid.fits.result import Record, Result

InputT = TypeVar("InputT", bound=Input)
ResultT = TypeVar("ResultT", bound="Result")
Draws = Mapping[str, np.ndarray]
"""Parameters by name, each with the draw as its first axis."""


@dataclass(frozen=True, eq=False)
class Simulation(Generic[InputT]):
    """Simulated `data`, ready to fit, and the `truth` behind them."""

    data: InputT
    truth: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Description:
    """Options, all of which can be written as JSON. Lists are kept as tuples."""

    _command: ClassVar[str]

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if isinstance(value, list):
                object.__setattr__(self, option.name, tuple(value))
            elif hasattr(value, "tolist"):  # NumPy's and pandas' arrays and numbers
                plain = value.tolist()
                object.__setattr__(self, option.name, tuple(plain) if value.ndim else plain)
            elif isinstance(value, str) and re.search(r"(tuple|Sequence)\[str", str(option.type)):
                object.__setattr__(self, option.name, (value,))  # one name where several may go

    def _result(self, record: "Record") -> "Result":
        """The result that a record stands for, whether fresh or loaded."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Model(Description, Generic[InputT, ResultT]):
    """`priors` maps a parameter's name to a prior that replaces its default."""

    _input: ClassVar[type[Input]]
    _needs_population: ClassVar[bool] = True  # of a panel
    _default_priors: ClassVar[Mapping[str, Prior]] = MappingProxyType({})

    priors: Mapping[str, Prior] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        priors = checked_priors(self.priors, self._defaults(), type(self).__name__)
        object.__setattr__(self, "priors", priors)

    def fit(
        self,
        data: InputT,
        *,
        seed: int | None = None,
        engine: str = "auto",
        chains: int = 4,
        draws: int | None = None,
        progress: bool | None = None,
        **controls: Unpack[Controls],
    ) -> ResultT:
        """Sample the posterior. Look at the result's `diagnostics` before using it.

        `draws` is per chain; without it, a fit that falls short samples longer. `engine` is
        "auto", "cmdstan" or "embedded". Progress is shown by default on a terminal. `warmup`
        (iterations a chain), `target_accept` and `max_treedepth` replace the model's own values.
        """
        settings = self._settings(seed, engine, chains, draws, progress, **controls)
        return self._run(data, settings, lambda model: model._sample(data, settings))

    def prior_predictive(
        self, data: InputT, *, draws: int = 200, seed: int | None = None
    ) -> xr.Dataset:
        """What the priors alone expect of each observation in `data`."""
        whole_number(draws, "draws", 1, 100_000)
        rng = np.random.default_rng(choose_seed(seed))
        return replicated(self._settled(data)[0]._prior_series(data, draws, rng), rng)

    def _sample(self, data: InputT, settings: Settings) -> "Record":
        """Run the samplers, and return `Record(self, data, posteriors, design, notes=...)`."""
        raise NotImplementedError

    def _prior_series(self, data: InputT, draws: int, rng: np.random.Generator) -> list[Series]:
        raise NotImplementedError

    def _specified(self, data: InputT) -> tuple[Self, list[str]]:
        """This model with the options it leaves to the data filled in, and a note on each."""
        return self, []

    def _defaults(self) -> Mapping[str, Prior]:
        return self._default_priors

    @property
    def _priors(self) -> dict[str, Prior]:
        return {**self._defaults(), **self.priors}

    def _settled(self, data: InputT) -> tuple[Self, list[str]]:
        """Every option and prior spelt out, so that a saved run does not rest on defaults."""
        if not isinstance(data, self._input):
            kind = self._input.__name__.lower()
            raise InputError(
                f"{type(self).__name__} takes what read_{kind} or load_dataset returns for {kind} "
                f"data, not {type(data).__name__}."
            )
        if isinstance(data, Panel) and self._needs_population:
            require_population(data, f"The {self._command} model")
        model, notes = self._specified(data)
        return replace(model, priors=model._priors), notes

    @staticmethod
    def _settings(
        seed: int | None,
        engine: str,
        chains: int,
        draws: int | None,
        progress: bool | None,
        **controls: Unpack[Controls],
    ) -> Settings:
        if unknown := [name for name in controls if name not in Controls.__annotations__]:
            raise TypeError(f"fit() got an unexpected keyword argument {unknown[0]!r}")
        show = sys.stderr.isatty() if progress is None else progress
        return Settings(choose_seed(seed), engine, chains, draws, show, **controls)

    def _run(self, data: InputT, settings: Settings, sample: Callable[[Self], "Record"]) -> Any:
        began = time.perf_counter()
        model, notes = self._settled(data)
        record = sample(model)
        seconds = time.perf_counter() - began
        # A fresh result sees its design as a loaded one will, so the two cannot differ.
        record = replace(record, design=to_plain(record.design), notes=(*notes, *record.notes))
        return model._result(replace(record, seed=settings.seed, seconds=seconds))
