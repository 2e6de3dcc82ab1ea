"""Cutting a grid into parts that fit in memory, without spreading its operands over it first."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from ..kernels.arrays import Array, blocks

_Dim = TypeVar("_Dim")


def tiling(sizes: Mapping[_Dim, int], points: int) -> dict[_Dim, int]:
    """The sides of even tiles of at most so many points, which take as much as they can of each dimension in turn."""
    sides = {}
    for name, size in sizes.items():
        sides[name] = -(-size // -(-size // points))
        points = max(points // sides[name], 1) if sides[name] == size else 1
    return sides


def tiles(shape: tuple[int, ...], points: int) -> Iterator[tuple[slice, ...]]:
    """Boxes of at most so many points, which run through a grid in C order."""
    if all(shape):
        sides = tiling(dict(reversed(list(enumerate(shape)))), points)
        yield from itertools.product(*(blocks(size, sides[axis]) for axis, size in enumerate(shape)))


def cut(operand: Any, tile: tuple[slice, ...]) -> Any:
    """The part of an operand that broadcasts to a tile."""
    if not np.ndim(operand):
        return operand
    return operand[
        tuple(
            part if size > 1 else slice(None) for part, size in zip(tile[-operand.ndim :], operand.shape, strict=True)
        )
    ]


class ByLoop:
    """A grid seen as a table, with a row for each loop and a column for each step that is applied to it."""

    def __init__(self, loop_shape: tuple[int, ...], step_shape: tuple[int, ...]) -> None:
        self.shape = np.broadcast_shapes(loop_shape, step_shape)
        self.loop_shape = (1,) * (len(self.shape) - len(loop_shape)) + loop_shape
        self._order = sorted(range(len(self.shape)), key=lambda axis: self.loop_shape[axis] == 1)

    def tiles(self, loops: int, points: int) -> Iterator[tuple[slice, ...]]:
        """Boxes of whole rows, with at most so many loops; and so many points, unless one row has more."""
        most = points * math.prod(self.loop_shape) // max(math.prod(self.shape), 1)
        for tile in tiles(self.loop_shape, min(loops, max(most, 1))):
            yield tuple(part if size > 1 else slice(None) for part, size in zip(tile, self.loop_shape, strict=True))

    def rows(self, operand: Any) -> Array:
        """An operand as that table, or as one row if every loop has the same."""
        table = np.broadcast_to(operand, self.shape).transpose(self._order).reshape(math.prod(self.loop_shape), -1)
        return table if table.strides[0] else table[:1]

    def grid(self, table: Array) -> Array:
        return table.reshape([self.shape[axis] for axis in self._order]).transpose(np.argsort(self._order))
