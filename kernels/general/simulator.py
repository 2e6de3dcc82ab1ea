"""Steps on loops with any filter, which may end in a false lock or run away."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, blocks, spread, take
from ..codes import Stop
from ..detectors.shapes import is_biased
from ..flow.loops import FlowLoops
from ..flow.simulator import Launch, Steps
from ..flow.traps import TrapTest
from ..lazy import lazy
from ..search.bracket import Outcome
from ..stepping.solve import Inputs, Stepping
from .branch import CHART, Branch, Care, blur
from .fate import Fate
from .rotations import onset
from .runs import RUNS_AT_ONCE, Runs

_PATIENT = Stepping(1e-7, 1e-7, budget=20_000)  # evidence takes some hundreds of steps
_ROUGH = Stepping(1e-4, 1e-4, budget=500)  # enough to see that most starts lock
_ON_THE_AXIS = 1e-9  # a pole's real part, relative to its size
_DECAYS = 6  # time constants until a mode has died away
_FAST_BEAT = 60  # a start changes it by about its reciprocal, so beyond this the branch alone tells the fate
_CHARTED = 2  # times the branch's slowest beat; slower laps are cheap to follow to their end
_OUT_OF_REACH = 2  # a passive loop gains no such factor on its first beat
_BEYOND_RETURN = 20  # times all that drives an unstable filter
_ONSET_RTOL = 1e-6


class GeneralSimulator(Runs):
    """The branches are followed with so much `care`, and only while they may come down to the γ of any `floor`."""

    may_rotate = True

    def __init__(self, loops: FlowLoops, care: Care = CHART, floor: Array | None = None) -> None:
        super().__init__(loops)
        self.care, self.floor = care, floor
        self._onsets: dict[int, Array] = {}

    @lazy
    def filter_is_unstable(self) -> Array:
        return self.poles[0].real > _ON_THE_AXIS * np.abs(self.poles[0])

    @lazy
    def has_branch(self) -> Array:
        """Where the filter is stable, but for one integrator."""
        others = self.poles[1:] if self.loops.integrating else self.poles
        return (others.real < -_ON_THE_AXIS * np.abs(others)).all(axis=0) & ~self.filter_is_unstable

    @lazy
    def always_locks(self) -> Array:
        """Where a lap would dissipate what nothing supplies."""
        return self.passive & self.loops.integrating & ~spread(is_biased(self.loops.shape), self.loops.size)

    @lazy
    def branches(self) -> dict[int, Branch]:
        """By the way that they turn, for the loops that have them."""
        which = np.flatnonzero(self.has_branch)
        loops, poles = self.loops.take(which), self.poles[:, which]
        floor = None if self.floor is None else self.floor[which]
        up = Branch(loops, poles, self.care, floor)
        return {1: up, -1: up if loops.shape.odd else Branch(loops.mirrored(), poles, self.care, floor)}

    def fate(self, steps: Steps) -> Array:
        """A passive loop is run only if it has a rotation, or nearly has."""
        outcome = np.full(steps.size, Outcome.PASSED, np.int8)
        if not (open_ := np.flatnonzero(~self.always_locks[steps.index])).size:
            return outcome
        steps, simulator = steps.take(open_), self
        stepped, place = np.unique(steps.index, return_inverse=True)
        if stepped.size < self.loops.size and "branches" not in vars(self):  # then follow only the branches needed
            steps, simulator = replace(steps, index=place), GeneralSimulator(self.loops.take(stepped), self.care)
        caught, possible = simulator._caught(steps.index, steps.new)
        possible |= ~simulator.passive[steps.index]
        if self.loops.integrating:  # then the beat starts at the kick, give or take the loop's own rates
            kick = steps.new - steps.old
            out_of_reach = _OUT_OF_REACH * (np.abs(kick) + _OUT_OF_REACH) < caught.min(axis=0)
            fast = (np.abs(kick) > _FAST_BEAT) & simulator.has_branch[steps.index]
            outcome[open_[fast & (np.abs(kick) > np.where(kick > 0, caught[1], caught[0]))]] = Outcome.FAILED
            possible &= ~fast & ~(out_of_reach & simulator.passive[steps.index])
        some = np.flatnonzero(possible)
        outcome[open_[some]] = simulator._wait(steps.take(some), caught[:, some])
        return outcome

    def explore(self, steps: Steps) -> Array:
        """The same as `fate`, from a run of every step, which is taken to be short of the branch's rotations."""
        outcome = self._wait(steps, np.full((2, steps.size), np.inf), _ROUGH)
        if (again := np.flatnonzero(outcome != Outcome.PASSED)).size:
            outcome[again] = self._wait(steps.take(again), np.full((2, again.size), np.inf))
        return outcome

    def _caught(self, index: Array, w: Array) -> tuple[Array, Array]:
        """For laps down and laps up, the beat above which a run is caught; and where there may be a rotation."""
        caught, possible = np.full((2, index.size), np.inf), ~self.has_branch[index]
        some = np.flatnonzero(self.has_branch[index])
        place = (np.cumsum(self.has_branch) - 1)[index[some]]
        for side, way in enumerate((-1, 1) if some.size else ()):
            branch, gamma = self.branches[way], way * take(self.loops.leak, index[some]) * w[some]
            beat, least = branch.slowest_rotation(place, gamma), branch.least[place]
            margin = blur(least) + np.where(least < branch.least_turn[place], 3 / branch.leverage[place], 0)
            near = (np.abs(gamma - least) < margin) & (not self.loops.integrating)
            if near.any():  # the curve is too rough to say whether there is a rotation
                least, its_beat = self._onset(way, place[near])
                exists = (gamma[near] >= least) | (least == 0) & np.isfinite(beat[near])
                beat[near] = np.where(exists, np.minimum(beat[near], its_beat), np.inf)
            caught[side, some] = beat
            possible[some] |= np.isfinite(beat) | branch.lost[place]
        return caught, possible

    def _onset(self, way: int, place: Array) -> Array:
        """The exact γ and beat of the first rotation. They are kept, since a search comes back for them many times."""
        loops = self.branches[way].loops
        known = self._onsets.setdefault(way, np.full((2, loops.size), np.nan))
        if (new := np.unique(place[np.isnan(known[0, place])])).size:
            found = onset(Runs(loops.take(new)), np.full(new.size, loops.shape.top), _ONSET_RTOL)
            known[:, new] = found.gamma, found.beat
        return known[:, place]

    def _wait(self, steps: Steps, caught: Array, stepping: Stepping = _PATIENT) -> Array:
        index, kick = steps.index, np.abs(steps.new - steps.old)
        rates = np.maximum(-self.poles.real, 1e-300)
        settle = np.where(self.has_branch & (self.loops.order > 1), _DECAYS / rates[min(1, len(rates) - 1)], 0)[index]
        charted = np.full((2, self.loops.size), np.inf)
        if self.has_branch.any():
            charted[:, self.has_branch] = [_CHARTED * self.branches[way].slowest for way in (-1, 1)]
        if self.filter_is_unstable.any():
            driven = 1 + kick + (0 if self.loops.integrating else 1 / np.abs(take(self.loops.leak, index)))
            caught = np.where(self.filter_is_unstable[index], _BEYOND_RETURN * driven, caught)
        waiting = {
            "caught": caught,
            "charted": charted[:, index],
            "settle": settle,
            "slowest_time": self._slowest_time[index],
        }
        stepping = replace(stepping, dt=steps.stepping.dt, budget=np.minimum(steps.stepping.budget, stepping.budget))
        steps, outcome = replace(steps, stepping=stepping), np.empty(steps.size, np.int8)
        for passive in (True, False):
            for block in blocks((alike := np.flatnonzero(self.passive[index] == passive)).size, RUNS_AT_ONCE):
                which = alike[block]
                more = {name: take(values, which) for name, values in waiting.items()}

                def answer(some: Steps, launch: Launch, trap: TrapTest, inputs: Inputs, more: Inputs = more) -> Array:
                    stop = self.run(Fate(self.detector, self.loops.order, trap), some, launch, {**inputs, **more})[
                        "stop"
                    ]
                    ended = [~launch.possible | (stop == Stop.ROTATING), stop == Stop.EXHAUSTED]
                    return np.select(ended, [Outcome.FAILED, Outcome.UNSURE], Outcome.PASSED)

                outcome[which] = self.by_trap(steps.take(which), answer, bounded=False)
        return outcome

    @lazy
    def _slowest_time(self) -> Array:
        """The longest time constant of the filter or of the locked loop."""
        closed = np.linalg.eigvals(self.loops.jacobian(self.loops.shape.slope(self.loops.shape.stable(0.0))))
        own = self.poles[1:] if self.loops.integrating else self.poles
        rates = -np.vstack([closed.T, own]).real.max(axis=0)
        return 1 / np.maximum(rates, 1e-300)
