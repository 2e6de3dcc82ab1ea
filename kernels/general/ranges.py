"""Which search gives each range."""

import numpy as np

from ..answers import Range
from ..arrays import Array
from ..codes import Status
from ..flow.loops import FlowLoops
from ..flow.trials import where_stable
from ..lazy import lazy
from .hold_in import hold_in
from .lock_in import simulated_limit
from .pull_in import pull_in_bound, rotates_at
from .simulator import GeneralSimulator

_HOLD_IN_ERROR = 1e-11  # relative: that of the eigenvalues behind it


class GeneralRanges:
    """The ranges of a batch, each worked out when first asked for."""

    names = ("hold_in", "pull_in", "lock_in", "pull_out")

    def __init__(self, loops: FlowLoops, method: str, rtol: float) -> None:
        self.loops, self.method, self.rtol = loops, method, rtol

    @lazy
    def hold_in(self) -> Range:
        value = hold_in(self.loops)
        return Range.of(value, _HOLD_IN_ERROR * value, np.where(np.isnan(value), Status.UNSTABLE, Status.OK))

    @lazy
    def pull_in(self) -> Range:
        return where_stable(self.hold_in, self._pull_in_of)

    @lazy
    def lock_in(self) -> Range:
        found = self._step_limit(origin=-1.0)
        if (which := rotates_at(self.loops, found.value, self.hold_in.value)).size:
            bound = self._pull_in_of(which)
            lower = bound.value < found.value[which]
            found.put(which[lower], bound.take(lower))
            found.status[which] = Status.UPPER_BOUND
        return found

    @lazy
    def pull_out(self) -> Range:
        return self._step_limit(origin=0.0)

    def _pull_in_of(self, which: Array) -> Range:
        return pull_in_bound(self.loops.take(which), self.hold_in.value[which], self.rtol)

    def _step_limit(self, origin: float) -> Range:
        def search(which: Array) -> Range:
            simulator = GeneralSimulator(self.loops.take(which))
            return simulated_limit(simulator, origin, self.hold_in.value[which], self.rtol)

        if self.method == "separatrix":
            return Range.missing(self.loops.size, Status.NOT_APPLICABLE)
        return where_stable(self.hold_in, search)
