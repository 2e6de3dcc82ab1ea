"""From parameters of any array type to plain NumPy arrays, and from the results to a Dataset."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..inputs.vocabulary import NUMBERS, STEP
from ..model.parameters import Parameter, is_labelled, is_lazy
from .variables import VARIABLES, Variable

Arrays: TypeAlias = dict[str, Any]


def over_grid(
    compute: Callable[[Arrays], Arrays],
    parameters: Mapping[str, Parameter],
    names: Sequence[str],
    *,
    extra: Mapping[str, Mapping[str, int]] | None = None,
    declared: Mapping[str, Variable] = VARIABLES,
) -> xr.Dataset:
    """The variables `names` of `compute(parameters)`, lazily if any parameter is. Some may have `extra` dimensions."""
    varying = {key: value for key, value in parameters.items() if not isinstance(value, float)}
    shared = {key: value for key, value in parameters.items() if key not in varying}
    trailing = [dict((extra or {}).get(name, {})) for name in names]
    shape = _positional_shape(varying)

    def on_arrays(*arrays: Any) -> Any:
        with np.errstate(all="ignore"):  # a point that overflows ends with a status, not a warning
            found = compute({**shared, **dict(zip(varying, arrays, strict=True))})
        return tuple(found[name] for name in names) if len(names) > 1 else found[names[0]]

    if any(is_labelled(value) or is_lazy(value) for value in varying.values()):
        results = xr.apply_ufunc(
            on_arrays,
            *_labelled(varying, len(shape)),
            output_core_dims=[list(sizes) for sizes in trailing],
            dask="parallelized",
            output_dtypes=[declared[name].dtype for name in names],
            dask_gufunc_kwargs={
                "output_sizes": {dim: size for sizes in trailing for dim, size in sizes.items()},
                "allow_rechunk": True,
            },
            keep_attrs="drop_conflicts",
        )
        results = results if len(names) > 1 else (results,)
        coordinates, dims, data = (
            results[0].coords,
            [result.dims for result in results],
            [result.data for result in results],
        )
    else:
        data = on_arrays(*varying.values()) if len(names) > 1 else [on_arrays(*varying.values())]
        coordinates, dims = None, [(*_default_dims(len(shape)), *sizes) for sizes in trailing]
    variables = {
        name: (dim, array, declared[name].attributes) for name, dim, array in zip(names, dims, data, strict=True)
    }
    dataset = xr.Dataset(variables, coordinates)
    return dataset.assign_coords(axes) if (axes := _own_axes(varying, dataset)) else dataset


def _default_dims(count: int) -> list[str]:
    return [f"dim_{i}" for i in range(count)]


def _positional_shape(varying: Arrays) -> tuple[int, ...]:
    shapes = {key: value.shape for key, value in varying.items() if not is_labelled(value)}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{key} {shape}" for key, shape in shapes.items())
        raise ValueError(f"the parameters do not broadcast: {listed}; give each axis a dimension of its own") from None


def _labelled(varying: Arrays, rank: int) -> list[Any]:
    """Everything as DataArrays. As in xarray's arithmetic, a bare array lines up with the last dimensions."""
    dims = list(dict.fromkeys(dim for value in varying.values() if is_labelled(value) for dim in value.dims))
    dims = _default_dims(max(rank - len(dims), 0)) + dims
    sizes = {dim: size for value in varying.values() if is_labelled(value) for dim, size in value.sizes.items()}
    labelled = []
    for value in varying.values():
        if not is_labelled(value):
            own = dims[len(dims) - value.ndim :]
            value = xr.DataArray(value, dims=own)
            value = value.squeeze(
                [dim for dim in own if value.sizes[dim] == 1 and (dim in sizes or _longer(varying, dims, dim))]
            )
        labelled.append(value)
    return labelled


def _longer(varying: Arrays, dims: list[str], dim: str) -> bool:
    """Whether some bare array has more than one point along a dimension."""
    back = len(dims) - dims.index(dim)
    return any(value.shape[-back] != 1 for value in varying.values() if not is_labelled(value) and value.ndim >= back)


def _own_axes(varying: Arrays, dataset: xr.Dataset) -> Arrays:
    """A parameter along a dimension of its own name labels it, if nothing else does."""
    terms = {**NUMBERS, **STEP}
    return {
        key: (key, value.values, {"long_name": terms[key].meaning, "units": terms[key].units})
        for key, value in varying.items()
        if key in terms
        and is_labelled(value)
        and value.dims == (key,)
        and key not in dataset.coords
        and not is_lazy(value)
    }
