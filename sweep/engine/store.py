"""The Zarr store of a sweep. `docs/store-format.md` describes it."""

import errno
import json
import logging
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from ..files.atomic import whole_file
from .axes import Axis
from .coordinates import is_near, recover
from .definition import Sweep
from .encoding import is_sound, read, write
from .layout import Layout
from .metadata import Metadata, arrays_metadata, layout_of, root_metadata, with_all_codes
from .redundancy import cross_check
from .root import Root, damaged, own_metadata

_DRAFT = re.compile(r"\.(.*)\.[0-9a-f]{16}\.pllsweep-draft", re.DOTALL)


class Store:
    """An existing store. The axes of its `sweep` are its own coordinates."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = local_path(path)
        self._root = root = Root.read(self.path, path)
        self.attributes, self.has_checksum = root.attributes, root.has_checksum
        try:
            definition, text = json.loads(self.attributes["pllsweep_definition"]), self.attributes["sweep_file"]
            self._defined = Sweep.of(definition, text, Path())
            self.layouts = [Layout(job, root.chunk_shape(job.variables[0])) for job in self._defined.jobs]
            ours = arrays_metadata(self._defined, self.layouts)
            axes = {name: self._as_stored(name, axis) for name, axis in self._defined.axes.items()}
            same_layout = all(layout_of(root.arrays[name]) == layout_of(array) for name, array in ours.items())
            unchanged = same_layout and all(is_near(axes[name], axis) for name, axis in self._defined.axes.items())
            if not root.has_checksum:
                cross_check(self.path, root, self._defined, ours, unchanged)
        except (AttributeError, KeyError, TypeError, ValueError) as fault:
            raise damaged(path, f"{fault!s:.80}") from None
        if not unchanged:  # xarray copies attributes, so they alone prove nothing
            raise ValueError(
                f"{path} is a store that another tool has rewritten, so it is left alone; use xarray on it"
            )
        self.sweep = replace(self._defined, axes=axes)

    @property
    def identity(self) -> bytes:
        return self._root.identity

    def _as_stored(self, name: str, axis: Axis) -> Axis:
        """The results belong to the stored coordinates, even where today's would differ in their last bits."""
        if is_sound(file := self._coordinate_file(name)):
            return replace(axis, values=read(file, axis.values.dtype))
        return axis if self.has_checksum else replace(axis, values=recover(file, axis).values)

    def _coordinate_file(self, name: str) -> Path:
        return self.path / name / "c" / "0"

    @staticmethod
    def is_vacant(path: Path) -> bool:
        return not path.exists() or (path.is_dir() and all(_DRAFT.fullmatch(entry.name) for entry in path.iterdir()))

    @staticmethod
    def matching(path: str | os.PathLike[str], sweep: Sweep) -> "Store":
        store = Store(path)
        differences = list(dict.fromkeys(sweep.differences(store._defined)))
        if differences and any(sweep.differences(store.sweep)):
            raise ValueError(f"{path} holds a different sweep: {'; '.join(differences[:4])}. Name another store")
        return store

    @staticmethod
    def create(path: Path, sweep: Sweep, layouts: list[Layout]) -> None:
        """Build an empty store under a draft's name, and publish it in one step. Of many that try, one succeeds.

        An empty folder is kept, with its owner and mode: it gets the root file, from which the rest is mended.
        """
        in_place = path.exists()
        draft = (path if in_place else path.parent) / f".{path.name}.{os.urandom(8).hex()}.pllsweep-draft"
        try:
            draft.mkdir(parents=True)
            _build(draft, sweep, layouts)
            if in_place:
                os.link(draft / "zarr.json", path / "zarr.json")
            else:
                draft.rename(path)
        except OSError:
            if Store.is_vacant(path):
                raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def discard_drafts(self) -> None:
        """Once the store exists, no draft of it can be of use."""
        for entry in (*self.path.parent.glob(".*"), *self.path.glob(".*")):
            if (match := _DRAFT.fullmatch(entry.name)) and match[1] == self.path.name:
                shutil.rmtree(entry, ignore_errors=True)

    def faulty_frame(self) -> Iterator[Path]:
        """The damaged or missing files among the arrays' metadata and the coordinates."""
        for name, copy in self._root.arrays.items():
            if not self._agree(name, own_metadata(self.path, name), copy):
                yield self.path / name / "zarr.json"
        yield from (file for name in self.sweep.axes if not is_sound(file := self._coordinate_file(name)))

    def _agree(self, name: str, own: Metadata | None, copy: Metadata) -> bool:
        if not own:
            return False
        if self._root.is_foreign:  # another tool spells the root's copies in its own way
            return own.get("shape") == copy["shape"]
        return with_all_codes(name, own) == with_all_codes(name, copy)  # `add_codes` may be halfway

    def mend_frame(self) -> None:
        for file in list(self.faulty_frame()):
            name = file.relative_to(self.path).parts[0]
            if file.name == "zarr.json":
                _write_json(file, self._root.arrays[name])
                continue
            if not self.has_checksum and not recover(file, self._defined.axes[name]).certain:
                logging.getLogger("pllsweep").warning(
                    "the coordinate %s was lost; it is made again, perhaps with other last digits than it had", name
                )
            write(file, self.sweep.axes[name].values, self.sweep.axes[name].values.shape)

    def add_codes(self) -> None:
        """Let the metadata explain all that this version may write. Runs that do so together write the same bytes."""
        old, new = self._root, self._root.with_all_codes()
        if new is old or old.is_foreign:
            return
        if (self.path / "zarr.json").read_bytes() == old.content:  # or else another run has done it, or replaced it
            for name in (name for name, array in new.arrays.items() if array != old.arrays[name]):
                _write_json(self.path / name / "zarr.json", new.arrays[name])
            _write_json(self.path / "zarr.json", new.tree)
        self._root = new

    def described(self, name: str) -> dict[str, Any]:
        """An array's attributes, with those that it lacks if an earlier version wrote it."""
        declared = (job.declared[name].attributes for job in self.sweep.jobs if name in job.variables)
        return next(declared, {}) | with_all_codes(name, self._root.arrays[name]).get("attributes", {})

    def dataset(self) -> xr.Dataset:
        data = xr.open_zarr(_zarr_store(self.path))
        for name in (name for job in self.sweep.jobs for name in job.variables):
            data[name].attrs.update(self.described(name))
        return data


