"""Matching a file's column names to ours."""

from collections.abc import Sequence

from bayescovid.data.parsing.grid import name_key
from bayescovid.data.parsing.options import Reading
from bayescovid.errors import InputError
from bayescovid.wording import listing, near, option, quote, suggest

# One --column mapping serves a panel and the tables that come with it.
_COMPANION_NAMES = frozenset({"start", "end", "positive", "sampled", "share", "precision"})
_NATIVE_FORMATS = {
    "nyt": {"date", "state", "fips", "cases", "deaths"},
    "covid_tracking": {"date", "state", "totaltestresults"},
    "google": {"country_region", "sub_region_1"},
    "google_by_state": {"statefips", "gps_workplaces"},
    "jhu": {"province_state", "country_region", "lat"},
    "cdc": {"date_range_of_specimen_collection"},
    "census": {"sumlev", "stname", "ctyname"},
}
NATIVE_NAMES = frozenset().union(*_NATIVE_FORMATS.values())


def native_format(header: Sequence[str]) -> str | None:
    """Which publisher's format has these columns, if any. None does once a user has added ours."""
    keys = {name_key(name).replace("/", "_") for name in header}
    found = next((name for name, columns in _NATIVE_FORMATS.items() if columns <= keys), None)
    return None if "region" in keys and found != "census" else found


def name_columns(
    header: Sequence[str],
    required: Sequence[str],
    optional: Sequence[str],
    source: str,
    reading: Reading,
) -> tuple[dict[str, int], list[str]]:
    """Each column's position by its final name: ours where it has one, else the file's."""
    standard = {name_key(name): name for name in (*required, *optional)}
    mapped = _mapped(header, standard, source, reading)
    positions: dict[str, int] = {}
    notes = []
    for at, written in enumerate(header):
        names = [name for name, position in mapped.items() if position == at]
        if written and not names:
            names = [standard.get(name_key(written), written)]
            if names[0] in mapped:
                notes.append(
                    f"Left out the column {quote(written)}: {option('columns')} gives its name to "
                    f"{quote(header[mapped[names[0]]])}."
                )
                continue
        for name in names:
            if name in positions:
                raise InputError(
                    f"{source} has two columns named {quote(name)} (columns "
                    f"{positions[name] + 1} and {at + 1}). Rename or delete one."
                )
            positions[name] = at
    if missing := [name for name in required if name not in positions]:
        raise missing_columns(missing, header, source)
    return positions, notes


def find_column(header: Sequence[str], ours: str, source: str, reading: Reading) -> str | None:
    """The column that the user maps to `ours`, or else the one of that name."""
    mapping = {name_key(key): theirs for key, theirs in (reading.columns or {}).items()}
    key = name_key(ours)
    matches = _matches(header, mapping[key], source) if key in mapping else []
    if not matches and key not in map(name_key, mapping.values()):
        matches = _matches(header, ours, source)
    return header[matches[0]] if matches else None


def _matches(header: Sequence[str], theirs: str, source: str) -> list[int]:
    matches = [at for at, name in enumerate(header) if name == theirs] or [
        at for at, name in enumerate(header) if name_key(name) == name_key(theirs)
    ]
    if len(matches) > 1:
        raise InputError(
            f"{source} has two columns named {quote(theirs)} (columns {matches[0] + 1} and "
            f"{matches[1] + 1}). Rename or delete one."
        )
    return matches


def _mapped(
    header: Sequence[str], standard: dict[str, str], source: str, reading: Reading
) -> dict[str, int]:
    keys = [name_key(name) for name in header]
    mapped = {}
    for ours, theirs in (reading.columns or {}).items():
        key = name_key(ours)
        if key not in standard and (reading.companion or (standard and key in _COMPANION_NAMES)):
            continue
        if matches := _matches(header, theirs, source):
            mapped[standard.get(key, ours)] = matches[0]
        elif key in keys and name_key(theirs) in standard and key not in standard:
            raise InputError(f"Our name goes first: write {option('columns', {theirs: ours})}.")
        elif not (reading.companion or (key in keys and key == "region")):
            raise InputError(
                f"{source} has no column {quote(theirs)} to use as {ours}. "
                + suggest(theirs, filter(None, header))
            )
    return mapped


def missing_columns(missing: Sequence[str], header: Sequence[str], source: str) -> InputError:
    found = [name for name in header if name]
    theirs = next(iter(near(missing[0], found)), "YOUR_NAME")
    example = option("columns", {missing[0]: theirs})
    message = (
        f"{source} has no column {listing(missing)}. Its columns are {listing(found, 12)}. "
        f"Add what is missing, or map your own names, as in {example}."
    )
    if native_format(header):
        message += (
            " It looks like a public tracker's file: `bayescovid data join` (join_panel, in "
            "Python) makes a panel from those."
        )
    return InputError(message)
