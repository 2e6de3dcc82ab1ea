"""A new store's metadata, spelt out so that the format does not drift with Zarr's defaults."""

import hashlib
import json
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
CHECKSUM = "pllsweep_sha256"

_LIBRARIES = ("pllsweep", "numba", "numpy", "xarray", "zarr", "dask")
ATTRIBUTES = ("pllsweep_format", "sweep_file", "pllsweep_definition", *(f"{name}_version" for name in _LIBRARIES))

Metadata = dict[str, Any]
"""The JSON of a `zarr.json`."""


def root_metadata(sweep: Sweep, layouts: list[Layout]) -> Metadata:
    """The group's `zarr.json`, which holds a copy of every array's.

    Its checksum is no attribute, which xarray would carry into copies. A tool that writes the root anew drops it.
    """
    attributes = dict(zip(ATTRIBUTES, (FORMAT, sweep.text, sweep.definition, *_versions()), strict=True))
    root = group_metadata(attributes, arrays_metadata(sweep, layouts))
    root["consolidated_metadata"][CHECKSUM] = checksum_of(root)
    return root


def group_metadata(attributes: Mapping[str, object], arrays: Mapping[str, Metadata]) -> Metadata:
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
    }


def checksum_of(root: Metadata) -> str:
    """Of all that is in the root besides the checksum itself."""
    consolidated = {key: value for key, value in root["consolidated_metadata"].items() if key != CHECKSUM}
    return hashlib.sha256(json.dumps({**root, "consolidated_metadata": consolidated}).encode()).hexdigest()


def arrays_metadata(sweep: Sweep, layouts: list[Layout]) -> dict[str, Metadata]:
    arrays = {}
    for name, axis in sweep.axes.items():
        described = {"long_name": axis.term.meaning if axis.term.units else name, "units": axis.term.units or "1"}
        arrays[name] = _array({name: axis.values.size}, axis.values.shape, axis.values.dtype, described)
    for layout in layouts:
        for name in layout.job.variables:
            variable = layout.job.declared[name]
            arrays[name] = _array(layout.job.sizes, layout.shape, variable.dtype, variable.attributes)
    return arrays


def with_all_codes(name: str, array: Metadata) -> Metadata:
    """An array's metadata with the codes that have been added since it was written. Any other is left as it is."""
    stored, variable = array.get("attributes"), VARIABLES.get(name)
    if not (variable and variable.flags and isinstance(stored, dict) and isinstance(stored.get("flag_values"), list)):
        return array
    codes, words = variable.attributes["flag_values"], variable.attributes["flag_meanings"]
    count = len(stored["flag_values"])
    if (stored["flag_values"], stored.get("flag_meanings")) != (codes[:count], " ".join(words.split()[:count])):
        return array
    return {**array, "attributes": {**stored, "flag_values": codes, "flag_meanings": words}}


def _array(sizes: Mapping[str, int], chunks: tuple[int, ...], dtype: np.dtype, attributes: Any) -> Metadata:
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
def _versions() -> list[str]:
    return [version(name) for name in _LIBRARIES]
