"""The Zarr store of a sweep. `docs/store-format.md` describes it."""

import errno
import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..files.atomic import whole_file
from .definition import Sweep
from .encoding import is_sound, read, write
from .layout import Layout
from .metadata import FORMAT, layout_of, root_metadata

_DRAFT = re.compile(r"\.(.*)\.[0-9a-f]{16}\.pllsweep-draft", re.DOTALL)


class Store:
    """An existing store."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = local_path(path)
        root, self.identity = _read_root(self.path, path)
        self.attributes: dict[str, Any] = root["attributes"]
        try:
            definition, text = json.loads(self.attributes["pllsweep_definition"]), self.attributes["sweep_file"]
            self.sweep = Sweep.of(definition, text, Path())
            self._arrays: dict[str, Any] = root["consolidated_metadata"]["metadata"]
            grids = (self._arrays[job.variables[0]]["chunk_grid"]["configuration"] for job in self.sweep.jobs)
            self.layouts = [
                Layout(job, tuple(grid["chunk_shape"])) for job, grid in zip(self.sweep.jobs, grids, strict=True)
            ]
            unchanged = self._is_as_written()
        except (KeyError, TypeError, ValueError) as fault:
            raise ValueError(f"the metadata of {path} is damaged ({fault!s:.80}); run into a new store") from None
        if not unchanged:  # xarray copies attributes, so they alone prove nothing
            raise ValueError(
                f"{path} is a store that another tool has rewritten, so it is left alone; use xarray on it"
            )

    def _is_as_written(self) -> bool:
        for name, ours in root_metadata(self.sweep, self.layouts)["consolidated_metadata"]["metadata"].items():
            if layout_of(self._arrays[name]) != layout_of(ours):
                return False
        return all(
            np.allclose(read(file, axis.values.dtype), axis.values, rtol=1e-14, atol=0)
            for name, axis in self.sweep.axes.items()
            if is_sound(file := self.path / name / "c" / "0")
        )

    @staticmethod
    def is_vacant(path: Path) -> bool:
        return not path.exists() or (path.is_dir() and all(_DRAFT.fullmatch(entry.name) for entry in path.iterdir()))

    @staticmethod
    def matching(path: str | os.PathLike[str], sweep: Sweep) -> "Store":
        store = Store(path)
        if differences := list(dict.fromkeys(sweep.differences(store.sweep))):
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
        return xr.open_zarr(_zarr_store(self.path))


def local_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or re.match(r"\w\w+:/", str(path)):
        raise ValueError(f"a store must be a path on a file system, not {path!r:.60}")
    return Path(os.path.realpath(Path(path).expanduser()))


def identity_of(root: bytes) -> bytes:
    """Stores whose root files are the same hold the same sweep in the same chunks."""
    return hashlib.sha256(root).digest()


def _read_root(path: Path, given: Any) -> tuple[dict[str, Any], bytes]:
    if not path.exists():
        raise ValueError(f"{given} does not exist; pllsweep run makes a store")
    content = (path / "zarr.json").read_bytes() if (path / "zarr.json").is_file() else b""
    try:
        root = json.loads(content)
        found = int(root["attributes"]["pllsweep_format"])
    except (ValueError, KeyError, TypeError):
        if b"pllsweep_format" in content:
            raise ValueError(f"the metadata of {given} is damaged; run into a new store") from None
        raise ValueError(
            f"{given} exists and is not a pllsweep store, so it is left alone; name another path"
        ) from None
    if found > FORMAT:
        raise ValueError(f"{given} has store format {found}, newer than this version's {FORMAT}; upgrade pllsweep")
    return root, identity_of(content)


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
