"""Frequency steps applied to locked loops of any order: the verdict, and the figures of the transient."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import TURN, Array, Values, spread, take
from ..codes import Stop, Verdict
from ..lazy import lazy
from ..loops.batches import Linear, Loops, Planar
from ..loops.stability import Trap, cannot_rotate, is_stable, lyapunov_trap
from ..problems.detectors import Detector, detector_for
from ..problems.response import Response, Transient
from ..stepping.solve import Stepping, solve

_PATIENT_STEPS = 100_000  # how long a verdict alone waits to see whether slipping ever ends


@dataclass(frozen=True)
class Steps:
    """Steps from `old` to `new` w, each on the loop at its place in `index`."""

    index: Array
    old: Array
    new: Array
    stepping: Stepping
    carrier_phase: Values = 0.0

    @property
    def size(self) -> int:
        return self.index.size

    def take(self, which: Array | slice) -> "Steps":
        index, old, new, phase = (take(part, which) for part in (self.index, self.old, self.new, self.carrier_phase))
        return Steps(index, old, new, self.stepping.take(which), phase)


@dataclass(frozen=True)
class Figures:
    """NaN where the steps ran out. `cycles` has the sign of the direction slipped."""

    peak: Array
    cycles: Array
    settling: Array


@dataclass(frozen=True)
class Launch:
    """Where runs start, and the lock that they may reach. `possible` is false where either end has no lock."""

    possible: Array
    inputs: dict[str, Values]
    centre: list[Values]
    trap: Trap


def flow_inputs(loops: Linear, gamma: Values, theta: Values, x: Values) -> dict[str, Values]:
    inputs = {**loops.lane_inputs(), "gamma": gamma, "theta": theta, "x": x}
    return {**inputs, **loops.shape.lane_inputs(theta)}


def held(loops: Loops, w: Array) -> tuple[Values, Values]:
    """Where the detector can hold a deviation, and γ: 0 where it cannot."""
    if loops.integrating:
        return True, 0.0
    gamma = loops.leak * w
    holds = (gamma < loops.shape.top) & (gamma > loops.shape.bottom)
    return holds, np.where(holds, gamma, 0)


class Bench:
    """Applies steps to a batch of loops in the phase-space model."""

    def __init__(self, loops: Loops) -> None:
        self.loops = loops
        self.may_rotate = not (isinstance(loops, Planar) and loops.integrating)
        self.detector: Detector = detector_for(loops.shape)

    @lazy
    def linear(self) -> Linear:
        return self.loops.as_linear()

    def first_verdict(self, steps: Steps) -> Array:
        """The verdict at the first slip, without asking whether the loop settles afterwards."""
        launch = self.launch(steps)
        found = self._run(Response(self.detector, self.linear.order), steps, launch, {})
        settled = np.isin(found["stop"], (Stop.LOCKED, Stop.RESTING))
        moved = np.abs(found["y_0"] - launch.centre[0]) > np.pi
        verdict = np.where(settled, np.where(moved, Verdict.SLIPPED, Verdict.LOCKED), found["stop"])
        return np.where(launch.possible, verdict, Verdict.NO_LOCK).astype(np.int8)

    def verdict(self, steps: Steps) -> Array:
        verdict = self.first_verdict(steps)
        if self.may_rotate and (slipped := np.flatnonzero(verdict == Verdict.SLIPPED)).size:
            verdict[slipped[self.never_settles(steps.take(slipped))]] = Verdict.NO_LOCK
        return verdict

    def never_settles(self, steps: Steps, phase: Array | None = None) -> Array:
        """Where there is evidence that a loop slips for ever. With `phase`, θ starts that far from the new lock."""
        rotates, some = np.zeros(steps.size, bool), np.flatnonzero(~cannot_rotate(self.linear)[steps.index])
        if some.size:
            steps = steps.take(some)
            steps = replace(steps, stepping=replace(steps.stepping, budget=min(steps.stepping.budget, _PATIENT_STEPS)))
            launch = self.launch(steps if phase is None else replace(steps, old=steps.new))
            if phase is not None:
                loops, theta = self.linear.take(steps.index), launch.centre[0] + phase[some]
                inputs = flow_inputs(loops, launch.inputs["gamma"], theta, loops.rest * (steps.old - steps.new))
                launch = replace(launch, inputs=inputs)
            rotates[some] = self.transient(steps, launch, np.inf)["stop"] == Stop.ROTATING
        return rotates

    def figures(self, steps: Steps, band: Values) -> Figures:
        """For steps that settle. An infinite `band` spares the wait for the settling time."""
        launch = self.launch(steps)
        found = self.transient(steps, launch, band)
        final = launch.centre[0] + TURN * (np.floor((found["y_0"] - self.saddle(steps, launch)) / TURN) + 1)
        cycles, resting = np.rint((final - launch.centre[0]) / TURN), found["stop"] == Stop.RESTING
        if (elsewhere := resting & (np.abs(found["y_0"] - final) > 1e-5)).any():  # at another of a rough table's locks
            centre = [np.where(elsewhere, found["y_0"], launch.centre[0]), *launch.centre[1:]]
            trap = replace(launch.trap, radius=np.where(elsewhere, 0, launch.trap.radius))
            found = self.transient(steps, replace(launch, centre=centre, trap=trap), band)
            final = np.where(elsewhere, found["y_0"], final)
        peak = np.maximum(found["peak"], np.abs(final - launch.inputs["theta"]))
        ended = np.isin(found["stop"], (Stop.LOCKED, Stop.RESTING))
        if self.loops.shape.dead_zone and self.loops.integrating:  # θ drifts on, and only seems to rest
            found["settled"][resting] = np.nan
        return Figures(*(np.where(ended, figure, np.nan) for figure in (peak, cycles + 0.0, found["settled"])))

    def launch(self, steps: Steps) -> Launch:
        loops = self.linear.take(steps.index)
        (held_before, before), (held_after, after) = held(loops, steps.old), held(loops, steps.new)
        theta, centre = loops.shape.stable(before), loops.shape.stable(after)
        possible = held_before & held_after & self.is_stable(loops, theta) & self.is_stable(loops, centre)
        inputs = flow_inputs(loops, after, theta, loops.rest * np.where(possible, steps.old - steps.new, 0))
        return Launch(possible, inputs, [centre] + [0.0] * loops.order, self.trap(steps, loops, centre))

    def is_stable(self, loops: Linear, phase: Values) -> Array:
        return is_stable(loops, loops.shape.slope(phase))

    def trap(self, steps: Steps, loops: Linear, centre: Values) -> Trap:
        if not loops.integrating:
            return lyapunov_trap(loops, centre)
        return Trap(*(take(part, steps.index) for part in vars(self._trap_at_zero).values()))

    @lazy
    def _trap_at_zero(self) -> Trap:
        """For w = 0; and so for every w, in loops that integrate."""
        return lyapunov_trap(self.linear, self.linear.shape.stable(0.0))

    def saddle(self, steps: Steps, launch: Launch) -> Values:
        """The phase that parts one well from the next."""
        return launch.centre[0] + np.pi

    def transient(self, steps: Steps, launch: Launch, band: Values) -> dict[str, Array]:
        patience = np.maximum(200, 2 * self._trap_at_zero.decay_time[steps.index])
        inputs = {"band": band, "saddle": self.saddle(steps, launch), "patience": patience}
        return self._run(Transient(self.detector, self.linear.order), steps, launch, inputs)

    def _run(self, problem: Response, steps: Steps, launch: Launch, more: dict[str, Values]) -> dict[str, Array]:
        stepping, shape = steps.stepping, self.loops.shape
        inputs = {
            **launch.inputs,
            "centre": launch.centre,
            "form": launch.trap.form,
            "radius": launch.trap.radius,
            "still": np.clip(100 * stepping.rtol, 1e-10, 1e-5),
            **more,
        }
        budget = spread(launch.possible, steps.size) * stepping.budget * max(1, shape.piece_count / 16)
        return solve(problem, steps.size, inputs, replace(stepping, budget=budget), pieces=shape.pieces)
