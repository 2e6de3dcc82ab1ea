"""Rotations: orbits on which θ gains a period in each lap, at the mean rate Ω, the beat.

At a given beat the unknowns z are the filter's state at the start of a lap, and γ. Where the filter integrates, only
γ = 0 is real, and any other is the bias that would sustain the rotation.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..arrays import TURN, Array, take
from ..codes import Stop
from ..detectors.jumps import detector_with_jumps
from ..flow.equations import Flow
from ..flow.loops import FlowLoops
from ..flow.stability import polynomials
from ..search.continuation import Correction
from ..simd.lanes import Lanes, when
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.rows import Rows, declare
from ..stepping.solve import Stepping, solve
from ..stepping.stepper import Step, halt
from .spectra import is_stiff

_TIGHTEST = 1e-14
_USUAL_GAMMA, _LEAST_SHARE = 0.05, 1e-3  # the tolerance shrinks with a γ below the first, to that share at the least
_NOISE = 0.1  # the share of a nudge's effect that a lap's tolerance may come to; most of it cancels
_BEAT_NUDGE = 1e-6  # relative, for the slope of the formula
_SLOPE_BY_FORMULA = 5e-3  # a ripple below which that slope is better than the one from nudged laps
_ROUNDING = 1e-15
_BUDGET = 20_000  # steps in a lap, besides those onto corners
_OVERDUE = 3  # times the period that was meant, after which a lap is given up
_LEFT_TO_GO, _NEAR_A_SADDLE = 5, 20  # beyond that leverage, γ falls by no more than this over the leverage
_SLOW = 0.1
_SLOWEST_BEAT = 1e-9


@dataclass(frozen=True)
class Care:
    """How exactly rotations are found, and how far their branch is followed."""

    tolerance: float  # of a lap, at the most
    nudge: float  # in rad of the beat by the end of a lap, for the Jacobian
    small_ripple: float  # in rad; under this, the first-order formula stands for the lap
    stride: float = 0.0  # the longest in ln Ω, far from any pole
    leverage: float = 0.0  # at which the branch has ended; γ then has a few times its reciprocal left to go
    falling_leverage: float = 0.0  # the same where γ is still falling, and may yet have a minimum


@dataclass(frozen=True)
class Lap(Flow):
    """The `period` in which θ first gains 2π, and the filter's `arrival` state then."""

    @property
    def rows(self) -> Rows:
        return super().rows | declare(given="overdue", written="period arrival")

    @property
    def outputs(self) -> tuple[str, ...]:
        return ("period", *(f"arrival_{i}" for i in range(self.order)))

    def start(self, lane: Memory) -> tuple[Lanes, State]:
        lane.put(period=0, arrival=[0] * self.order)
        return super().start(lane)

    def watch(self, lane: Memory, step: Step) -> None:
        arrived = step.accepted & (step.end[0] >= lane.theta + TURN)
        with when(arrived):
            at = step.curve(0).crossing(arrived, lane.theta + TURN, 0, step.fraction)
            lane.put(arrived, period=step.t + at * step.h, arrival=[step.curve(i)(at) for i in range(1, self.size)])
        halt(lane, arrived, Stop.ARRIVED)
        halt(lane, step.accepted & (step.end_time > lane.overdue), Stop.STALLED)


