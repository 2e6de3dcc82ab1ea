"""A store as one netCDF or CSV file, written a piece at a time."""

import io
import logging
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from ..analysis.tiles import tiles
from ..analysis.variables import VARIABLES
from ..files.atomic import whole_file
from ..files.csv_output import write_rows
from ..files.output import format_of, require_safe
from .status import Survey
from .store import Store, open_group

_ROWS_AT_ONCE = 1 << 17


def export(store: Store, path: Path) -> None:
    writers = {".nc": _netcdf, ".nc4": _netcdf, ".netcdf": _netcdf, ".h5": _netcdf, ".csv": _csv}
    ending = format_of(path, in_a_stream=".csv")
    if ending not in writers:
        raise ValueError(f"cannot tell the format of {path}: end its name with .nc for netCDF or .csv")
    require_safe(path)
    survey = Survey.of(store)
    survey.require_sound(store)
    if not survey.complete:
        logging.getLogger("pllsweep").warning("the store is not complete: some points are exported as pending")
    with whole_file(path) as draft:
        writers[ending](store, open_group(store.path), draft)


class _Forbearing(io.FileIO):
    """A file that keeps a failure to write until asked. HDF5 cannot close cleanly once it has met one."""

    fault: OSError | None = None

    def write(self, content: Any) -> int:
        whole = left = memoryview(content).cast("B")
        try:
            while left and not self.fault:
                left = left[super().write(left) :]
        except OSError as fault:
            self.fault = fault
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as fault:
            self.fault = self.fault or fault
            return self.tell()

    def complain(self) -> None:
        if self.fault:
            raise self.fault


def _netcdf(store: Store, group: Any, path: Path) -> None:
    with _Forbearing(path, "w+") as raw, h5netcdf.File(raw, "w") as file:
        file.attrs.update(store.attributes)
        file.dimensions = {name: axis.values.size for name, axis in store.sweep.axes.items()}
        for name, axis in store.sweep.axes.items():
            file.create_variable(name, (name,), data=axis.values).attrs.update(dict(group[name].attrs))
        for layout in store.layouts:
            packing = {"chunks": layout.shape, "compression": "gzip", "compression_opts": 1} if layout.shape else {}
            for name in layout.job.variables:
                source = group[name]
                variable = file.create_variable(name, tuple(layout.job.sizes), source.dtype, **packing)
                for key, value in store.described(name).items():
                    variable.attrs[key] = np.array(value, source.dtype) if key == "flag_values" else value
                for number in range(layout.count):
                    variable[layout.region(number) or ...] = source[layout.region(number)]
                    raw.complain()
    raw.complain()


def _csv(store: Store, group: Any, path: Path) -> None:
    """A row for each point, with the first axis slowest. A range is repeated along the step's axes."""
    sizes = max((job.sizes for job in store.sweep.jobs), key=len)
    arrays = {name: (group[name], job.sizes) for job in store.sweep.jobs for name in job.request.names}
    arrays = {**{name: (store.sweep.axes[name].values, {name: 0}) for name in sizes}, **arrays}
    with path.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, [[name] for name in arrays])
        for tile in tiles(tuple(sizes.values()), _ROWS_AT_ONCE):
            region = dict(zip(sizes, tile, strict=True))
            parts = [
                np.asarray(array[tuple(region[dim] for dim in dims)])[
                    tuple(slice(None) if dim in dims else None for dim in sizes)
                ]
                for array, dims in arrays.values()
            ]
            columns = zip(arrays, np.broadcast_arrays(*parts), strict=True)
            write_rows(
                file,
                [
                    VARIABLES[name].readable(part.ravel()) if name in VARIABLES else part.ravel()
                    for name, part in columns
                ],
            )
