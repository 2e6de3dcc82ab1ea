"""Whether pull-in is less than some w. That is far quicker to decide than pull-in is to find."""

import numpy as np

from ..arrays import Array
from ..flow.loops import FlowLoops
from ..search.bracket import Outcome
from .branch import SKETCH, Branch, blur
from .pull_in import found_off_the_branch, pull_in
from .rotations import separatrix_outcome
from .runs import Runs
from .simulator import GeneralSimulator

_TURN_BLUR, _END_BLUR = 3e-2, 1e-2  # relative: how far off a sketch may be at a minimum, and how far it may dip unseen
_ROUGH, _DECIDING = 1e-5, 1e-8  # the tolerances of a first look, and of a close call
_STEEPEST = 1e6  # stands for the slope of a jump


def falls_short(loops: FlowLoops, w: Array, hold_in: Array) -> Array:
    """The places of the loops that do not always lock inside w. For filters that do not integrate."""
    simulator = GeneralSimulator(loops, SKETCH, floor=loops.leak * w)
    suspect = simulator.atlas.filter_is_unstable | np.isfinite(found_off_the_branch(simulator, w))
    if (which := np.flatnonzero(simulator.atlas.has_branch)).size:
        for way in (1,) if loops.shape.odd else (1, -1):
            suspect[which] |= _comes_near(simulator.atlas.branches[way], w[which], hold_in[which])
    if not (which := np.flatnonzero(suspect)).size:
        return which
    pulled = pull_in(loops.take(which), w[which], _DECIDING)
    return which[pulled.value + pulled.error < w[which]]


def _comes_near(branch: Branch, w: Array, hold_in: Array) -> Array:
    """Where a sketched branch, or the rest of it that leads to the separatrix loop, may be below w."""
    loops, runs, gamma = branch.loops, Runs(branch.loops), branch.loops.leak * w
    near = (branch.least < gamma) | (branch.least_turn < gamma * (1 + _TURN_BLUR) + blur(gamma))
    beyond = np.minimum(w * (1 + _END_BLUR), hold_in * (1 - _ROUGH))
    which = np.flatnonzero(separatrix_outcome(runs, np.arange(w.size), beyond, _ROUGH) == Outcome.FAILED)
    if which.size:
        # The branch dips below its separatrix loop only if the saddle repels more than it attracts.
        some = loops.take(which)
        slope = np.maximum(some.shape.saddle_slope(gamma[which]), -_STEEPEST)
        repels = np.sort(np.linalg.eigvals(some.jacobian(slope)).real)[:, -2:].sum(axis=1) > 0
        near[which] |= repels | (separatrix_outcome(runs, which, w[which], _DECIDING) == Outcome.FAILED)
    return near
