"""Array types, and selection from batches in which a shared value stays a scalar."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, TypeAlias, TypeGuard, overload

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Array | float
"""One number for each point of a batch, or a scalar that all its points share."""

TURN = 2 * np.pi

_CACHED_POINTS = 1 << 14  # few enough for a batch's temporary arrays to stay in the processor's cache
_LARGEST_KEPT_BLOCK = 30 << 20  # bytes; glibc learns nothing from a block of over 32 MB


@cache
def keep_freed_memory() -> None:
    """Spare each batch from faulting its temporary arrays in afresh.

    glibc hands free memory back to the system beyond twice the largest block freed so far. So free a large one,
    which is never touched.
    """
    np.empty(_LARGEST_KEPT_BLOCK, np.uint8)


def is_varying(values: object) -> TypeGuard[Array]:
    return getattr(values, "ndim", 0) > 0


@overload
def take(values: Array, which: Array | slice) -> Array: ...
@overload
def take(values: Values, which: Array | slice) -> Values: ...
def take(values: Values, which: Array | slice) -> Values:
    """The values of some of the points, which lie along the last axis."""
    if not is_varying(values):
        return values
    if isinstance(which, slice) or which.dtype == bool:
        return values[..., which]
    return values.take(which, axis=-1)


def spread(values: Values, size: int) -> Array:
    """A new array with a value for each of `size` points."""
    return np.array(np.broadcast_to(values, size))


def stacked(rows: Sequence[Any] | Values, size: int) -> Array:
    """Nested lists of values as one array, with `size` points along its last axis."""
    if isinstance(rows, Sequence):
        return np.array([stacked(row, size) for row in rows])
    return np.broadcast_to(rows, size)


def blocks(size: int, most: int = _CACHED_POINTS) -> Iterator[slice]:
    """Runs of at most so many points."""
    return (slice(start, min(start + most, size)) for start in range(0, size, most))


class Fixed(float):
    """An input to compile into a kernel, such as a structural zero. Each value gives a kernel of its own."""
