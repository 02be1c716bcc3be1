"""A plain value as a netCDF group: its outline in JSON, and its arrays end to end by type.

HDF5 is slow for each variable, whatever its size, so a group has only a few.
"""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def pack(value: Any) -> xr.Dataset:
    packer = _Packer()
    outline = json.dumps(packer.outline(value)).encode()
    arrays = {kind: np.concatenate(parts) for kind, parts in packer.arrays.items()}
    arrays["outline"] = np.frombuffer(outline, np.uint8)
    return xr.Dataset({name: (f"{name}_at", array) for name, array in arrays.items()})


def unpack(group: xr.Dataset) -> Any:
    arrays = {str(name): variable.to_numpy() for name, variable in group.items()}

    def build(node: dict[str, Any]) -> Any:
        match node:
            case {"dict": items}:
                return dict(items)
            case {"date": text}:
                return pd.Timestamp(text)
            case {"array": kind, "at": at, "shape": shape, "dtype": dtype}:
                flat = arrays[kind][at : at + int(np.prod(shape))]
                return flat.astype(dtype).reshape(shape)
            case {"labels": labels, "codes": codes, "dtype": dtype}:
                values = np.array([*labels, None], object)[codes]  # a missing value's code is -1
                return values if dtype == "object" else pd.array(values, dtype)
            case {"range": length}:
                return pd.RangeIndex(length)
            case {"index": values, "name": name}:
                return pd.Index(values, name=name)
            case {"series": values, "rows": rows, "name": name}:
                return pd.Series(values, rows, name=name)
            case {"table": columns, "rows": rows}:
                return pd.DataFrame(dict(columns), rows)
        raise ValueError(f"unknown entry {list(node)}")

    return json.loads(arrays["outline"].tobytes(), object_hook=build)


class _Packer:
    def __init__(self) -> None:
        self.arrays: dict[str, list[np.ndarray]] = defaultdict(list)
        self._filled: dict[str, int] = defaultdict(int)

    def outline(self, value: Any) -> Any:
        match value:
            case dict():
                return {"dict": [[key, self.outline(item)] for key, item in value.items()]}
            case list() | tuple():
                return [self.outline(item) for item in value]
            case pd.DataFrame():
                columns = [[name, self._array(column.array)] for name, column in value.items()]
                return {"table": columns, "rows": self.outline(value.index)}
            case pd.Series():
                rows = self.outline(value.index)
                return {"series": self._array(value.array), "rows": rows, "name": value.name}
            case pd.RangeIndex(start=0, step=1, name=None):
                return {"range": len(value)}
            case pd.Index():
                return {"index": self._array(value.array), "name": value.name}
            case pd.Timestamp():
                return {"date": value.isoformat()}
            case np.ndarray():
                return self._array(value)
            case np.generic():
                return value.item()
        return value

    def _array(self, values: Any) -> dict[str, Any]:
        if isinstance(values, pd.arrays.NumpyExtensionArray) and values.dtype != "str":
            values = values.to_numpy()
        if not (isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufbM"):
            codes, labels = pd.factorize(values)
            return {
                "labels": self.outline(list(labels)),
                "codes": self._array(codes),
                "dtype": "object" if values.dtype.kind == "U" else str(values.dtype),
            }
        array = np.asarray(values)
        kind = "float64" if array.dtype.kind == "f" else "int64"
        at, self._filled[kind] = self._filled[kind], self._filled[kind] + array.size
        self.arrays[kind].append(array.astype(kind).ravel())
        return {"array": kind, "at": at, "shape": array.shape, "dtype": str(array.dtype)}
