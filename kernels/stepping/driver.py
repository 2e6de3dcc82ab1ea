"""The Numba function around the stepper. It hands a lane the next point as soon as its last one ends."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from ..simd.lanes import WIDTH, writing_to
from ..simd.memory import MAX_ROWS, Memory
from .cache import FLAT, fetch, jit
from .stepper import MapRecipe, Recipe, running

_STEPS_PER_CALL = 20_000  # some tens of milliseconds, after which Python may notice an interrupt

_SIGNATURE = types.boolean(
    types.int64[:, ::1], *[FLAT] * 3, types.int8[::1], types.float64[:, ::1], FLAT, FLAT, types.int64[::1]
)


def _define(
    module: ir.Module, name: str, body: Callable[[Memory], None], rows: dict[str, int], fixed: dict[str, float]
) -> tuple[ir.Function, Memory]:
    """Trace `body` into an LLVM function of the lanes and their tables. It returns a bit for each stopped lane."""
    function = ir.Function(module, ir.FunctionType(ir.IntType(64), [ir.DoubleType().as_pointer()] * 4), name)
    function.linkage = "internal"
    function.attributes.add("noinline")
    function.attributes.alignstack = 64  # or else every spilled vector straddles two cache lines
    for pointer in function.args:
        pointer.add_attribute("noalias")
    code = ir.IRBuilder(function.append_basic_block())
    with writing_to(code):
        lane = Memory(function.args[0], rows, fixed, function.args[1:])
        body(lane)
        code.ret(code.zext((~running(lane)).bits(), ir.IntType(64)))
    return function, lane


def _as_intrinsic(name: str, body: Callable[[Memory], None], rows: dict[str, int], fixed: dict[str, float]) -> Any:
    def generate(context: Any, code: Any, signature: Any, arrays: Any) -> Any:
        pointers = [context.make_array(FLAT)(context, code, array).data for array in arrays]
        return code.call(_define(code.module, name, body, rows, fixed)[0], pointers)

    @intrinsic
    def traced(typing: Any, memory: Any, pieces: Any, times: Any, samples: Any) -> Any:
        return types.int64(FLAT, FLAT, FLAT, FLAT), generate

    return traced


@intrinsic
def _floats_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        return code.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(types.int64), generate


def kernel(recipe: Recipe | MapRecipe) -> Callable[..., bool]:
    """The compiled driver for a problem."""
    return fetch(recipe, type(recipe.problem).__name__.lower(), partial(build, recipe))


def build(recipe: Recipe | MapRecipe, name: str) -> Any:
    """Compile a kernel into a Numba dispatcher."""
    problem, bodies, inputs, fixed = recipe.problem, recipe.bodies, recipe.inputs, dict(recipe.fixed)
    recipe.rows.check_given(type(problem).__name__, [*inputs, *fixed])
    rows = {row: i for i, row in enumerate(inputs)}
    # A trial tracing tells which rows each creates, reads and writes.
    first, later = (_define(ir.Module(), *body, rows, fixed)[1] for body in bodies.items())
    written = first.written | later.written
    recipe.rows.check_written(type(problem).__name__, [name for name, row in rows.items() if row in written])
    assert min(first.written) >= len(inputs), "the queue's shared inputs must outlast each point"
    reported = np.array([later.row(name) for name in problem.outputs], int) * WIDTH
    # A lane takes over what steps use; an input that they only read, only if it varies between points.
    kept = later.touched | {rows[row] for row in problem.outputs}
    moved = np.array(sorted(kept & first.written | later.written)) * WIDTH
    inputs_moved = np.array([row in kept - later.written for row in range(len(inputs))])
    begin_all, advance_all = (_as_intrinsic(*body, rows, fixed) for body in bodies.items())
    used, stop = len(rows) * WIDTH, rows["stop"] * WIDTH
    assert len(rows) <= MAX_ROWS
    u = numba.uint64  # unsigned indices need no test for wrapping round

    def drive(
        sources: Any,
        pieces: Any,
        times: Any,
        samples: Any,
        stops: Any,
        results: Any,
        lanes: Any,
        queue: Any,
        owner: Any,
    ) -> bool:
        """Run points until all are done (True) or it is time for a break (False).

        Points are begun a vector at a time in `queue`, which starts with the shared inputs. `sources` has the row
        and the address of each input that varies. `owner` holds each lane's point or −1; then the first point of
        the next vector, and a bit for each point in the queue that waits for a lane.
        """
        count, following, waiting = stops.size, owner[WIDTH], owner[WIDTH + 1]

        def report(memory: Any, lane: int, point: int, size: int) -> None:
            for j in range(size):
                stops[u(point + j)] = memory[u(stop + lane + j)]
            for i in range(reported.size):
                for j in range(size):
                    results[i, u(point + j)] = memory[u(reported[i] + lane + j)]

        def enqueue(first: int) -> int:
            """Begin a vector of points, report them as they stand, and give a bit for each that has yet to run."""
            size = min(count - first, WIDTH)
            for i in range(len(sources)):
                row, values = sources[i, 0] * WIDTH, _floats_at(sources[i, 1])
                for j in range(size):
                    queue[u(row + j)] = values[first + j]
                for j in range(size, WIDTH):  # the last point fills any spare lanes
                    queue[u(row + j)] = values[count - 1]
            stopped = begin_all(queue, pieces, times, samples)
            if stopped:
                report(queue, 0, first, size)
            return ~stopped & ((1 << size) - 1)

        idle = (1 << WIDTH) - 1 if following == 0 else 0
        for _ in range(_STEPS_PER_CALL):
            while idle:
                lane = trailing_zeros(idle)
                idle &= idle - 1
                if owner[u(lane)] >= 0:
                    report(lanes, lane, owner[u(lane)], 1)
                    owner[u(lane)] = -1
                while not waiting and following < count:
                    waiting = enqueue(following)
                    if following == 0:  # so that every lane holds the shared inputs and sound indices, but is idle
                        for j in range(used):
                            lanes[j] = np.nan if stop <= j < stop + WIDTH else queue[j]
                    following += WIDTH
                if waiting:
                    slot = trailing_zeros(waiting)
                    waiting &= waiting - 1
                    for row in moved:
                        lanes[u(row + lane)] = queue[u(row + slot)]
                    for row in sources[:, 0]:
                        if inputs_moved[u(row)]:
                            lanes[u(row * WIDTH + lane)] = queue[u(row * WIDTH + slot)]
                    owner[u(lane)] = following - WIDTH + slot
            busy = (1 << WIDTH) - 1
            if following >= count:
                for j in range(WIDTH):
                    busy &= ~((owner[j] < 0) << j)
                if not busy:
                    return True
            idle = advance_all(lanes, pieces, times, samples) & busy
        owner[WIDTH], owner[WIDTH + 1] = following, waiting
        return False

    return jit(drive, _SIGNATURE, name)
