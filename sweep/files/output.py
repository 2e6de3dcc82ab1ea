"""Where a command may write: never over one of its inputs, and never inside a store."""

import os
from collections.abc import Mapping
from pathlib import Path

_MOST_LINKS = 40  # as in Linux
_STORE_MARK, _MARK_WITHIN = b'"pllsweep_format"', 1 << 16  # it is the first attribute in a store's zarr.json


def require_safe(target: Path, inputs: Mapping[Path, str] | None = None) -> None:
    """Refuse an output file that would destroy something. `inputs` say what each of the command's files is."""
    if target.is_dir():
        raise ValueError(f"{target} is a folder; give the name of a file")
    for source, what in (inputs or {}).items():
        if _same_file(target, source):
            raise ValueError(f"{target} is {what} itself; write the results to another file")
    require_outside_stores(target)


def require_outside_stores(target: Path) -> None:
    """Neither the name nor, if it is a link, what it leads to may lie in a store."""
    folder, destination = (Path(os.path.realpath(path)) for path in (target.parent, target))
    for place in (folder, *folder.parents, *destination.parents):
        if _is_store(place):
            raise ValueError(f"{target} is inside the store {place}; put it somewhere else")


def descriptor_of(path: Path) -> int | None:
    """The open file that a name such as /dev/stdout or /dev/fd/3 stands for."""
    descriptors = os.path.realpath("/dev/fd")
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == descriptors:
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def is_standard_output(path: Path) -> bool:
    return descriptor_of(path) == 1


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device or a file that is open already, which is written to and not replaced."""
    return descriptor_of(path) is not None or (path.exists() and not path.is_file() and not path.is_dir())


def format_of(path: Path, in_a_stream: str) -> str:
    """The ending that decides an output's format. A stream's name need not have one."""
    return path.suffix.lower() or (in_a_stream if is_stream(path) else "")


def _same_file(target: Path, source: Path) -> bool:
    # The folders of an output are made as needed, so new/../in.csv will be in.csv although it does not exist yet.
    destination = target if target.exists() else Path(os.path.realpath(target))
    try:
        return destination.is_file() and destination.samefile(source)
    except (OSError, ValueError):  # an input that cannot be found is reported by its reader
        return False


def _is_store(folder: Path) -> bool:
    root = folder / "zarr.json"
    try:
        if not root.is_file():
            return False
        with root.open("rb") as file:
            return _STORE_MARK in file.read(_MARK_WITHIN)
    except OSError:
        return False
