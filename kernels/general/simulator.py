"""Steps on loops with any filter, which may end in a false lock or run away."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, spread, take
from ..codes import Stop
from ..detectors.shapes import is_biased
from ..flow.loops import FlowLoops
from ..flow.simulator import Steps
from ..lazy import lazy
from ..search.bracket import Outcome
from ..stepping.solve import Stepping
from .atlas import Atlas
from .branch import CHART, Care
from .fate import Fate
from .runs import Runs

ANY_STEPPING = Stepping(1e-7, 1e-7)
"""For steps whose fate alone is asked, which is found at tolerances of its own."""

_PATIENT = Stepping(1e-7, 1e-7, budget=20_000)  # evidence takes some hundreds of steps
_ROUGH = Stepping(1e-4, 1e-4, budget=500)  # enough to see that most starts lock
_FAST_BEAT = 60  # a start changes it by about its reciprocal, so beyond this the branch alone tells the fate
_OUT_OF_REACH = 2  # a passive loop gains no such factor on its first beat, nor so many crossover frequencies


class GeneralSimulator(Runs):
    """`care` and `floor` are those of its atlas."""

    may_rotate = True

    def __init__(self, loops: FlowLoops, care: Care = CHART, floor: Array | None = None) -> None:
        super().__init__(loops)
        self._care, self._floor = care, floor
        # A lap of such a loop would dissipate what nothing supplies.
        self.always_locks = self.passive & loops.integrating & ~spread(is_biased(loops.shape), loops.size)

    @lazy
    def atlas(self) -> Atlas:
        return Atlas(self.loops, self._care, self._floor)

    def fate_of_slips(self, steps: Steps) -> Array:
        """Only the loops that have slipped need their branches."""
        slipping, index = np.unique(steps.index, return_inverse=True)
        return GeneralSimulator(self.loops.take(slipping), self._care).fate(replace(steps, index=index))

    def fate(self, steps: Steps) -> Array:
        outcome = np.full(steps.size, Outcome.PASSED, np.int8)
        if (which := np.flatnonzero(~self.always_locks[steps.index])).size:
            outcome[which] = self._by_the_atlas(steps.take(which))
        return outcome

    def _by_the_atlas(self, steps: Steps) -> Array:
        """A passive loop is run only if it has a rotation within its reach."""
        (caught, may_rotate), passive = self.atlas.caught(steps.index, steps.new), self.passive[steps.index]
        outcome, needs_a_run = np.full(steps.size, Outcome.PASSED, np.int8), may_rotate | ~passive
        if self.loops.integrating:  # then the beat starts at the kick, give or take the loop's own rates
            kick = steps.new - steps.old
            fast = (np.abs(kick) > _FAST_BEAT) & self.atlas.has_branch[steps.index]
            outcome[fast & (np.abs(kick) > np.where(kick > 0, caught[1], caught[0]))] = Outcome.FAILED
            out_of_reach = passive & (_OUT_OF_REACH * (np.abs(kick) + _OUT_OF_REACH) < caught.min(axis=0))
            needs_a_run &= ~fast & ~out_of_reach
        which = np.flatnonzero(needs_a_run)
        outcome[which] = self._wait(steps.take(which), caught[:, which], _PATIENT)
        return outcome

    def explore(self, steps: Steps) -> Array:
        """The same as `fate`, from a run of every step, which is taken to be short of the branch's rotations."""
        never_caught = np.full((2, steps.size), np.inf)
        outcome = self._wait(steps, never_caught, _ROUGH)
        again = np.flatnonzero(outcome != Outcome.PASSED)
        outcome[again] = self._wait(steps.take(again), never_caught[:, again], _PATIENT)
        return outcome

    def _wait(self, steps: Steps, caught: Array, stepping: Stepping) -> Array:
        waiting = self.atlas.fate_inputs(steps.index, steps.new - steps.old, caught)
        stepping = replace(stepping, dt=steps.stepping.dt, budget=np.minimum(steps.stepping.budget, stepping.budget))
        outcome = np.empty(steps.size, np.int8)
        for group in self.groups(replace(steps, stepping=stepping), bounded=False):
            inputs = {**group.trap_inputs, **{name: take(values, group.which) for name, values in waiting.items()}}
            problem = Fate(self.detector, self.loops.order, group.trap)
            stop = self.run(problem, group.steps, group.launch, inputs)["stop"]
            never_locks = ~group.launch.possible | (stop == Stop.ROTATING)
            unsure_or_passed = np.where(stop == Stop.EXHAUSTED, Outcome.UNSURE, Outcome.PASSED)
            outcome[group.which] = np.where(never_locks, Outcome.FAILED, unsure_or_passed)
        return outcome
