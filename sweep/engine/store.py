"""The Zarr store of a sweep. `docs/store-format.md` describes it."""

import errno
import json
import math
import os
import shutil
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from ..analysis.variables import VARIABLES
from ..files.atomic import whole_file
from .encoding import CODECS, fill_value, is_sound, write
from .job import Job
from .sweep import Sweep

FORMAT = 1
MAX_CHUNKS = 10_000_000

_DRAFT = ".pllsweep-draft"


class State(Enum):
    DONE = "done"
    PENDING = "pending"
    MISSING = "missing"  # a status vouches for a file that is gone
    DAMAGED = "damaged"


@dataclass(frozen=True)
class Layout:
    """A job's chunks, numbered in C order."""

    job: Job
    shape: tuple[int, ...]

    @cached_property
    def grid(self) -> tuple[int, ...]:
        return tuple(-(-size // side) for size, side in zip(self.job.sizes.values(), self.shape, strict=True))

    @property
    def count(self) -> int:
        return math.prod(self.grid)

    def place(self, number: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(number, self.grid)))

    def region(self, number: int) -> tuple[slice, ...]:
        sides = zip(self.place(number), self.shape, self.job.sizes.values(), strict=True)
        return tuple(slice(i * side, min((i + 1) * side, size)) for i, side, size in sides)

    def points(self, number: int) -> int:
        return math.prod(part.stop - part.start for part in self.region(number))

    def file(self, store: Path, variable: str, number: int) -> Path:
        return store.joinpath(variable, "c", *map(str, self.place(number)))

    def state(self, store: Path, number: int) -> State:
        """The files are looked at in the reverse of the order of writing, so a run in progress never looks faulty."""
        sound = {name: is_sound(self.file(store, name, number)) for name in reversed(self.job.variables)}
        if False in sound.values():
            return State.DAMAGED
        if all(sound.values()):
            return State.DONE
        vouched = any(sound[name] for name in self.job.statuses)
        return (
            State.MISSING
            if vouched and not all(sound[name] for name in sound if name not in self.job.statuses)
            else State.PENDING
        )


def layouts_for(sweep: Sweep, chunk_points: int | None, workers: int) -> list[Layout]:
    layouts = [Layout(job, job.chunk_shape(chunk_points, workers)) for job in sweep.jobs]
    if (count := sum(layout.count for layout in layouts)) > MAX_CHUNKS:
        raise ValueError(
            f"the sweep would have {count:,} chunks, over the limit of {MAX_CHUNKS:,}; raise the points in a chunk"
        )
    return layouts


class Store:
    """An existing store."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).resolve()
        if not self.path.exists():
            raise ValueError(f"{path} does not exist; pllsweep run makes a store")
        try:
            root = json.loads((self.path / "zarr.json").read_bytes())
            self.attributes: dict[str, Any] = root["attributes"]
            found = int(self.attributes["pllsweep_format"])
        except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
            raise ValueError(
                f"{path} exists and is not a pllsweep store, so it is left alone; name another path"
            ) from None
        if found > FORMAT:
            raise ValueError(f"{path} has store format {found}, newer than this version's {FORMAT}; upgrade pllsweep")
        try:
            self.sweep = Sweep.of(
                json.loads(self.attributes["pllsweep_definition"]), self.attributes["sweep_file"], Path()
            )
            self._arrays: dict[str, Any] = root["consolidated_metadata"]["metadata"]
            shapes = [
                self._arrays[job.variables[0]]["chunk_grid"]["configuration"]["chunk_shape"] for job in self.sweep.jobs
            ]
        except (KeyError, TypeError, ValueError) as fault:
            raise ValueError(
                f"the metadata of {path} is damaged ({fault!s:.80}); run the sweep into a new store"
            ) from None
        self.layouts = [Layout(job, tuple(shape)) for job, shape in zip(self.sweep.jobs, shapes, strict=True)]

    @staticmethod
    def is_vacant(path: Path) -> bool:
        return not path.exists() or (path.is_dir() and not any(path.iterdir()))

    @staticmethod
    def matching(path: Path, sweep: Sweep) -> "Store":
        store = Store(path)
        if differences := list(dict.fromkeys(sweep.differences(store.sweep))):
            raise ValueError(
                f"{path} holds a different sweep: {'; '.join(differences[:4])}. Name another store; it may reuse this one"
            )
        return store

    @staticmethod
    def create(path: Path, sweep: Sweep, layouts: Sequence[Layout]) -> None:
        """Build an empty store beside its place and rename it there. Of many that try at once, one succeeds."""
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{os.urandom(8).hex()}{_DRAFT}")
        try:
            draft.mkdir()
            _build(draft, sweep, layouts)
            draft.rename(path)
        except Exception:
            if Store.is_vacant(path):
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def discard_drafts(self) -> None:
        """Once the store exists, no draft of it can be of use."""
        for sibling in self.path.parent.glob(f".*.{'[0-9a-f]' * 16}{_DRAFT}"):
            if sibling.name[1 : -len(_DRAFT) - 17] == self.path.name:
                shutil.rmtree(sibling, ignore_errors=True)

    def faulty_frame(self) -> Iterator[Path]:
        """The damaged or missing files among the arrays' metadata and the coordinates."""
        for name, metadata in self._arrays.items():
            try:
                sound = json.loads((self.path / name / "zarr.json").read_bytes())["shape"] == metadata["shape"]
            except (FileNotFoundError, ValueError, KeyError, TypeError):
                sound = False
            if not sound:
                yield self.path / name / "zarr.json"
        yield from (file for name in self.sweep.axes if not is_sound(file := self.path / name / "c" / "0"))

    def mend_frame(self) -> None:
        for file in list(self.faulty_frame()):
            name = file.relative_to(self.path).parts[0]
            if file.name == "zarr.json":
                with whole_file(file) as draft:
                    draft.write_text(json.dumps(self._arrays[name]))
            else:
                write(file, self.sweep.axes[name].values, self.sweep.axes[name].values.shape)

    def dataset(self) -> xr.Dataset:
        return xr.open_zarr(self.path)


@cache
def _versions() -> dict[str, str]:
    return {f"{name}_version": version(name) for name in ("pllsweep", "numba", "numpy", "xarray", "zarr", "dask")}


def _build(path: Path, sweep: Sweep, layouts: Sequence[Layout]) -> None:
    attributes = {
        "pllsweep_format": FORMAT,
        "sweep_file": sweep.text,
        "pllsweep_definition": sweep.definition,
        **_versions(),
    }
    group = zarr.create_group(path, zarr_format=3, attributes=attributes)

    def add(name: str, sizes: dict[str, int], chunks: tuple[int, ...], dtype: Any, attributes: dict[str, Any]) -> None:
        shape = tuple(sizes.values())
        group.create_array(
            name,
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            fill_value=fill_value(dtype),
            compressors=CODECS,
            dimension_names=list(sizes),
            attributes=attributes,
        )

    for name, axis in sweep.axes.items():
        described = {"long_name": axis.term.meaning if axis.term.units else name, "units": axis.term.units or "1"}
        add(name, {name: axis.values.size}, axis.values.shape, axis.values.dtype, described)
        write(path / name / "c" / "0", axis.values, axis.values.shape)
    for layout in layouts:
        for name in layout.job.variables:
            add(name, layout.job.sizes, layout.shape, VARIABLES[name].dtype, VARIABLES[name].attributes)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")  # xarray warns without it, and Zarr with it
        zarr.consolidate_metadata(path)
    with (path / "zarr.json").open("rb+") as file:  # the one file that cannot be made again from the others
        os.fsync(file.fileno())


def unwritable(path: Path, fault: OSError) -> OSError:
    remedy = "free some space" if fault.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "put that right"
    return OSError(
        fault.errno, f"cannot write to {path}: {fault.strerror or fault}; {remedy} and run the same command to resume"
    )
