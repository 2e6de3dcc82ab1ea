"""Reading a store's root file, and telling a damaged one from what never was a store."""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..analysis.variables import VARIABLES
from .metadata import CHECKSUM, FORMAT, Metadata, checksum_of, with_all_codes

_Name = str | os.PathLike[str]


@dataclass(frozen=True)
class Root:
    content: bytes
    tree: Metadata

    @staticmethod
    def read(path: Path, given: _Name) -> "Root":
        """`given` is the store's name in messages."""
        if not path.exists():
            raise ValueError(f"{given} does not exist; pllsweep run makes a store")
        content = (path / "zarr.json").read_bytes() if (path / "zarr.json").is_file() else b""
        try:
            root = Root(content, json.loads(content))
        except (ValueError, RecursionError):
            if b"pllsweep_format" in content or _holds_our_arrays(path):
                raise damaged(given, "zarr.json is " + ("unreadable" if content else "empty or missing")) from None
            raise _not_a_store(given) from None
        if b"pllsweep_format" not in content and b"pllsweep_definition" not in content:
            raise _not_a_store(given)
        try:
            found, vouched_for = int(root.attributes["pllsweep_format"]), root._matches_checksum()
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as fault:
            raise damaged(given, f"{fault!s:.80}") from None
        if found > FORMAT:
            doubt = "" if vouched_for else "is damaged, or "
            raise ValueError(
                f"{given} {doubt}has store format {found}, newer than this version's {FORMAT}; upgrade pllsweep"
            )
        if root.has_checksum and not vouched_for:
            raise damaged(given, "zarr.json does not match its checksum")
        return root

    @property
    def attributes(self) -> dict[str, Any]:
        return self.tree["attributes"]

    @property
    def arrays(self) -> dict[str, Metadata]:
        return self.tree["consolidated_metadata"]["metadata"]

    @property
    def identity(self) -> bytes:
        return identity_of(self.content)

    @property
    def has_checksum(self) -> bool:
        consolidated = self.tree.get("consolidated_metadata")
        return isinstance(consolidated, dict) and CHECKSUM in consolidated

    @property
    def is_foreign(self) -> bool:
        """Whether another tool wrote this file. They indent their JSON, and ours is one line."""
        return b"\n" in self.content.strip()

    def chunk_shape(self, name: str) -> tuple[int, ...]:
        shape = tuple(self.arrays[name]["chunk_grid"]["configuration"]["chunk_shape"])
        if not all(isinstance(side, int) and side > 0 for side in shape):
            raise ValueError(f"{name} has chunks of {shape}")
        return shape

    def with_all_codes(self) -> "Root":
        """It has a checksum only if this one has, since the lack of one tells how the coordinates were made."""
        arrays = {name: with_all_codes(name, array) for name, array in self.arrays.items()}
        if arrays == self.arrays:
            return self
        consolidated = {**self.tree["consolidated_metadata"], "metadata": arrays}
        tree = {**self.tree, "consolidated_metadata": consolidated}
        if self.has_checksum:
            consolidated[CHECKSUM] = checksum_of(tree)
        return Root(json.dumps(tree).encode(), tree)

    def _matches_checksum(self) -> bool:
        if not self.has_checksum:
            return False
        spelt_as_written = self.is_foreign or self.content.strip() == json.dumps(self.tree).encode()
        return spelt_as_written and self.tree["consolidated_metadata"][CHECKSUM] == checksum_of(self.tree)


def identity_of(root: bytes) -> bytes:
    """Stores whose root files are the same hold the same sweep in the same chunks."""
    return hashlib.sha256(root).digest()


def own_metadata(store: Path, name: str) -> Metadata | None:
    """An array's own file, of which the root holds a copy; or None if it is missing or unreadable."""
    try:
        found = json.loads((store / name / "zarr.json").read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return found if isinstance(found, dict) else None


def damaged(given: _Name, evidence: str) -> ValueError:
    return ValueError(
        f"the metadata of {given} is damaged ({evidence}); restore its zarr.json from a copy, or run into a new store"
    )


def _not_a_store(given: _Name) -> ValueError:
    return ValueError(f"{given} exists and is not a pllsweep store, so it is left alone; name another path")


def _holds_our_arrays(path: Path) -> bool:
    return any((path / name / "zarr.json").is_file() for name in VARIABLES)
