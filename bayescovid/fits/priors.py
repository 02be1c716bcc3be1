"""Prior distributions. They reach Stan as data, and have a text form for flags and run.json."""

import math
import re
from collections.abc import Mapping
from dataclasses import astuple, dataclass, fields
from numbers import Real

import numpy as np
from scipy import special

from bayescovid.errors import InputError
from bayescovid.wording import quote, suggest

Size = int | tuple[int, ...] | None


@dataclass(frozen=True)
class Prior:
    """A distribution. Its numbers are finite, and all but a normal's mean are positive."""

    def __post_init__(self) -> None:
        for part in fields(self):
            value, signed = getattr(self, part.name), (type(self), part.name) == (Normal, "mean")
            if not (
                isinstance(value, Real) and math.isfinite(value) and (signed or float(value) > 0)
            ):
                kind = "finite" if signed else "positive"
                raise InputError(
                    f"The {part.name} of a {type(self).__name__} prior must be a {kind} number, "
                    f"not {value!r}."
                )
            object.__setattr__(self, part.name, float(value))

    def __str__(self) -> str:
        numbers = (repr(value).removesuffix(".0") for value in astuple(self))
        return f"{type(self).__name__}({', '.join(numbers)})"

    def _draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        raise NotImplementedError

    def _cdf(self, value: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _tail(self, value: np.ndarray) -> np.ndarray:
        """The chance of a value further out. Being near zero is not far out for a scale."""
        below = self._cdf(value)
        return np.minimum(below, 1 - below) if isinstance(self, Normal | LogNormal) else 1 - below

    def _for_stan(self) -> float | list[float]:
        values = list(astuple(self))
        return values if len(values) > 1 else values[0]


@dataclass(frozen=True)
class Normal(Prior):
    """A normal distribution."""

    mean: float
    sd: float

    def _draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        return np.asarray(rng.normal(self.mean, self.sd, size))

    def _cdf(self, value: np.ndarray) -> np.ndarray:
        return special.ndtr((value - self.mean) / self.sd)


@dataclass(frozen=True)
class HalfNormal(Prior):
    """The size of a normal with mean zero and this `scale`."""

    scale: float

    def _draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        return np.abs(rng.normal(0, self.scale, size))

    def _cdf(self, value: np.ndarray) -> np.ndarray:
        return 2 * special.ndtr(np.abs(value) / self.scale) - 1


@dataclass(frozen=True)
class LogNormal(Prior):
    """A positive quantity whose logarithm is normal, with deviation `log_sd`."""

    median: float
    log_sd: float

    def _draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        return np.asarray(rng.lognormal(math.log(self.median), self.log_sd, size))

    def _cdf(self, value: np.ndarray) -> np.ndarray:
        return special.ndtr(np.log(value / self.median) / self.log_sd)

    def _for_stan(self) -> list[float]:
        return [math.log(self.median), self.log_sd]


@dataclass(frozen=True)
class Exponential(Prior):
    """An exponential distribution, given by its mean (not its rate)."""

    mean: float

    def _draw(self, rng: np.random.Generator, size: Size = None) -> np.ndarray:
        return np.asarray(rng.exponential(self.mean, size))

    def _cdf(self, value: np.ndarray) -> np.ndarray:
        return -np.expm1(-np.abs(value) / self.mean)

    def _for_stan(self) -> float:
        return 1 / self.mean


_FAMILIES = {kind.__name__.lower(): kind for kind in (Normal, HalfNormal, LogNormal, Exponential)}


def parse_prior(text: str) -> Prior:
    """The prior that `str` would write as `text`, in any letter case."""
    match = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", text)
    try:
        if match is not None:
            return _FAMILIES[match[1].lower()](*map(float, match[2].split(",")))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"{quote(text)} is not a prior. Write Normal(mean, sd), HalfNormal(scale), "
        "LogNormal(median, log_sd) or Exponential(mean)."
    )


def checked_priors(
    given: Mapping[str, Prior | str], defaults: Mapping[str, Prior], owner: str
) -> dict[str, Prior]:
    """The user's priors, each with a name and a family that the model's program has."""
    if not isinstance(given, Mapping):
        raise InputError("priors must be a dict from a parameter's name to its prior.")
    priors = {}
    for name, value in given.items():
        if name not in defaults:
            raise InputError(f"{owner} has no prior {quote(name)}. {suggest(str(name), defaults)}")
        priors[name] = parse_prior(value) if isinstance(value, str) else value
        if type(priors[name]) is not type(defaults[name]):
            raise InputError(
                f"The prior on {name} must be of the same family as its default, "
                f"{defaults[name]}, not {value}."
            )
    return priors


def stan_priors(priors: Mapping[str, Prior]) -> dict[str, float | list[float]]:
    """`prior_<name>` for each, as the arguments of Stan's own distribution."""
    return {f"prior_{name}": prior._for_stan() for name, prior in priors.items()}
