"""Compiled kernels, kept between runs.

Numba's own cache watches only one source file, and its index is not safe from two writers. Here each kernel is one
entry, named by a hash of everything that shapes its code. Saving and loading need calls that are private to Numba, so
any failure in them costs only the cache.
"""

import hashlib
import logging
import pickle
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from . import shelf

_log = logging.getLogger("pllsweep")
_SOURCES = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py"))))).hexdigest()

FLAT = numba.types.float64[::1]  # for signatures

loaded: dict[Hashable, Any] = {}
_lock = threading.Lock()
_out_of_order = threading.Event()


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


def is_compiling() -> bool:
    """Whether some thread is compiling or loading a kernel, for which the others may be waiting."""
    return _lock.locked()


def _load_or_build(key: Hashable, title: str, build: Callable[[str], Any]) -> Any:
    if numba.config.DISABLE_JIT:
        raise ValueError("NUMBA_DISABLE_JIT is set, but pllsweep's kernels exist only as compiled code; unset it")
    name = _name(key, title)
    if not _out_of_order.is_set() and (payload := shelf.read(name)) is not None:
        with _private_calls():
            return _restored(payload)

    _log.info("compiling a kernel (%s)%s", title, "" if _out_of_order.is_set() else "; later runs reuse it")
    (result,) = build(name).overloads.values()
    if not _out_of_order.is_set():
        with _private_calls():
            shelf.write(name, pickle.dumps(result._reduce()))
    return result


def _name(key: Hashable, title: str) -> str:
    processor = None
    with _private_calls():
        from numba.core.registry import cpu_target

        processor = cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__, str(numba.config.OPT))
    return f"{title}_{hashlib.sha256(repr((key, _SOURCES, processor, versions)).encode()).hexdigest()[:32]}"


def _restored(payload: bytes) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.registry import cpu_target

    with global_compiler_lock:
        return CompileResult._rebuild(cpu_target.target_context, *pickle.loads(payload))


@contextmanager
def _private_calls() -> Iterator[None]:
    """If the block fails, in whatever way a new Numba brings, this process goes on without the cache."""
    try:
        yield
    except Exception as fault:
        if not _out_of_order.is_set():
            _out_of_order.set()
            _log.warning(
                "the kernel cache does not work with Numba %s (%.80r), so each run compiles", numba.__version__, fault
            )
