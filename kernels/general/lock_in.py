"""The largest step without a slip, by the paper's step algorithm."""

import numpy as np

from ..answers import Range
from ..arrays import Array
from ..flow.simulator import Simulator
from ..flow.trials import Pairs, step_trial
from ..search.bracket import Outcome, first_failure

_OTHER_STEPS: Pairs = [(0, 1), (1, 0), (-1, 0.5), (-0.5, 1), (0.5, 1), (1, 0.5), (0.9, 1), (1, 0.9)]
_SCAN = 24  # places below the first slip that is found, since slipping need not be monotone in w
_FIRST_STEP = 0.25  # of the crossover frequency; a sound loop follows it


def simulated_limit(simulator: Simulator, origin: float, ceiling: Array, rtol: float) -> Range:
    """The limit for steps from `origin` · w to w, and for the other steps inside it."""
    start = np.full(simulator.loops.size, _FIRST_STEP)
    found = first_failure(step_trial(simulator, [(origin, 1)]), start, ceiling, rtol, _SCAN)
    if not origin or simulator.loops.integrating:  # where the filter integrates, only the size of a step matters
        return found
    inside = found.value - 2 * found.error
    if (which := np.flatnonzero(inside > 0)).size:
        outcome = step_trial(simulator, _OTHER_STEPS)(which, inside[which], min(rtol, 1e-6) / 30)
        which = which[outcome == Outcome.FAILED]
    if which.size:
        trial = step_trial(simulator, _OTHER_STEPS, loop=which)
        found.put(which, first_failure(trial, start[which], inside[which], rtol, _SCAN))
    return found
