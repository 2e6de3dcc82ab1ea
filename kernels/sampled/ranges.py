"""The ranges of a batch of stable sampled loops, in cycles a sample. Each is found only when it is asked for."""

from collections.abc import Callable

import numpy as np

from ..answers import Range
from ..codes import Mechanism, Status
from ..lazy import lazy
from . import slips, starts
from .loops import SampledLoops
from .simulator import Simulator


class SampledRanges:
    names = ("hold_in", "pull_in", "lock_in", "pull_out", "acquisition")

    def __init__(self, loops: SampledLoops, rtol: float) -> None:
        self.loops, self.rtol, self.simulator = loops, rtol, Simulator(loops)

    @lazy
    def hold_in(self) -> Range:
        return slips.hold_in(self.loops, self.rtol)

    @lazy
    def pull_out(self) -> Range:
        return slips.first_slip(self.simulator, slips.PULL_OUT, self.hold_in.value, self.rtol)

    @lazy
    def lock_in(self) -> Range:
        if self.loops.is_unbounded:  # only the size of a step matters
            return self.pull_out.scaled(np.array(0.5))
        found = slips.first_slip(self.simulator, slips.LOCK_IN, self.hold_in.value, self.rtol)
        if not self.loops.integrating:
            exceeds_pull_in = self.pull_in.value + self.pull_in.error < found.value
            seen = self.pull_in.mechanism != Mechanism.UNKNOWN
            found.status[exceeds_pull_in & seen & (found.status == Status.OK)] = Status.FALSE_LOCK
        return found

    @lazy
    def acquisition(self) -> Range:
        return self._of_each(starts.acquisition)

    @lazy
    def pull_in(self) -> Range:
        if self.loops.is_unbounded:  # a filter that starts a cycle a sample away is locked on an alias
            return Range.of(np.zeros(self.loops.size), 0.0, mechanism=Mechanism.HIDDEN_CYCLE)
        return self._of_each(starts.pull_in)

    def _of_each(self, search: Callable[[Simulator, float], Range]) -> Range:
        found = Range.of(np.zeros(self.loops.size), 0.0, mechanism=Mechanism.HOLD_IN)
        for place, (single, hold) in enumerate(zip(self.simulator.each(), self.hold_in.value, strict=True)):
            if hold > 0:
                found.put(slice(place, place + 1), search(single, hold))
        return found