class Laps:
    """The equations of the rotations with θ̇ > 0, as a system for continuation in the beat.

    An unknown's *leverage* is how many radians of the beat a lap is late by, for each unit of it. That of γ grows
    without bound as the orbit nears a saddle.
    """

    def __init__(self, loops: FlowLoops, poles: Array, care: Care, floor: Array | None = None) -> None:
        self.loops, self.poles, self.care, self.floor = loops, poles, care, floor
        self.top, self.bottom = polynomials(loops)
        self.leverage = np.zeros((loops.order + 1, loops.size))  # in each loop's latest lap

    def first_order(self, which: Array, beat: Array) -> tuple[Array, Array]:
        """z by the formula for a small ripple, and the size of that ripple in θ.

        Each harmonic of v ripples θ, and with it adds its power times Re G / Ω to the mean of v.
        """
        shape, top, bottom = self.loops.shape.take(which), self.top[:, which], self.bottom[:, which]
        harmonics, power = shape.spectrum()
        s, power = 1j * harmonics[:, None] * beat, power.reshape(harmonics.size, -1)
        gain = polyval(s, top[:, None], tensor=False) / polyval(s, bottom[:, None], tensor=False)
        # Python's sum keeps one order, where NumPy's would depend on the size of the batch.
        mean = shape.mean + sum(power * gain.real, 0 * beat) / beat
        ripple = sum(np.sqrt(2 * np.abs(power)) * np.abs(gain / s), 0 * beat)
        return np.vstack([-self.loops.rest[:, which] * beat, mean + take(self.loops.leak, which) * beat]), ripple

    def correct(self, which: Array, beat: Array, z: Array) -> Correction:
        formula, ripple = self.first_order(which, beat)
        nudge = _BEAT_NUDGE * beat
        slope = (self.first_order(which, beat + nudge)[0] - formula) / nudge
        found = Correction(formula, slope, np.zeros(which.size))
        # A fast lap is a small change in a large state, so rounding may spoil it more than the formula errs.
        resolved = ripple**2 * np.abs(formula[-1]) >= _ROUNDING * beat**2
        needed = (ripple >= self.care.small_ripple) & ((ripple >= _SLOPE_BY_FORMULA) | resolved)
        if (some := np.flatnonzero(needed)).size:
            shot = self._shoot(which[some], beat[some], z[:, some])
            found.z[:, some], found.miss[some] = shot.z, shot.miss
            found.tangent[:, some] = np.where(ripple[some] < _SLOPE_BY_FORMULA, slope[:, some], shot.tangent)
        return found

    def longest_stride(self, which: Array, beat: Array, found: Correction) -> Array:
        """Strides shorten near a resonance, so that none is passed over."""
        to_a_pole = np.abs(1j * beat - self.poles[:, which]).min(axis=0) / beat
        slow_filter = np.abs(self.poles[0, which]) < _SLOW * beat  # it can have a minimum however near hold-in
        falling = (found.tangent[-1] > 0) & ((found.z[-1] < self.loops.shape.top) | slow_filter)
        ended = self.leverage[-1, which] > np.where(falling, self.care.falling_leverage, self.care.leverage)
        if self.floor is not None:
            leverage = self.leverage[-1, which]
            ended |= (leverage > _NEAR_A_SADDLE) & (found.z[-1] - _LEFT_TO_GO / leverage > self.floor[which])
        # Without a leak γ is a steep power of Ω, and it is the beat of its zero that matters.
        stride = self.care.stride / 2 if self.loops.integrating else self.care.stride
        return np.where(ended | (beat < _SLOWEST_BEAT), 0, stride * np.minimum(to_a_pole, 1))

    def _shoot(self, which: Array, beat: Array, z: Array) -> Correction:
        """One Newton step towards a lap of 2π/Ω that ends as it began. Nudged laps give the Jacobian."""
        unknowns = len(z)
        sizes = np.vstack([1 + np.abs(self.loops.rest[:, which]) * beat, np.ones(which.size)])
        leverage = np.maximum(self.leverage[:, which], np.minimum(TURN / beat, 1) / sizes)
        nudges = self.care.nudge / leverage
        loosest = self.care.tolerance * np.clip(np.abs(z[-1]) / _USUAL_GAMMA, _LEAST_SHARE, 1)
        tolerance = np.clip(_NOISE * self.care.nudge / leverage[-1], _TIGHTEST, loosest)
        trials = z[:, None] + np.eye(unknowns, unknowns + 1, k=1)[..., None] * nudges[:, None]
        copies = (np.tile(part, unknowns + 1) for part in (which, beat, tolerance))
        miss = self._miss(trials.reshape(unknowns, -1), *copies).reshape(unknowns, unknowns + 1, -1)

        jacobian = np.moveaxis((miss[:, 1:] - miss[:, :1]) / nudges, -1, 0)
        sound = np.isfinite(jacobian).all(axis=(1, 2))
        sound[sound] = np.linalg.slogdet(jacobian[sound]).sign != 0
        jacobian[~sound] = np.eye(unknowns)
        by_beat = np.eye(unknowns, 1) * (TURN / beat)
        correction, tangent = -np.linalg.solve(jacobian, np.stack([miss[:, 0].T, by_beat.T], axis=-1)).T
        self.leverage[:, which[sound]] = np.abs(jacobian[sound, 0]).T

        # Near a saddle the period is the logarithm of the distance from it, so it stays linear over less of itself.
        late = np.abs(miss[0, 0]) / TURN * np.log(TURN + self.leverage[-1, which])
        size = np.maximum(late, (np.abs(correction) / sizes).max(axis=0))
        return Correction(z + correction, tangent, np.where(sound, size, np.nan))

    def _miss(self, z: Array, which: Array, beat: Array, tolerance: Array) -> Array:
        """By how many radians of the beat a lap is late, and by how much the filter's state misses its start."""
        loops = self.loops.take(which)
        shape, x, gamma = loops.shape, z[:-1], z[-1]
        start = (shape.trough + shape.stable(0.0)) / 2  # θ is quick here, so it passes but once
        stiff = is_stiff(loops, tolerance, np.maximum(beat, 1))
        stepping = Stepping(tolerance, tolerance, budget=_BUDGET + 4 * shape.piece_count, stiff=stiff)
        inputs = {**loops.lane_inputs(gamma, start, x), "overdue": _OVERDUE * TURN / beat}
        lap = Lap(detector_with_jumps(shape), loops.order)
        found = solve(lap, which.size, inputs, stepping, pieces=shape.pieces)
        period, *arrival = (found[name] for name in lap.outputs)
        return np.where(found["stop"] == Stop.ARRIVED, np.vstack([period * beat - TURN, arrival - x]), np.nan)
