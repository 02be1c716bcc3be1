"""Handing a fit to ArviZ, for both ArviZ 0.23 and 1.x."""

import os
import warnings
from collections.abc import Mapping
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr


@cache
def _arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # 0.23 announces its successor on import
        try:
            import arviz
        except OSError:  # 0.23 also stamps the day of that in the user's cache folder
            from unittest.mock import patch

            with TemporaryDirectory() as scratch, patch.dict(os.environ, XDG_CACHE_HOME=scratch):
                import arviz
    return arviz


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """An `InferenceData` under ArviZ 0.23 and a `DataTree` under 1.x."""
    if _arviz().__version__.startswith("0."):
        return _arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))
