"""Checked copies of published files: from a mirror, the cache, or the pinned URL."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

from bayescovid.errors import BayescovidError, InputError
from bayescovid.resources import cache_dir


@dataclass(frozen=True)
class Source:
    """One published file. `path` is its place under a mirror and under the cache."""

    path: str
    url: str
    sha256: str


def mirror() -> Path | None:
    folder = os.environ.get("BAYESCOVID_DATA")
    return Path(folder) if folder else None


def offline() -> bool:
    return os.environ.get("BAYESCOVID_OFFLINE", "").lower() not in ("", "0", "false", "no")


def locate(source: Source) -> Path | None:
    """The local copy, if there is one, not yet checked."""
    places = [folder / source.path for folder in (mirror(), cache_dir() / "data") if folder]
    return next((place for place in places if place.is_file()), None)


def obtain(source: Source) -> Path:
    """A local copy whose sha256 is the pinned one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # in a notebook its unused progress bar asks for widgets
        import pooch

    cached = cache_dir() / "data" / source.path
    found = locate(source)
    if found is not None:
        if pooch.file_hash(str(found)) == source.sha256:
            return found
        if found != cached or offline():
            raise InputError(
                f"{found} is not the published file: its sha256 differs. "
                f"Delete it, or replace it with {source.url}"
            )
    if offline():
        raise InputError(
            f"{source.path} is in neither BAYESCOVID_DATA nor {cache_dir() / 'data'}, and "
            "BAYESCOVID_OFFLINE forbids a download. Unset it, or point BAYESCOVID_DATA at a mirror."
        )
    try:
        pooch.retrieve(source.url, f"sha256:{source.sha256}", cached.name, cached.parent)
    except (OSError, ValueError) as error:
        raise BayescovidError(
            f"Could not download {source.url}: {error}\nTo do it by hand, save it as {cached}"
        ) from error
    return cached
