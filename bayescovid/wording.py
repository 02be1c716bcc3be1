"""Pieces of messages that every reader shares."""

import difflib
from collections.abc import Iterable
from typing import SupportsIndex

_LONGEST_QUOTE = 60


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
