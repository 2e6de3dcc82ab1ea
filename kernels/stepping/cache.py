"""Compiled kernels, kept between runs.

Numba's own cache watches only one source file, and its index is not safe from two writers. Here each kernel is one
file, named by a hash of everything that shapes its code, checked against a digest, and put in place by a rename.
"""

import contextlib
import hashlib
import logging
import os
import pickle
import sys
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

_log = logging.getLogger("pllsweep")
_SOURCES = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py"))))).hexdigest()
_DIGEST_SIZE = 32

FLAT = numba.types.float64[::1]  # for signatures

loaded: dict[Hashable, Any] = {}
_lock = threading.Lock()


def compiled(function: Any, signature: Any) -> Callable[..., Any]:
    """A plain Numba function of the kernels. It does not check its arguments."""
    return fetch(
        (function.__module__, function.__code__.co_name),
        function.__module__.rpartition(".")[2],
        lambda name: jit(function, signature, name),
    )


def jit(function: Any, signature: Any, name: str) -> Any:
    # Machine code from the cache shares one symbol table, so each kernel needs a name of its own.
    function.__name__ = function.__qualname__ = name
    return numba.njit(signature, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)(function)


def fetch(key: Hashable, title: str, build: Callable[[str], Any]) -> Any:
    """The entry point of the kernel that `key` names: from memory, from disk, or newly built under a given name."""
    if key not in loaded:
        with _lock:
            if key not in loaded:
                loaded[key] = _load_or_build(key, title, build)
    return loaded[key].entry_point


def _load_or_build(key: Hashable, title: str, build: Callable[[str], Any]) -> Any:
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__, str(numba.config.OPT))
    name = f"{title}_{hashlib.sha256(repr((key, _SOURCES, processor, versions)).encode()).hexdigest()[:32]}"
    for folder in _folders():
        if (result := _read(folder / name)) is not None:
            return result

    _log.info("compiling a kernel (%s); later runs reuse it", title)
    (result,) = build(name).overloads.values()
    payload = pickle.dumps(result._reduce())
    for folder in _folders():
        with contextlib.suppress(OSError):  # with nowhere to write, every process compiles for itself
            _write(folder / name, hashlib.sha256(payload).digest() + payload)
            break
    return result


def _folders() -> Iterator[Path]:
    """Where kernels may be kept, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "pllsweep")
        return
    with contextlib.suppress(RuntimeError):  # no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "pllsweep")
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError):
            scratch = Path(tempfile.gettempdir(), f"pllsweep-{os.getuid()}")
            scratch.mkdir(mode=0o700, exist_ok=True)
            # What is read from here is run, so no other user may be able to write to it.
            if scratch.lstat().st_uid == os.getuid() and not scratch.lstat().st_mode & 0o077:
                yield scratch


def _read(path: Path) -> Any:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, payload = content[:_DIGEST_SIZE], content[_DIGEST_SIZE:]
    if hashlib.sha256(payload).digest() != digest:
        return None
    with global_compiler_lock:
        return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(payload))


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.urandom(8).hex()}.partial")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
