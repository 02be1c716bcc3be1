"""Checks of the numbers that are given as options. `name` is the keyword, or a phrase."""

import math
from numbers import Integral, Real

from bayescovid.errors import InputError
from bayescovid.wording import option


def whole_number(value: object, name: str, least: int, most: int) -> int:
    name = option(name)
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(
            f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}."
        )
    return int(value)


def real_number(value: object, name: str, interval: str) -> float:
    """`interval` is written as in "(0, 1]": a square bracket includes its end."""
    name = option(name)
    low, high = map(float, interval[1:-1].split(","))
    with_low, with_high = interval[0] == "[", interval[-1] == "]"
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (with_low and number == low) or (with_high and number == high):
            return number
    if with_low and with_high:
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    limits = [
        f"{word} {end:g}"
        for word, end in (
            ("at least" if with_low else "above", low),
            ("at most" if with_high else "below", high),
        )
        if math.isfinite(end)
    ]
    raise InputError(f"{name} must be {' and '.join(limits) or 'a finite number'}, not {value!r}.")
