"""Running a batch of points through a compiled problem."""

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
    count: int,
    inputs: Mapping[str, Values],
    stepping: Stepping,
    *,
    pieces: Array = _NO_TABLE,
    times: Array = _NO_TABLE,
    samples: Array = _NO_TABLE,
) -> dict[str, Array]:
    """The problem's outputs, and `stop`, for `count` points. Those that prove stiff start again with Rodas5."""
    rows = dict(_rows({**inputs, "rtol": stepping.rtol, "atol": stepping.atol, "budget": stepping.budget}))
    tables = (pieces, times, samples)
    if stepping.dt is not None:
        results = run(problem, Rk4(), count, {**rows, "dt": stepping.dt}, tables)
    else:
        results = run(problem, Dop853(), count, rows, tables)
        if (stiff := np.flatnonzero(results[0] == Stop.STIFF)).size:
            again = {name: take(row, stiff) for name, row in rows.items()}
            results[:, stiff] = run(problem, Rodas5(), stiff.size, again, tables)
    return dict(zip(("stop", *problem.outputs), results, strict=True))


def run(
    problem: Problem, method: Method, count: int, rows: Mapping[str, Values], tables: tuple[Array, ...]
) -> Array:
    """One method's results: a row for `stop`, then one for each output."""
    results = np.empty((1 + len(problem.outputs), count))
    if not count:
        return results
    # The compiled code trusts its arguments.
    assert all(table.dtype == np.float64 and table.ndim == 1 and table.flags.c_contiguous for table in tables)
    fixed = tuple((name, row) for name, row in rows.items() if isinstance(row, Fixed))
    rows = {name: row for name, row in rows.items() if not isinstance(row, Fixed)}
    drive = kernel(Recipe(problem, method, tuple(rows), fixed))
    lanes, queue = _aligned(2, MAX_ROWS * WIDTH)
    varying = [i for i, row in enumerate(rows.values()) if is_varying(row)]
    table = np.empty((len(varying), -(-count // WIDTH) * WIDTH))
    unfilled = iter(table)
    for i, row in enumerate(rows.values()):
        if is_varying(row):
            next(unfilled)[:count] = row
        else:
            queue[i * WIDTH : (i + 1) * WIDTH] = row
    table[:, count:] = table[:, count - 1 : count]
    owner = np.full(WIDTH + 1, -1, dtype=np.int64)
    owner[WIDTH] = 0
    arguments = (table, np.array(varying, dtype=np.int64), *tables, results, lanes, queue, owner)
    checkpoint()
    while not drive(*arguments):
        checkpoint()
    return results


def _rows(inputs: Mapping[str, Values]) -> Iterator[tuple[str, Values]]:
    """Vectors and matrices, which have their points along the last axis, as the rows that `Memory` knows."""
    for name, value in inputs.items():
        if isinstance(value, list) or getattr(value, "ndim", 0) > 1:
            yield from _rows({f"{name}_{i}": part for i, part in enumerate(value)})
        else:
            yield name, value


def _aligned(count: int, size: int) -> Array:
    """Flat arrays that start on a cache line, so that no vector straddles two."""
    memory = np.empty(count * size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + count * size].reshape(count, size)