def local_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or re.match(r"\w\w+:/", str(path)):
        raise ValueError(f"a store must be a path on a file system, not {path!r:.60}")
    return Path(os.path.realpath(Path(path).expanduser()))


def _write_json(file: Path, metadata: Metadata) -> None:
    with whole_file(file) as draft:
        draft.write_text(json.dumps(metadata))


def _build(path: Path, sweep: Sweep, layouts: list[Layout]) -> None:
    root = root_metadata(sweep, layouts)
    for name, metadata in root["consolidated_metadata"]["metadata"].items():
        (path / name).mkdir()
        (path / name / "zarr.json").write_text(json.dumps(metadata))
    for name, axis in sweep.axes.items():
        write(path / name / "c" / "0", axis.values, axis.values.shape)
    with (path / "zarr.json").open("w") as file:  # the one file that cannot be made again from the others
        file.write(json.dumps(root))
        file.flush()
        os.fsync(file.fileno())


def open_group(store: Path) -> Any:
    import zarr

    return zarr.open_group(_zarr_store(store), mode="r")  # its arrays open by the consolidated metadata


def _zarr_store(path: Path) -> Any:
    from zarr.storage import LocalStore  # a plain run has no need to wait for Zarr

    return LocalStore(path, read_only=True)


def unwritable(path: str | os.PathLike[str], fault: OSError) -> OSError:
    remedy = "free some space" if fault.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "put that right"
    return OSError(
        fault.errno, f"cannot write to {path}: {fault.strerror or fault}; {remedy} and run the same command to resume"
    )
