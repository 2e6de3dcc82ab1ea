"""The least γ at which a loop has a rotation with θ̇ > 0: at a minimum of the branch, or where that ends."""

from dataclasses import dataclass

import numpy as np

from ..arrays import TURN, Array, spread
from ..codes import Mechanism, Verdict
from ..flow.simulator import Steps
from ..search.bracket import Outcome
from ..search.stages import first_failure_in_stages
from ..stepping.solve import Stepping
from .branch import SURVEY, Branch
from .runs import Runs

_BUDGET = 100_000  # steps; an orbit that has not got past by then counts as caught
_UNRESOLVED = 1e-8  # relative: so near hold-in, a run cannot tell the saddle from the lock
_END_ERROR = 5 * SURVEY.tolerance  # in γ at the last point of a branch


@dataclass(frozen=True)
class Onset:
    """γ is 0 if there is a rotation even there, and the ceiling if there is none. A separatrix has the beat 0."""

    gamma: Array
    error: Array
    beat: Array
    mechanism: Array
    lost: Array  # where part of the branch is unknown


def separatrix_outcome(runs: Runs, which: Array, w: Array, tolerance: float) -> Array:
    """It fails where the orbit that leaves a saddle upwards gets past the next one."""
    loops = runs.loops.take(which)
    gamma, shape = loops.level(w), loops.shape
    # Starting beside the saddle errs by about the square of the distance, once the other modes have died away.
    nudge = np.sqrt(tolerance) * np.minimum(shape.saddle(gamma) - shape.stable(gamma), 1)
    to_the_saddle = spread(shape.saddle(gamma) - TURN - shape.stable(gamma) + nudge, which.size)
    stepping = Stepping(tolerance, tolerance, budget=_BUDGET)
    verdict = runs.first_verdict(Steps(which, w, w, stepping, phase_step=to_the_saddle))
    return np.where(verdict == Verdict.SLIPPED, Outcome.FAILED, Outcome.PASSED)


def onset(runs: Runs, ceiling: Array, rtol: float) -> Onset:
    """For stable filters that do not integrate. The `ceiling` is a γ."""
    loops, leak = runs.loops, np.asarray(runs.loops.leak)
    branch = Branch(loops, SURVEY)
    turn, error, beat = branch.exact_minimum(ceiling, rtol)
    gamma = np.clip(turn, 0, ceiling)
    error = np.where((turn > 0) & (turn < ceiling), error, 0)
    mechanism = np.where(turn < ceiling, Mechanism.HIDDEN_CYCLE, Mechanism.HOLD_IN)

    def trial(which: Array, w: Array, tolerance: float) -> Array:
        return separatrix_outcome(runs, some[which], w, tolerance)

    some = np.flatnonzero(gamma > 0)
    top = (gamma / leak)[some]
    loop = first_failure_in_stages(trial, top, top, rtol, scan=1)
    lower = loop.value < top * (1 - _UNRESOLVED * (mechanism[some] == Mechanism.HOLD_IN))
    error[some] += np.where(lower, 0, (top - loop.value) * leak[some])
    which = some[lower]
    gamma[which], error[which] = loop.value[lower] * leak[which], loop.error[lower] * leak[which]
    beat[which], mechanism[which] = 0, Mechanism.SEPARATRIX_LOOP

    # The branch may also end on a jump, or on another of several saddles.
    end, last_change = branch.end
    if (which := np.flatnonzero(end + _END_ERROR < gamma - error)).size:
        gamma[which], error[which] = np.maximum(end[which], 0), 3 * last_change[which] + _END_ERROR
        beat[which], mechanism[which] = branch.slowest[which], Mechanism.SEPARATRIX_LOOP
    # A slow filter may have a minimum nearer to hold-in than its branch can be followed.
    unresolved = (branch.leverage > SURVEY.falling_leverage) & (end > loops.shape.top)
    error += np.where(unresolved, 1 / SURVEY.falling_leverage, 0)
    return Onset(gamma, error, beat, mechanism, branch.lost)
