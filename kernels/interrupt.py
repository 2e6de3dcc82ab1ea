"""Stopping a computation that runs in another thread."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class Cancelled(Exception):
    """The computation was abandoned."""


_abandoned: ContextVar[Callable[[], bool]] = ContextVar("abandoned", default=lambda: False)


@contextmanager
def cancelled_when(abandoned: Callable[[], bool]) -> Iterator[None]:
    """Make this thread's kernels raise `Cancelled` within a fraction of a second of `abandoned()` turning true."""
    token = _abandoned.set(abandoned)
    try:
        yield
    finally:
        _abandoned.reset(token)


def checkpoint() -> None:
    if _abandoned.get()():
        raise Cancelled
