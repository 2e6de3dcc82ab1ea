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

from ..codes import Stop
from ..simd.lanes import WIDTH, writing_to
from ..simd.memory import MAX_ROWS, Memory
from .methods import Method
from .stepper import Problem, advance, begin, running

_STEPS_PER_CALL = 20_000  # some tens of milliseconds, after which Python may notice an interrupt

_FLAT, _GRID, _INDEX = types.float64[::1], types.float64[:, ::1], types.int64[::1]
_SIGNATURE = types.boolean(_GRID, _INDEX, _FLAT, _FLAT, _FLAT, _GRID, _FLAT, _FLAT, _INDEX)


def _dry_run(body: Callable[[Memory], None], rows: dict[str, int]) -> Memory:
    """Trace `body` into a scratch module, to learn which rows it creates, reads and writes."""
    signature = ir.FunctionType(ir.VoidType(), [ir.DoubleType().as_pointer()])
    function = ir.Function(ir.Module(), signature, "scratch")
    with writing_to(ir.IRBuilder(function.append_basic_block())):
        lane = Memory(function.args[0], rows, function.args * 3)
        body(lane)
    return lane


def _as_intrinsic(body: Callable[[Memory], None], rows: dict[str, int]) -> Any:
    """`body` as a function for Numba code, which returns a bit for each lane that has stopped."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        memory, *tables = (context.make_array(_FLAT)(context, builder, array).data for array in arguments)
        with writing_to(builder):
            lane = Memory(memory, rows, tables)
            body(lane)
            return builder.zext((~running(lane)).bits(), ir.IntType(64))

    @intrinsic
    def traced(typing: Any, memory: Any, pieces: Any, times: Any, samples: Any) -> Any:
        return types.int64(_FLAT, _FLAT, _FLAT, _FLAT), generate

    return traced


def build(problem: Problem, method: Method, inputs: tuple[str, ...], name: str) -> Any:
    """Compile a problem into a Numba dispatcher."""
    rows = {row: i for i, row in enumerate(inputs)}
    first, later = (_dry_run(partial(body, problem, method), rows) for body in (begin, advance))
    assert min(first.written) >= len(inputs), "the queue's shared inputs must outlast each point"
    reported = np.array([rows[row] for row in ("stop", *problem.outputs)]) * WIDTH
    # A lane takes over what steps use; an input that they only read, only if it varies between points.
    kept = later.touched | {rows[row] for row in problem.outputs}
    moved = np.array(sorted(kept & first.written | later.written)) * WIDTH
    inputs_moved = np.array([row in kept - later.written for row in range(len(inputs))])
    begin_all, advance_all = (
        _as_intrinsic(partial(body, problem, method), rows) for body in (begin, advance)
    )
    used, stop, live = len(rows) * WIDTH, rows["stop"] * WIDTH, float(Stop.RUNNING)
    assert len(rows) <= MAX_ROWS
    u = numba.uint64  # unsigned indices need no test for wrapping round

    def drive(
        table: Any,
        varying: Any,
        pieces: Any,
        times: Any,
        samples: Any,
        results: Any,
        lanes: Any,
        queue: Any,
        owner: Any,
    ) -> bool:
        """Run points until all are done (True) or it is time for a break (False).

        `table` holds the input rows `varying`; `queue` starts with the others. Points are begun a vector at a
        time in `queue`. `owner` holds each lane's point or −1, and lastly the next point to start.
        """
        count, following = results.shape[1], owner[WIDTH]
        idle = (1 << WIDTH) - 1 if following == 0 else 0
        for _ in range(_STEPS_PER_CALL):
            while idle:
                lane = trailing_zeros(idle)
                idle &= idle - 1
                if owner[u(lane)] >= 0:
                    for i in range(reported.size):
                        results[i, u(owner[u(lane)])] = lanes[u(reported[i] + lane)]
                    owner[u(lane)] = -1
                while following < count and owner[u(lane)] < 0:
                    slot = following & (WIDTH - 1)
                    if slot == 0:
                        for i in range(varying.size):
                            for j in range(WIDTH):
                                queue[u(varying[i] * WIDTH + j)] = table[i, u(following + j)]
                        begin_all(queue, pieces, times, samples)
                        if following == 0:  # so that every lane holds sound indices, and the shared inputs
                            for j in range(used):
                                lanes[j] = queue[j]
                            for j in range(WIDTH):
                                lanes[stop + j] = np.nan
                    if queue[u(stop + slot)] == live:
                        for row in moved:
                            lanes[u(row + lane)] = queue[u(row + slot)]
                        for row in varying:
                            if inputs_moved[u(row)]:
                                lanes[u(row * WIDTH + lane)] = queue[u(row * WIDTH + slot)]
                        owner[u(lane)] = following
                    else:
                        for i in range(reported.size):
                            results[i, u(following)] = queue[u(reported[i] + slot)]
                    following += 1
            busy = (1 << WIDTH) - 1
            if following == count:
                for j in range(WIDTH):
                    busy &= ~((owner[j] < 0) << j)
                if not busy:
                    return True
            idle = advance_all(lanes, pieces, times, samples) & busy
        owner[WIDTH] = following
        return False

    # Machine code from the cache shares one symbol table, so each kernel needs a name of its own.
    drive.__name__ = drive.__qualname__ = name
    return numba.njit(_SIGNATURE, nogil=True, error_model="numpy", no_cfunc_wrapper=True, _nrt=False)(drive)
