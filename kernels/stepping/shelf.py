"""The folders of the kernel cache. Each entry is one file, checked against a digest and put in place by a rename."""

import contextlib
import hashlib
import logging
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .trust import doubt_about, make_private

_DIGEST_SIZE = 32

_shunned: set[Path] = set()


def read(name: str) -> bytes | None:
    """An entry that is whole, and that no other user could have written."""
    for folder in _folders():
        with contextlib.suppress(OSError):
            if doubt := doubt_about(folder / name):
                _say_once(folder, f"{doubt}, so that kernel is not loaded")
                continue
            content = (folder / name).read_bytes()
            digest, payload = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
            if digest == _digest(name, payload):
                return payload
    return None


def write(name: str, payload: bytes) -> None:
    """Into the first folder that takes it. If none does, every process compiles for itself."""
    for folder in _folders():
        draft = folder / f"{name}.{os.urandom(8).hex()}.partial"
        with contextlib.suppress(OSError):
            try:
                draft.touch(mode=0o644, exist_ok=False)
                draft.write_bytes(_digest(name, payload) + payload)
                draft.replace(folder / name)
                return
            finally:
                draft.unlink(missing_ok=True)


def _digest(name: str, payload: bytes) -> bytes:
    """It covers the name, so that one kernel cannot stand in for another."""
    return hashlib.sha256(name.encode() + payload).digest()


def _folders() -> Iterator[Path]:
    """Where kernels may be kept, best first. A chosen folder is the only one, unless it cannot be trusted."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        try:
            if folder := _trusted(Path(chosen, "pllsweep")):
                yield folder
                return
        except OSError:
            return
    for usual in _usual_folders():
        with contextlib.suppress(OSError):
            if folder := _trusted(usual):
                yield folder


def _usual_folders() -> Iterator[Path]:
    with contextlib.suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pllsweep")
    if hasattr(os, "geteuid"):
        with contextlib.suppress(OSError):  # no temporary folder
            yield Path(tempfile.gettempdir(), f"pllsweep-{os.geteuid()}")


def _trusted(given: Path) -> Path | None:
    """The folder itself, made if need be and free of links that might later lead elsewhere; or None."""
    folder = Path(os.path.realpath(given))
    try:
        make_private(folder)
        doubt = doubt_about(folder)
    except PermissionError:  # which is what another user's folder usually gives
        if not (doubt := doubt_about(next(filter(os.path.exists, folder.parents)))):
            raise
    if doubt:
        _say_once(folder, f"{doubt}, so compiled kernels are kept in a private folder, not in {given}")
        return None
    return folder


def _say_once(folder: Path, text: str) -> None:
    if folder not in _shunned:
        _shunned.add(folder)
        logging.getLogger("pllsweep").warning("%s", text)
