"""Verdict maps of PI loops, in which all the steps on one loop share its separatrix.

Every step starts at the same phase, so it slips if it starts above the separatrix and locks if below. One rough
integration for each loop settles most of its steps. Those too close to call are run one by one.
"""

import numpy as np
from numba import types

from ..arrays import Array
from ..codes import Verdict
from ..flow.simulator import Steps
from ..stepping.cache import FLAT, compiled
from ..stepping.solve import Stepping
from .arc import step_budget
from .loops import PlanarLoops
from .separatrix import separatrix
from .simulator import PlanarSimulator

_ROUGH = 1e-6  # the separatrix's tolerance, which leaves about one step in 100,000 too close to call
_RUNS_FOR_A_SEPARATRIX, _RUNS_FOR_A_CALL = 8, 4096  # what sharing costs, for each loop and in all


def shares_separatrix(loops: PlanarLoops, steps: int, stepping: Stepping) -> bool:
    """Whether `verdict_map` gives what so many runs would, and sooner. Runs on a small budget may end undecided."""
    return (
        loops.integrating
        and loops.shape.odd
        and stepping.dt is None
        and bool(stepping.budget >= step_budget(loops))
        and steps >= _RUNS_FOR_A_SEPARATRIX * loops.size + _RUNS_FOR_A_CALL
    )


def verdict_map(loops: PlanarLoops, jumps: Array, unit: Array, stepping: Stepping) -> Array:
    """A row of verdicts for each loop, on steps of its `unit` times its row of `jumps`. One row may serve all."""
    arc = separatrix(loops, 0.0, loops.shape.stable(0.0), _ROUGH * (1 + loops.beta))
    # The margin covers a run's error too, so a verdict is the same whichever way it is reached.
    margin = 4 * arc.error + 100 * (stepping.rtol + stepping.atol) * arc.gain
    verdict, doubtful = np.empty((loops.size, jumps.shape[1]), np.int8), np.empty(loops.size, bool)
    sizes = np.abs(jumps, order="C", dtype=float)
    assert len(sizes) in (1, loops.size)
    compiled(_compare, _SIGNATURE)(sizes, (arc.gain - margin) / unit, (arc.gain + margin) / unit, verdict, doubtful)
    if (some := np.flatnonzero(doubtful)).size:
        row, column = np.nonzero(verdict[some] == Verdict.PENDING)
        loop = some[row]
        new = jumps[loop % len(jumps), column] * unit[loop]
        verdict[loop, column] = PlanarSimulator(loops).first_verdict(Steps(loop, 0 * new, new, stepping))
    return verdict


_SIGNATURE = types.void(types.float64[:, ::1], FLAT, FLAT, types.int8[:, ::1], types.boolean[::1])


def _compare(sizes: Array, low: Array, high: Array, verdict: Array, doubtful: Array) -> None:
    """Steps under `low` lock and those over `high` slip. Any others are left pending, and their loop is doubtful."""
    for i in range(low.size):
        row, least, most, settled = sizes[min(i, len(sizes) - 1)], low[i], high[i], True
        for j in range(row.size):
            locks, slips = row[j] < least, row[j] > most
            verdict[i, j] = Verdict.LOCKED.value * locks + Verdict.SLIPPED.value * slips
            settled &= locks | slips
        doubtful[i] = not settled
