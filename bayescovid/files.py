"""Writing a file whole or not at all, and finding out beforehand whether that will work."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayescovid.errors import InputError


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turn the system's refusal into an error that names `place`."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Could not write {place}: {error.strerror or error}.") from error


@contextmanager
def replacing(file: Path) -> Iterator[Path]:
    """Yield a path to write to, which becomes `file` only once the block has ended well."""
    with writing(file):
        if is_stream(file):
            yield file
            return
        target = file.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        # In a folder, the draft can have the file's own name, from which writers take its format.
        with tempfile.TemporaryDirectory(prefix=".bayescovid-", dir=target.parent) as scratch:
            draft = Path(scratch) / file.name
            yield draft
            flush(draft)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)


def is_stream(file: Path) -> bool:
    """A pipe or a device can be written to, but not replaced."""
    return file.is_fifo() or file.is_char_device()


def flush(file: Path) -> None:
    """Wait for the disk. A network's may only now say that it is full."""
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written in. This tries, since permissions can lie."""
    with writing(folder):
        for nearest in (folder, *folder.absolute().parents):
            try:
                nearest.lstat()
                break
            except (FileNotFoundError, NotADirectoryError):
                continue
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. Choose another place.")
    try:
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise PermissionError("Permission denied")
        with tempfile.TemporaryFile(dir=nearest) as trial:
            trial.write(bytes(2**16))
    except OSError as error:
        raise InputError(
            f"{nearest} cannot be written to ({error.strerror or error}). Choose another place."
        ) from error
