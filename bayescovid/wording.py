"""Pieces of messages that every part shares."""

import difflib
import shlex
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from typing import Any, SupportsIndex

_LONGEST_QUOTE = 60
FLAGS: ContextVar[frozenset[str]] = ContextVar("flags", default=frozenset())
"""The command line's flags while a command runs; none in Python."""


def option(keyword: str, value: Any = None, *, flag: str | None = None) -> str:
    """An option as this user would write it: `date_order='dmy'`, or `--date-order dmy`.

    Give `flag` only where it does not follow from the keyword.
    """
    flag = flag or flag_for(keyword, FLAGS.get())
    if flag not in FLAGS.get():
        return keyword if value is None else f"{keyword}={value!r}"
    if value is None or isinstance(value, bool):
        return f"--no-{flag[2:]}" if value is False else flag
    if isinstance(value, Mapping):
        return " ".join(f"{flag} {shlex.quote(f'{key}={item}')}" for key, item in value.items())
    return shlex.join([flag, *map(str, value if isinstance(value, tuple | list) else [value])])


def flag_for(keyword: str, flags: Iterable[str]) -> str:
    """Flags are named as the Python arguments are, in the singular where they repeat."""
    name = f"--{keyword.replace('_', '-')}"
    singulars = (name.removesuffix("s"), name.removesuffix("ies") + "y")
    return next((one for one in (name, *singulars) if one in flags), name)


def quote(value: object) -> str:
    """The user's text in quotes, shortened, with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def listing(values: Iterable[object], most: int | None = 8) -> str:
    quoted = [quote(value) for value in values]
    if most is None or len(quoted) <= most:
        return ", ".join(quoted)
    return f"{', '.join(quoted[:most])} and {len(quoted) - most:,} more"


def counted(number: SupportsIndex, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def near(name: str, choices: Iterable[str], cutoff: float = 0.7) -> list[str]:
    by_case = {choice.casefold(): choice for choice in choices}
    return [by_case[key] for key in difflib.get_close_matches(name.casefold(), by_case, 3, cutoff)]


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest of `choices`, or else the first of them."""
    choices = list(choices)
    if close := near(name, choices):
        return f"Did you mean {' or '.join(map(quote, close))}?"
    return f"It has {listing(choices, 15)}." if choices else "It has none."
