"""Checked copies of published files: from a mirror, the cache, or the pinned URL."""

import hashlib
import os
import time
import warnings
from dataclasses import dataclass
from pathlib import Path

from bayescovid.errors import BayescovidError, InputError
from bayescovid.resources import cache_dir

_WAITS = (1, 3, 9)  # seconds before each further attempt
_BUSY = (408, 429)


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
    cached = cache_dir() / "data" / source.path
    found = locate(source)
    if found is not None:
        if _sha256(found) == source.sha256:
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
        _download(source, cached)
    except (OSError, ValueError) as error:
        raise BayescovidError(
            f"Could not download {source.url}: {error}\nTo do it by hand, save it as {cached}"
        ) from error
    return cached


def _sha256(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror or error}. Delete it, or change its permissions."
        ) from None


def _download(source: Source, target: Path) -> None:
    """Try again after a lost connection or a busy server, but not after a refusal."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # in a notebook its unused progress bar asks for widgets
        import pooch

    for wait in (*_WAITS, None):
        try:
            pooch.retrieve(source.url, f"sha256:{source.sha256}", target.name, target.parent)
            break
        except OSError as error:
            status = getattr(getattr(error, "response", None), "status_code", 500)
            from_network = hasattr(error, "request")
            if wait is None or not from_network or (status < 500 and status not in _BUSY):
                raise
            time.sleep(wait)
    # It came as a temporary file, which only its owner could read.
    target.chmod(target.parent.stat().st_mode & 0o666)
