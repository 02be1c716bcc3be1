"""Reading a fit.nc of format 1."""

import io
import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


@dataclass
class Run:
    """Each model's `upgrade` fills in `design`, and rewrites `options`, `draws` and `frames`.

    `sampled` keeps each posterior as it was saved: draws, sampler statistics, engine and notes.
    """

    options: dict[str, Any]
    seed: int | None
    kind: str | None
    data: dict[str, Any]
    sampled: dict[str, tuple[xr.Dataset, xr.Dataset, str, list[str]]]
    draws: dict[str, xr.Dataset]
    frames: dict[str, pd.DataFrame]
    notes: list[str]
    design: Any = None


def read_run(manifest: dict[str, Any], content: bytes) -> Run:
    with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_timedelta=False) as tree:
        contents = json.loads(tree.attrs["contents"])
        groups = {
            name: node.to_dataset().load().drop_encoding() for name, node in tree.children.items()
        }
    if contents["run"] != [manifest["model"], manifest["seed"]]:
        raise ValueError("it belongs to another run than its run.json")

    def group(name: str, at: int) -> xr.Dataset:
        return groups[f"{name}_{at}" if at else name]

    sampled = {
        name: (group("posterior", at), group("sample_stats", at), engine, notes)
        for at, (name, engine, notes) in enumerate(contents["posteriors"])
    }
    saved = contents["input"] or {"kind": None, "tables": [], "rest": {}}
    return Run(
        dict(manifest["options"]),
        manifest["seed"],
        saved["kind"],
        saved["rest"] | {name: _to_frame(groups[f"input_{name}"]) for name in saved["tables"]},
        sampled,
        {name: parts[0] for name, parts in sampled.items()},
        {name: _to_frame(group("frame", at)) for at, name in enumerate(contents["frames"])},
        contents["notes"],
    )


def _to_frame(dataset: xr.Dataset) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for at, entry in enumerate(json.loads(dataset.attrs["columns"])):
        values: Any = dataset[f"column_{at}"].to_numpy()
        if "dates" in entry:
            values = values.astype(np.int64).view(entry["dates"])
        elif "labels" in entry:  # the code of a missing value is -1
            values = np.array([*entry["labels"], np.nan], object)[values].tolist()
        columns[entry["name"]] = values
    return pd.DataFrame(columns)
