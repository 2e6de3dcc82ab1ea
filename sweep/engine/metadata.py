"""A new store's metadata, spelt out so that the format does not drift with Zarr's defaults."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from ..analysis.variables import VARIABLES
from .definition import Sweep
from .encoding import CODECS
from .layout import Layout

FORMAT = 1


def root_metadata(sweep: Sweep, layouts: list[Layout]) -> dict[str, Any]:
    """The group's `zarr.json`, which holds a copy of every array's."""
    arrays = {}
    for name, axis in sweep.axes.items():
        described = {"long_name": axis.term.meaning if axis.term.units else name, "units": axis.term.units or "1"}
        arrays[name] = _array({name: axis.values.size}, axis.values.shape, axis.values.dtype, described)
    for layout in layouts:
        for name in layout.job.variables:
            arrays[name] = _array(layout.job.sizes, layout.shape, VARIABLES[name].dtype, VARIABLES[name].attributes)
    attributes = {"pllsweep_format": FORMAT, "sweep_file": sweep.text, "pllsweep_definition": sweep.definition}
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes | _versions(),
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
    }


def _array(sizes: Mapping[str, int], chunks: tuple[int, ...], dtype: np.dtype, attributes: Any) -> dict[str, Any]:
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(sizes.values()),
        "dimension_names": list(sizes),
        "data_type": dtype.name,
        "fill_value": "NaN" if dtype.kind == "f" else 0,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "codecs": CODECS,
        "attributes": attributes,
    }


def layout_of(array: Mapping[str, Any]) -> list[Any]:
    """What the writer of a chunk relies on, in an array's metadata."""
    codecs = [codec["name"] for codec in array["codecs"]]
    return [codecs, *(array[key] for key in ("shape", "data_type", "chunk_grid", "chunk_key_encoding"))]


@cache
def _versions() -> dict[str, str]:
    return {f"{name}_version": version(name) for name in ("pllsweep", "numba", "numpy", "xarray", "zarr", "dask")}
