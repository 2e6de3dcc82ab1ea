"""Array types, and selection from batches in which a shared value stays a scalar."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Values: TypeAlias = Any
"""One number for each point of a batch, or a scalar that all its points share."""

TURN = 2 * np.pi

# glibc hands free memory back to the system beyond twice the largest block freed so far. Without this block, which
# is never touched, a batch's temporaries would be faulted in afresh for every batch.
np.empty(30 << 20, np.uint8)


def is_varying(values: Values) -> bool:
    return getattr(values, "ndim", 0) > 0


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


def blocks(size: int, most: int = 16384) -> Iterator[slice]:
    """Runs of points few enough for their temporary arrays to stay in the processor's cache."""
    return (slice(start, min(start + most, size)) for start in range(0, size, most))


class Fixed(float):
    """An input to compile into a kernel, such as a structural zero. Each value gives a kernel of its own."""
