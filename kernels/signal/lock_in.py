"""Lock-in with the ripple: the worst over both directions, and over the carrier's phase at the step."""

import numpy as np

from ..answers import Range
from ..arrays import Array
from ..flow.simulator import Steps
from ..flow.trials import outcome_of
from ..search.bracket import Trial, first_failure
from ..stepping.solve import Stepping
from .simulator import SignalSimulator

_PHASES = 16  # of the carrier, in each round
_SCANS = (8, 1, 1)  # one for each round; only the first looks for an earlier slip
_REFINEMENT = 7  # the next round's phases then span a little over the two gaps beside the worst
_FIRST_STEP = 0.25  # of the unit of frequency, while nothing is known
_NEAR_HALF = 0.51  # of the last round's limit, so that one doubling passes it
_BEST_RTOL = 2e-6  # the carrier's phase is not resolved any better
_BUDGET = 1e7  # steps of a run, which must follow every period of the ripple


def _trial(simulator: SignalSimulator, loop: Array, phases: Array) -> Trial:
    """Whether the steps from −w to w and back both lock. Point i is on `loop[i]`, at the carrier's `phases[i]`."""

    def trial(which: Array, w: Array, tolerance: float) -> Array:
        new, stepping = np.concatenate([w, -w]), Stepping(tolerance, tolerance, budget=_BUDGET)
        steps = Steps(np.tile(loop[which], 2), -new, new, stepping, np.tile(phases[which], 2))
        return outcome_of(simulator.first_verdict(steps).reshape(2, -1))

    return trial


def signal_lock_in(simulator: SignalSimulator, ceiling: Array, rtol: float) -> Range:
    """The carrier's phase is sampled ever closer to the worst. The error includes the gap to its neighbours."""
    loops = np.arange(simulator.loops.size)
    loop, offsets = np.repeat(loops, _PHASES), np.arange(_PHASES) - _PHASES // 2
    worst_phase, spacing, start = np.zeros(loops.size), np.pi / _PHASES, np.full(loops.size, _FIRST_STEP)
    for scan in _SCANS:
        phases = (worst_phase[:, None] + spacing * offsets) % np.pi
        trial = _trial(simulator, loop, phases.ravel())
        found = first_failure(trial, start[loop], ceiling[loop], max(rtol, _BEST_RTOL), scan)
        limits = found.value.reshape(loops.size, _PHASES)
        worst = limits.argmin(axis=1)
        worst_phase, spacing = phases[loops, worst], spacing / _REFINEMENT
        start = np.where(limits[loops, worst] > 0, _NEAR_HALF * limits[loops, worst], _FIRST_STEP)
    least = found.take(loops * _PHASES + worst)
    beside = np.maximum(*(limits[loops, np.clip(worst + way, 0, _PHASES - 1)] for way in (-1, 1)))
    return Range.of(least.value, least.error + beside - least.value, least.status)
