"""A picture of any stored sweep: curves or maps, as the data's shape suggests."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .labels import label_of, stated
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, panels, shades, styled

_MOST_CURVES, _MOST_PANELS, _MOST_CELLS = 12, 6, 800
_BLANK = "#d9d9d9"
_FLAG_COLOURS = (
    "#f0f0f0",
    SKY,
    VERMILION,
    GREY,
    ORANGE,
    PURPLE,
    GREEN,
    BLUE,
    "#F0E442",
    "black",
    "#999933",
    "#882255",
    "#44AA99",
    "#332288",
    "#8C510A",
    "#B2DF8A",
)


@styled
def overview(data: xr.Dataset, variable: str, select: Mapping[str, float]) -> Figure:
    """One variable. `select` fixes axes at their nearest values; a third gets panels, any more their middles."""
    data = data.sortby([dim for dim in data.dims if not data.indexes[dim].is_monotonic_increasing]).sel(
        select, method="nearest"
    )
    data = data.squeeze()
    dims = list(data[variable].dims)
    if not dims:
        raise ValueError(f"{variable} is a single value here, so there is nothing to draw")
    by_size = sorted(dims, key=lambda dim: data.sizes[dim])
    spare, facet = by_size[:-3], by_size[-3] if len(dims) > 2 else None
    data = data.isel({dim: data.sizes[dim] // 2 for dim in spare})
    places = {
        dim: _evenly(data.sizes[dim], _MOST_PANELS if dim == facet else _MOST_CELLS) for dim in data[variable].dims
    }
    data = data[[name for name in (variable, "lock_in") if name in data]].isel(places).load()
    parts = [data] if facet is None else [data.isel({facet: i}) for i in range(data.sizes[facet])]

    columns = min(len(parts), 3 if len(parts) != 4 else 2)
    rows = -(-len(parts) // columns)
    figure, grid = panels(rows, columns, height=4.4 if len(parts) == 1 else 2.3 * rows + 0.8, sharex=True, sharey=True)
    array = data[variable]
    for axes, part in zip(grid, parts, strict=False):
        drawn = _draw(axes, part, variable, array)
        axes.set_title(", ".join(stated(value) for value in part[variable].coords.values() if not value.ndim))
        axes.label_outer()
    for axes in grid[len(parts) :]:
        axes.set_visible(False)
    for axes in grid[len(parts) - columns : len(parts)]:  # those above a gap are at the bottom too
        axes.tick_params(labelbottom=True)
        axes.set_xlabel(grid[len(parts) - 1].get_xlabel())
    handles = grid[0].get_legend_handles_labels()[0]
    if drawn is not None and "flag_meanings" in array.attrs:
        words = array.flag_meanings.split()
        handles = [*(Patch(color=_FLAG_COLOURS[code], label=words[code]) for code in np.unique(array)), *handles]
        figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 6))
    elif drawn is not None:
        if np.isfinite(array).any():
            figure.colorbar(drawn, ax=grid, label=label_of(array))
        blanks = [
            word
            for word, test in (("infinite", np.isinf), ("without a value: see its status", np.isnan))
            if test(array).any()
        ]
        if blanks:
            handles.append(Patch(color=_BLANK, label=", or ".join(blanks)))
        if handles:
            figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    elif handles:
        figure.legend(handles=handles, loc="outside right center")
    figure.suptitle(array.long_name[0].upper() + array.long_name[1:], fontsize=10)
    return figure


def _evenly(size: int, most: int) -> Any:
    return np.unique(np.linspace(0, size - 1, min(size, most)).round().astype(int))


def _scale(values: Any, ratio: float = 50) -> str:
    """Logarithmic for positive values over a wide span, unless they are evenly spaced."""
    values = np.asarray(values)
    finite = values[np.isfinite(values)]
    wide = finite.size > 1 and finite.min() > 0 and finite.max() > ratio * finite.min()
    return "log" if wide and np.median(finite) < 0.25 * finite.max() else "linear"


def _draw(axes: Axes, part: xr.Dataset, variable: str, whole: xr.DataArray) -> Any:
    """Curves, or a map, which is returned."""
    array, flags = part[variable], "flag_meanings" in whole.attrs
    dims: list[Hashable] = sorted(array.dims, key=lambda dim: array.sizes[dim])
    as_curves = len(dims) == 1 or (array.sizes[dims[0]] <= _MOST_CURVES and not flags)
    if not as_curves:  # ω is upright, as in the lock-in diagrams
        dims.sort(key=lambda dim: dim != "omega")
    x = array[dims[-1]]
    axes.set(xlabel=label_of(x), xscale=_scale(x))
    if as_curves:
        curves = [array] if len(dims) == 1 else list(array.transpose(*dims))
        for curve, colour in zip(curves, shades(len(curves)), strict=True):
            label = stated(curve[dims[0]]) if len(dims) > 1 else None
            axes.plot(
                x,
                curve,
                color=colour,
                label=label,
                marker="." if x.size < 30 or flags else "",
                linestyle="" if flags else "-",
            )
        axes.set(ylabel=label_of(array), yscale="linear" if flags else _scale(whole))
        if flags:
            axes.set_yticks(whole.flag_values, whole.flag_meanings.split())
        elif not np.isfinite(array).any():
            axes.text(
                0.5, 0.5, "infinite" if np.isinf(array).any() else "no values", transform=axes.transAxes, ha="center"
            )
        axes.grid()
        return None

    y = array[dims[0]]
    axes.set(ylabel=label_of(y), yscale=_scale(y))
    if flags:
        colours: Any = {"cmap": ListedColormap(_FLAG_COLOURS), "norm": Normalize(-0.5, len(_FLAG_COLOURS) - 0.5)}
    else:
        colours = {"norm": (scale := _colour_scale(whole))}
        array = array.clip(min=scale.vmin).where(np.isfinite(array))
    axes.set_facecolor(_BLANK)
    mesh = axes.pcolormesh(_edges(x.values), _edges(y.values), array.transpose(*dims), rasterized=True, **colours)
    if y.name == "omega" and "lock_in" in part and part.lock_in.dims == x.dims:
        axes.set_ylim(axes.get_ylim())
        axes.plot(x, part.lock_in, color="black", linewidth=1, label="lock-in frequency")
    return mesh


def _colour_scale(array: xr.DataArray) -> Normalize:
    """Settling times are always logarithmic. Those of 0, where θ never leaves its band, take the lowest colour."""
    finite = array.values[np.isfinite(array.values)]
    if array.name == "settling_time" and (positive := finite[finite > 0]).size:
        return LogNorm(positive.min(), positive.max())
    limits = (finite.min(), finite.max()) if finite.size else (0, 1)
    return (LogNorm if _scale(array) == "log" else Normalize)(*limits)


def _edges(centres: Any) -> Any:
    logarithmic = _scale(centres) == "log"
    values = np.log(centres) if logarithmic else centres
    edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
    return np.exp(edges) if logarithmic else edges
