"""Output that appears whole or not at all."""

import contextlib
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .output import descriptor_of, is_stream


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """A draft to write to, whose content reaches `path` only if the block ends well."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; give the name of a file")
    try:
        with _poured_into(path) if is_stream(path) else _replacing(Path(os.path.realpath(path))) as draft:
            yield draft
    except OSError as fault:
        raise OSError(fault.errno, f"cannot write {path}: {fault.strerror or fault}") from None


@contextlib.contextmanager
def _replacing(file: Path) -> Iterator[Path]:
    """A draft beside the file, which takes its place in one step, with its mode and, if allowed, its owner."""
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_name(f".{file.name}.{os.urandom(4).hex()}.partial")
    old = file.stat() if os.path.lexists(file) else None
    try:
        if old:
            draft.touch(0o600)  # the old file may be private
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if old:
            with contextlib.suppress(OSError, AttributeError):  # Windows has no chown
                os.chown(draft, old.st_uid, old.st_gid)
            draft.chmod(stat.S_IMODE(old.st_mode))
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _poured_into(stream: Path) -> Iterator[Path]:
    """A draft elsewhere, since some writers seek, which is then copied into a pipe or a device."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, "draft")
        yield draft
        descriptor = descriptor_of(stream)  # opening it anew would empty a file that the shell appends to
        target = stream.open("wb") if descriptor is None else os.fdopen(os.dup(descriptor), "wb")
        with target, draft.open("rb") as source:
            shutil.copyfileobj(source, target)
