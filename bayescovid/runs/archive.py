"""fit.nc: the draws and the cleaned input, as flat netCDF groups.

The main run is in `posterior` and `sample_stats`, where ArviZ looks; further runs have a number
after those names. The root's `contents` attribute says, in JSON, what each group holds.
"""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data.tables.inputs import Panel, Reports, Responses
from bayescovid.fits.result import Record
from bayescovid.sampling.posterior import Posterior

_INPUTS = {kind.__name__: kind for kind in (Panel, Reports, Responses)}


def write_archive(record: Record, path: Path) -> None:
    groups: dict[str, xr.Dataset] = {}
    contents: dict[str, Any] = {"posteriors": [], "frames": list(record.frames), "input": None}
    for at, (name, posterior) in enumerate(record.posteriors.items()):
        groups[_numbered("posterior", at)] = posterior.draws
        groups[_numbered("sample_stats", at)] = posterior.stats
        contents["posteriors"].append([name, posterior.engine, posterior.notes])
    for at, frame in enumerate(record.frames.values()):
        groups[_numbered("frame", at)] = _from_frame(frame)
    if record.data is not None:
        parts = {part.name: getattr(record.data, part.name) for part in fields(record.data)}
        tables = [name for name, part in parts.items() if isinstance(part, pd.DataFrame)]
        groups |= {f"input_{name}": _from_frame(parts.pop(name)) for name in tables}
        contents["input"] = {"kind": type(record.data).__name__, "tables": tables, "rest": parts}
    contents |= {"notes": record.notes, "run": [record.model._command, record.seed]}
    encoding = {
        f"/{group}": {
            name: {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}
            for name, variable in dataset.data_vars.items()
            if variable.size > 500 and variable.dtype.kind in "iuf"
        }
        for group, dataset in groups.items()
    }
    root = xr.Dataset(attrs={"contents": json.dumps(contents, default=str)})
    tree = xr.DataTree.from_dict({"/": root} | groups)
    tree.to_netcdf(path, engine="h5netcdf", encoding=encoding)


def read_archive(path: Path) -> dict[str, Any]:
    """The fields of a `Record` that the archive holds, and its `run`: the model and the seed."""
    with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
        contents = json.loads(tree.attrs["contents"])
        groups = {
            name: node.to_dataset().load().drop_encoding() for name, node in tree.children.items()
        }
    posteriors = {
        name: Posterior(
            groups[_numbered("posterior", at)],
            groups[_numbered("sample_stats", at)],
            engine,
            tuple(notes),
        )
        for at, (name, engine, notes) in enumerate(contents["posteriors"])
    }
    frames = {
        name: _to_frame(groups[_numbered("frame", at)])
        for at, name in enumerate(contents["frames"])
    }
    data = None
    if saved := contents["input"]:
        tables = {name: _to_frame(groups[f"input_{name}"]) for name in saved["tables"]}
        rest = saved["rest"] | {"notes": tuple(saved["rest"]["notes"])}
        data = _INPUTS[saved["kind"]](**tables, **rest)
    rest = {"notes": tuple(contents["notes"]), "run": contents["run"]}
    return {"data": data, "posteriors": posteriors, "frames": frames, **rest}


def _numbered(name: str, at: int) -> str:
    return f"{name}_{at}" if at else name


def _from_frame(frame: pd.DataFrame) -> xr.Dataset:
    """Columns go by position, since netCDF restricts names; text as codes into a JSON list."""
    dataset, columns = xr.Dataset(), []
    for at, (name, column) in enumerate(frame.items()):
        plain = isinstance(column.dtype, np.dtype)
        entry: dict[str, Any] = {"name": name}
        if plain and column.dtype.kind == "M":
            entry["dates"] = str(column.dtype)
            values = column.to_numpy().view(np.int64)
        elif plain and column.dtype.kind in "iufb":
            values = column.to_numpy()
        else:
            values, labels = pd.factorize(column)
            entry["labels"] = labels.tolist()
        dataset[f"column_{at}"] = ("row", values)
        columns.append(entry)
    return dataset.assign_attrs(columns=json.dumps(columns, default=str))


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
