"""The Zarr store of a sweep. `docs/store-format.md` describes it."""

import errno
import json
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from ..files.atomic import whole_file
from .encoding import is_sound, write
from .layout import Layout
from .metadata import FORMAT, root_metadata
from .sweep import Sweep

_DRAFT = ".pllsweep-draft"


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
            raise ValueError(f"{path} holds a different sweep: {'; '.join(differences[:4])}. Name another store")
        return store

    @staticmethod
    def create(path: Path, sweep: Sweep, layouts: list[Layout]) -> None:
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


def open_array(store: Path, name: str) -> Any:
    import zarr  # which a plain run has no need to wait for

    return zarr.open_group(store, mode="r")[name]  # by the consolidated metadata


def unwritable(path: Path, fault: OSError) -> OSError:
    remedy = "free some space" if fault.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "put that right"
    return OSError(
        fault.errno, f"cannot write to {path}: {fault.strerror or fault}; {remedy} and run the same command to resume"
    )
