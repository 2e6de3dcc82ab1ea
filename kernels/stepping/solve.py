"""Running a batch of points through a compiled problem."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Fixed, Values, is_varying, take
from ..codes import Stop
from ..interrupt import checkpoint
from ..simd.lanes import WIDTH
from ..simd.memory import MAX_ROWS
from .cache import kernel
from .methods import Dop853, Method, Rk4, Rodas5
from .stepper import Problem, Recipe

_NO_TABLE = np.zeros(1)


@dataclass(frozen=True)
class Stepping:
    """How to step: adaptively within `rtol` and `atol`, or by RK4 if `dt` is given. `budget` limits the steps."""

    rtol: Values
    atol: Values
    dt: Values = None
    budget: Values = 2e6

    def take(self, which: Array | slice) -> "Stepping":
        return self if self.dt is None else replace(self, dt=take(self.dt, which))


def solve(
    problem: Problem,
    shape: int | tuple[int, ...],
    inputs: Mapping[str, Values],
    stepping: Stepping,
    *,
    pieces: Array = _NO_TABLE,
    times: Array = _NO_TABLE,
    samples: Array = _NO_TABLE,
) -> dict[str, Array]:
    """The problem's outputs and `stop`, flat, for inputs that broadcast to `shape`. Stiff points start again."""
    shape = shape if isinstance(shape, tuple) else (shape,)
    given = {**inputs, "rtol": stepping.rtol, "atol": stepping.atol, "budget": stepping.budget}
    rows, tables = dict(_rows(given, len(shape))), (pieces, times, samples)
    if stepping.dt is not None:
        stops, results = run(problem, Rk4(), shape, {**rows, "dt": stepping.dt}, tables)
    else:
        stops, results = run(problem, Dop853(), shape, rows, tables)
        if stops.max(initial=0) == Stop.STIFF:  # the greatest code, so no array need be made to look for it
            stiff = np.flatnonzero(stops == Stop.STIFF)
            places = np.unravel_index(stiff, shape)
            again = {
                name: np.broadcast_to(row, shape)[places] if is_varying(row) else row for name, row in rows.items()
            }
            stops[stiff], results[:, stiff] = run(problem, Rodas5(), stiff.shape, again, tables)
    return {"stop": stops, **dict(zip(problem.outputs, results, strict=True))}


def run(
    problem: Problem, method: Method, shape: tuple[int, ...], rows: Mapping[str, Values], tables: tuple[Array, ...]
) -> tuple[Array, Array]:
    """With one method: why each point stopped, and a row for each output."""
    stops, results = np.empty(math.prod(shape), np.int8), np.empty((len(problem.outputs), math.prod(shape)))
    if not stops.size:
        return stops, results
    # The compiled code trusts its arguments.
    assert all(table.dtype == np.float64 and table.ndim == 1 and table.flags.c_contiguous for table in tables)
    fixed = tuple((name, row) for name, row in rows.items() if isinstance(row, Fixed))
    rows = {name: row for name, row in rows.items() if not isinstance(row, Fixed)}
    drive = kernel(Recipe(problem, method, tuple(rows), fixed))

    lanes, queue = _aligned(2, MAX_ROWS * WIDTH)
    layout, varying, start = [[0, 0, *shape]], [np.zeros(0)], 0
    for i, row in enumerate(rows.values()):
        if is_varying(row):
            layout.append([i, start, *_strides(row.shape, shape)])
            varying.append(row)
            start += row.size
        else:
            queue[i * WIDTH : (i + 1) * WIDTH] = row
    owner = np.array([-1] * WIDTH + [0], np.int64)
    arguments = (
        np.concatenate(varying, axis=None),
        np.array(layout, np.int64),
        *tables,
        stops,
        results,
        lanes,
        queue,
        owner,
    )
    checkpoint()
    while not drive(*arguments):
        checkpoint()
    return stops, results


def _strides(own: tuple[int, ...], shape: tuple[int, ...]) -> list[int]:
    """Of a C-ordered array, broadcast to a shape."""
    own = (1,) * (len(shape) - len(own)) + own
    assert all(size in (1, full) for size, full in zip(own, shape, strict=True))
    return [math.prod(own[axis + 1 :]) * (size > 1) for axis, size in enumerate(own)]


def _rows(inputs: Mapping[str, Values], rank: int) -> Iterator[tuple[str, Values]]:
    """Vectors and matrices, whose points are along their last axes, as the rows that `Memory` knows."""
    for name, value in inputs.items():
        if isinstance(value, list) or getattr(value, "ndim", 0) > rank:
            yield from _rows({f"{name}_{i}": part for i, part in enumerate(value)}, rank)
        else:
            yield name, value


def _aligned(count: int, size: int) -> Array:
    """Flat arrays that start on a cache line, so that no vector straddles two."""
    memory = np.empty(count * size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + count * size].reshape(count, size)
