"""Telling when two tables mean the same region."""

import unicodedata
from collections.abc import Iterable

from bayescovid.data.tables.us_states import state_name


def match_regions(names: Iterable[str], regions: Iterable[str]) -> dict[str, str]:
    """For each of `names` that means exactly one of `regions`, that region.

    They may differ in letter case, accents and leading zeros, or be a US state's name, postal code
    and FIPS code.
    """
    exact = set(regions)
    # Among regions that are mostly not US states, a code such as 06 or WA need not be one.
    in_states = sum(state_name(region) is not None for region in exact) >= 0.8 * len(exact)
    meanings: dict[str, list[str]] = {}
    for region in exact:
        meanings.setdefault(_key(region, in_states), []).append(region)
    matched = {}
    for name in names:
        found = [name] if name in exact else meanings.get(_key(name, in_states), [])
        if len(found) == 1:
            matched[name] = found[0]
    return matched


def _key(name: str, in_states: bool) -> str:
    name = (in_states and state_name(name)) or name.strip()
    if name.isdecimal():
        return name.lstrip("0")
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
