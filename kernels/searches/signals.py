"""The signal-space model: a multiplier on the real waveforms, where lock is a small periodic orbit."""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Values, spread
from ..codes import Stop
from ..loops.batches import Linear
from ..loops.stability import lyapunov_trap
from ..problems.detectors import detector_for
from ..problems.samples import Ripple, Run
from ..stepping.solve import Stepping, solve
from .steps import Bench, Launch, Steps, held

MOST_PERIODS = 300_000
"""A transient that lasts more periods of the ripple than this is not attempted."""

_EXACT = Stepping(rtol=1e-12, atol=1e-13, budget=20_000)
_NUDGE = 1e-6


def ripple_periods(loops: Linear, free: Array) -> Array:
    """About how many periods of the ripple a transient lasts: twenty times its slowest decay."""
    poles = np.linalg.eigvals(loops.jacobian(loops.shape.slope(loops.shape.stable(0.0))))
    decay = -poles.real.max(axis=1)
    return free / np.pi * 20 / np.where(decay > 1e-12, decay, np.inf)


class SignalBench(Bench):
    """Applies steps to loops whose VCO runs free at the frequency `free`."""

    def __init__(self, loops: Linear, free: Array) -> None:
        super().__init__(loops)
        self.detector, self.free = detector_for(loops.shape, signals=True), free
        self.may_rotate = False  # it may, but a rotation with ripple on it never repeats, so nothing can show that

    def inputs(self, index: Array, w: Array, y: Array, phi: Values) -> dict[str, Values]:
        """A run at the deviation w, from the state y at the carrier's phase φ."""
        loops = self.linear.take(index)
        flow = {**loops.lane_inputs(), "gamma": loops.level(w), "theta": y[0], "x": y[1:]}
        return {**flow, "carrier": self._carrier(index, w), "phi": phi}

    def _carrier(self, index: Array, w: Array) -> Array:
        """The input's frequency. Where that is not positive there is no lock, and any value will do."""
        return np.where(self.free[index] + w > 0, self.free[index] + w, 1)

    def _advance(self, index: Array, w: Array, y: Array, phi: Values) -> Array:
        """The state when the carrier's phase has gone from 0 to φ."""
        inputs, problem = self.inputs(index, w, y, 0.0), Run(self.detector, self.linear.order)
        found = solve(problem, index.size, {**inputs, "duration": phi / inputs["carrier"]}, _EXACT)
        return np.where(found["stop"] == Stop.ARRIVED, [found[name] for name in problem.outputs], np.nan)

    def periodic_lock(self, index: Array, w: Array) -> tuple[Array, Array, Array]:
        """Where there is a stable locked orbit, its state at φ = 0, and a Jacobian that stands for its period map.

        Newton's method starts from the averaged lock. The Jacobian is the Cayley transform of the monodromy matrix,
        so that a Lyapunov function for it is one for the map.
        """
        loops = self.linear.take(index)
        (holds, gamma), size = held(loops, w), loops.order + 1
        found, identity = spread(holds & (self.free[index] + w > 0), index.size), np.eye(size)
        y = np.zeros((size, index.size))
        y[0] = loops.shape.stable(gamma)
        nudges = np.hstack([np.zeros((size, 1)), _NUDGE * identity])
        for _ in range(5):
            trials = (y[:, None] + nudges[..., None]).reshape(size, -1)
            ends = self._advance(np.tile(index, size + 1), np.tile(w, size + 1), trials, np.pi).reshape(
                size, size + 1, -1
            )
            found &= np.isfinite(ends).all(axis=(0, 1))
            monodromy = np.where(found[:, None, None], np.moveaxis(ends[:, 1:] - ends[:, :1], -1, 0) / _NUDGE, 0)
            miss = np.where(found, ends[:, 0] - y, 0).T[..., None]
            correction = (np.linalg.pinv(identity - monodromy) @ miss)[..., 0].T
            y += np.clip(correction, -1, 1)
        found &= (np.abs(correction).max(axis=0) < 1e-6) & (np.abs(np.linalg.eigvals(monodromy)).max(axis=1) < 1)
        monodromy[~found] = 0
        per_period = 2 * self._carrier(index, w) / np.pi
        return (found, y, per_period[:, None, None] * np.linalg.solve(monodromy + identity, monodromy - identity))

    def locked_start(self, steps: Steps) -> tuple[Array, Array]:
        """Where there is a lock before the step, and its state at the step, measured from the new lock."""
        found, y, _ = self.periodic_lock(steps.index, steps.old)
        y = self._advance(steps.index, steps.old, y, steps.carrier_phase)
        y[1:] += self.linear.rest[:, steps.index] * (steps.old - steps.new)
        found &= np.isfinite(y[0])
        return found, np.where(found, y, 0)

    def launch(self, steps: Steps) -> Launch:
        before, y = self.locked_start(steps)
        after, centre, jacobian = self.periodic_lock(steps.index, steps.new)
        trap = lyapunov_trap(self.linear.take(steps.index), centre[0], jacobian)
        inputs = self.inputs(steps.index, steps.new, y, steps.carrier_phase)
        # The trap's sector bound is that of the averaged detector; halving it leaves room for the ripple.
        return Launch(before & after, inputs, list(centre), replace(trap, radius=trap.radius / 2))

    def ripple(self, index: Array, w: Array) -> tuple[Array, Array]:
        """In lock, the swing of θ from lowest to highest, and the largest |θ̇|."""
        found, y, _ = self.periodic_lock(index, w)
        inputs = self.inputs(index, w, y, 0.0)
        inputs["duration"] = np.pi / inputs["carrier"]
        swing = solve(Ripple(self.detector, self.linear.order), index.size, inputs, _EXACT)
        return np.where(found, swing["highest"] - swing["lowest"], np.nan), np.where(found, swing["fastest"], np.nan)
