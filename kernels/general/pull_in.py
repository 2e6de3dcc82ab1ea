"""A bound on pull-in, from runs that end in a rotation."""

import itertools

import numpy as np

from ..answers import Range
from ..arrays import TURN, Array
from ..codes import Mechanism, Status
from ..flow.loops import FlowLoops
from ..flow.simulator import Steps
from ..search.bracket import Outcome, Trial, first_failure
from ..stepping.solve import Stepping
from .simulator import GeneralSimulator

_PHASES = TURN * (np.arange(8) + 0.5) / 8
_STEPPING = Stepping(1e-8, 1e-8)
_JUST_INSIDE = 1 - 1e-3
_FURTHEST = 64.0  # times the crossover frequency, where the filter integrates
_RTOL = 1e-4  # it is only a bound


def _rotation_trial(loops: FlowLoops, ceiling: Array) -> Trial:
    """Whether any start ends in rotation: each phase, with the filter at rest at 0 and at the opposite extreme."""
    simulator = GeneralSimulator(loops)
    starts = itertools.product(_PHASES, (0, -1), (1,) if loops.shape.odd else (1, -1))
    phases, origins, ways = np.array(list(starts)).T[..., None]

    def trial(which: Array, w: Array, tolerance: float) -> Array:
        old = ways * origins * (w if loops.integrating else ceiling[which])
        steps = Steps(np.tile(which, phases.size), old.ravel(), (ways * w).ravel(), _STEPPING)
        rotates = simulator.never_settles(steps, np.repeat(phases, which.size))
        return np.where(rotates.reshape(phases.size, -1).any(axis=0), Outcome.FAILED, Outcome.PASSED)

    return trial


def rotates_at(loops: FlowLoops, w: Array, ceiling: Array) -> Array:
    """The places of the loops that are found to have a rotation just inside w."""
    which = np.flatnonzero(w > 0)
    return which[_rotation_trial(loops, ceiling)(which, w[which] * _JUST_INSIDE, 0) == Outcome.FAILED]


def pull_in_bound(loops: FlowLoops, ceiling: Array, rtol: float) -> Range:
    """The least w at which a rotation is found, or else the ceiling."""
    top = np.minimum(ceiling, _FURTHEST) if loops.integrating else ceiling
    found = first_failure(_rotation_trial(loops, ceiling), top / 16, top, max(rtol, _RTOL), scan=8)
    none = found.value >= top
    value, error = np.where(none, ceiling, found.value + found.error), np.where(none, 0, 2 * found.error)
    return Range.of(value, error, Status.UPPER_BOUND, Mechanism.UNKNOWN)
