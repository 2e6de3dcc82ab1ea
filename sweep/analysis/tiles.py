"""Cutting a grid into parts that fit in memory, without spreading its operands over it first."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import TypeVar

import numpy as np

from ..kernels.arrays import Array, Values, blocks, is_varying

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


def cut(operand: Values, tile: tuple[slice, ...]) -> Values:
    """The part of an operand that broadcasts to a tile."""
    if not is_varying(operand):
        return operand
    sides = zip(tile[-operand.ndim :], operand.shape, strict=True)
    return operand[tuple(part if size > 1 else slice(None) for part, size in sides)]


class ByLoop:
    """A grid seen as a table, with a row for each loop and a column for each step that is applied to it."""

    def __init__(self, loop_shape: tuple[int, ...], step_shape: tuple[int, ...]) -> None:
        self.shape = np.broadcast_shapes(loop_shape, step_shape)
        self.loop_shape = self._padded(loop_shape)
        self._loop_axes = [axis for axis, size in enumerate(self.loop_shape) if size != 1]
        self._step_axes = [axis for axis, size in enumerate(self.loop_shape) if size == 1]
        self._order = self._loop_axes + self._step_axes
        self.columns = math.prod(self.shape[axis] for axis in self._step_axes)

    def _padded(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (1,) * (len(self.shape) - len(shape)) + shape

    def tiles(self, loops: int, points: int) -> Iterator[tuple[slice, ...]]:
        """Boxes of at most so many loops and points, whose rows are whole if they can be."""
        for tile in tiles(tuple(self.shape[axis] for axis in self._order), min(loops * self.columns, points)):
            yield tuple(tile[place] for place in np.argsort(self._order))

    def table(self, operand: Values) -> Array:
        """An operand as that table; with one row if every loop has the same, and one column if every step has."""
        own = self._padded(np.shape(operand))
        varying = [axes for axes in (self._loop_axes, self._step_axes) if any(own[axis] > 1 for axis in axes)]
        shape = [size if any(axis in axes for axes in varying) else 1 for axis, size in enumerate(self.shape)]
        rows = math.prod(shape[axis] for axis in self._loop_axes)
        return np.broadcast_to(operand, shape).transpose(self._order).reshape(rows, -1)

    def from_table(self, table: Array) -> Array:
        return table.reshape([self.shape[axis] for axis in self._order]).transpose(np.argsort(self._order))
