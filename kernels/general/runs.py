"""Runs of loops with any filter, which start with the method that suits them and stop as soon as they are decided."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import TURN, Array, Values, blocks, take
from ..codes import Stop
from ..detectors.jumps import detector_with_jumps
from ..flow.loops import FlowLoops, held
from ..flow.response import Response
from ..flow.simulator import Launch, Simulator, Steps, verdict_of
from ..flow.traps import TrapTest
from ..lazy import lazy
from ..stepping.solve import Inputs
from .energy import EnergyTest, energy_inputs
from .first_slip import FirstSlip
from .spectra import is_stiff, poles, storage

RUNS_AT_ONCE = 1 << 13  # each has its own matrices, which should stay in the processor's cache

_LIBERTY = 1e-3
_NEAR_THE_MAIN_LOCK = TURN / 4
_ANOTHER_PERIOD = TURN * 3 / 4  # from a start that is not near it, and so has main locks within this on both sides


class Runs(Simulator):
    """A passive loop is trapped by its energy, and any other by a Lyapunov function of its linear part."""

    loops: FlowLoops

    def __init__(self, loops: FlowLoops) -> None:
        super().__init__(loops)
        self.detector = detector_with_jumps(loops.shape)
        self.passive, self.storage = storage(loops)

    @lazy
    def poles(self) -> Array:
        return poles(self.loops)

    def is_stable(self, index: Array, phase: Values) -> Array:
        if self.passive[index].all():
            return self.passive[index] & (self.loops.shape.take(index).slope(phase) > 0)
        return super().is_stable(index, phase)

    def first_verdict(self, steps: Steps) -> Array:
        verdict = np.empty(steps.size, np.int8)
        for block in blocks(steps.size, RUNS_AT_ONCE):
            verdict[block] = self.by_trap(steps.take(block), partial(self._first_verdict, _LIBERTY), bounded=True)
        if (which := np.flatnonzero(verdict == Stop.DOUBTFUL)).size:
            verdict[which] = self.by_trap(steps.take(which), partial(self._first_verdict, 0.0), bounded=True)
        return verdict

    def by_trap(self, steps: Steps, answer: Callable[[Steps, Launch, TrapTest, Inputs], Array], bounded: bool) -> Array:
        """Answers for some steps, from a function that is given them by the kind of their trap, with its inputs."""
        found, passive = np.empty(steps.size, np.int8), self.passive[steps.index]
        if (which := np.flatnonzero(passive)).size:
            some = steps if passive.all() else steps.take(which)
            launch, shape = self.launch(some), self.loops.shape.take(some.index)
            inputs = energy_inputs(take(self.storage, some.index), shape, launch.gamma, launch.origin)
            found[which] = answer(some, launch, EnergyTest(bounded), inputs)
        if (which := np.flatnonzero(~passive)).size:
            some = steps.take(which)
            launch = self.launch(some)
            found[which] = answer(some, launch, TrapTest(), self.trap(some, launch).lane_inputs())
        return found

    def _first_verdict(self, liberty: float, steps: Steps, launch: Launch, trap: TrapTest, inputs: Inputs) -> Array:
        shape, order = self.loops.shape.take(steps.index), self.loops.order
        if isinstance(trap, EnergyTest) and shape.unimodal:
            careful = {"peak_phase": shape.peak, "trough_phase": shape.trough, "liberty": liberty}
            found = self.run(FirstSlip(self.detector, order, trap), steps, launch, {**inputs, **careful})
        else:
            found = self.run(Response(self.detector, order, trap), steps, launch, inputs)
        final, saddle = found["y_0"], shape.saddle(launch.gamma)
        moved = (final > saddle) | (final < saddle - TURN)
        if steps.start_phase is not None:
            main_lock = shape.stable(held(self.loops.take(steps.index), steps.old)[1])
            elsewhere = np.abs(steps.start_phase - main_lock) > _NEAR_THE_MAIN_LOCK
            moved = np.where(elsewhere, np.abs(final - steps.start_phase) > _ANOTHER_PERIOD, moved)
        return verdict_of(launch, found["stop"], moved)

    def run(self, problem: Response, steps: Steps, launch: Launch, more: Inputs) -> dict[str, Array]:
        stiff = is_stiff(self.loops, steps.stepping.rtol)[steps.index]
        return super().run(problem, replace(steps, stepping=replace(steps.stepping, stiff=stiff)), launch, more)
