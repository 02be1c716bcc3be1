"""Named datasets.

`data/datasets/NAME.toml` lists a dataset's files, credit and specification. The module of the
same name here, with underscores, has `build(files)`, which takes the checked files by key.
"""

import tomllib
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from bayescovid.data.sources.downloads import Source, obtain
from bayescovid.errors import InputError
from bayescovid.resources import DATA_DIR


@dataclass(frozen=True)
class Dataset:
    """A registry entry."""

    name: str
    description: str
    credit: str
    licence: str
    files: dict[str, Source]
    specification: dict[str, Any]


def dataset_names() -> list[str]:
    return sorted(path.stem for path in (DATA_DIR / "datasets").glob("*.toml"))


def describe_dataset(name: str) -> Dataset:
    if name not in dataset_names():
        raise InputError(f"There is no dataset {name!r}. Choose from {', '.join(dataset_names())}.")
    entry = tomllib.loads((DATA_DIR / "datasets" / f"{name}.toml").read_text(encoding="utf-8"))
    files = {key: Source(**source) for key, source in entry["files"].items()}
    return Dataset(
        name,
        entry["description"],
        entry["credit"],
        entry["licence"],
        files,
        entry.get("specification", {}),
    )


def load_dataset(name: str) -> Any:
    """A named dataset as a panel, reports or responses; downloaded and checked on first use."""
    dataset = describe_dataset(name)
    files = {key: obtain(source) for key, source in dataset.files.items()}
    built = import_module(f"{__name__}.{name.replace('-', '_')}").build(files)
    return replace(built, source=name, specification=dataset.specification)
