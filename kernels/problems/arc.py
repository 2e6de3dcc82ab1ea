"""An orbit of a second-order loop with θ̇ > 0, followed backwards with the phase as the independent variable.

With s = origin − θ and y = θ̇ = u − βe:      du/ds = (αu + κe) / y.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..codes import Stop
from ..simd.functions import maximum, minimum, rough_power
from ..simd.lanes import Lanes, Mask, lanes, where
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.stepper import Problem, Step, halt
from .detectors import Detector, Pieces


@dataclass(frozen=True)
class Arc(Problem):
    """From s = `skip` to `length`. The state is u − `base`, so a small change in a large u keeps its digits.

    It starts at `gain`. The second state is ∫e/y² ds, the logarithm of how much neighbouring orbits spread in
    forward time. `atol` is the error allowed in a step.
    """

    detector: Detector
    spreading: bool

    @property
    def size(self) -> int:
        return 1 + self.spreading

    @property
    def outputs(self) -> tuple[str, ...]:
        return ("error", "energy_error", "speed", *(f"y_{i}" for i in range(self.size)))

    def start(self, lane: Memory) -> tuple[Lanes, State]:
        self.detector.start(lane, lane.origin)
        s, gain = self.departure(lane)
        lane.put(error=0, energy_error=0, speed=lane.base + gain - lane.beta * self.e(lane, s))
        halt(lane, s >= lane.length, Stop.ARRIVED)
        return s, [gain, lanes(0)][: self.size]

    def departure(self, lane: Memory) -> tuple[Lanes, Lanes]:
        """The first s and state."""
        return lane.skip, lane.gain

    def e(self, lane: Memory, s: Lanes) -> Lanes:
        return self.detector.value(lane, s, lane.origin - s) - lane.gamma

    def _slope(self, lane: Memory, s: Lanes) -> Lanes:
        return self.detector.gradient(lane, s, lane.origin - s)[0]

    def pace(self, lane: Memory, rate: State) -> Lanes:
        speed_rate = abs(rate[0] + lane.beta * self._slope(lane, lane.t))
        contraction = abs(self.e(lane, lane.t)) / lane.speed
        return 0.4 * maximum(1, maximum(speed_rate, contraction, where(lane.t > 0, 0, 1)) / lane.speed)

    def derivative(self, lane: Memory, t: Lanes, y: State) -> State:
        e, u = self.e(lane, t), lane.base + y[0]
        slowness = 1 / (u - lane.beta * e)
        return [(lane.alpha * u + lane.kappa * e) * slowness, e * slowness * slowness][: self.size]

    def jacobian(self, lane: Memory, t: Lanes, y: State) -> tuple[Sequence[State], State]:
        e, u, slope = self.e(lane, t), lane.base + y[0], self._slope(lane, t)
        slowness = 1 / (u - lane.beta * e)
        square, cube = slowness * slowness, slowness * slowness * slowness
        rows = [[-e * square, lanes(0)], [-2 * e * cube, lanes(0)]]
        drift = [-slope * u * square, -slope * (u + lane.beta * e) * cube]
        return [row[: self.size] for row in rows[: self.size]], drift[: self.size]

    def allowed(self, lane: Memory) -> Lanes:
        """The error that the next step may make."""
        return lane.atol

    def _tolerance(self, lane: Memory) -> Lanes:
        return minimum(self.allowed(lane), 1e-4 * lane.speed)  # the equation is singular at y = 0

    def weights(self, lane: Memory, start: State, end: State) -> State:
        return [1 / self._tolerance(lane), lanes(0)][: self.size]

    def horizon(self, lane: Memory) -> Lanes:
        # In a step much longer than this the error estimate can be small by chance.
        end = minimum(lane.length, lane.t + 0.55)
        return minimum(end, lane.origin - lane.left) if isinstance(self.detector, Pieces) else end

    def finish(self, lane: Memory, step: Step) -> None:
        s = step.end_time
        e = self.e(lane, step.t + step.h)  # as the last stage has it
        speed = lane.base + step.end[0] - lane.beta * e
        error = minimum(lane.atol, self._tolerance(lane)) * rough_power(step.squared_error, 0.5)
        lane.put(step.accepted, error=lane.error + error, energy_error=lane.energy_error + error * speed, speed=speed)
        left = lane.length - s
        # Where e < 0 an orbit this slow, which damping cannot save, turns back within a twentieth of what is left.
        damping = maximum(lane.alpha + maximum(lane.beta * lane.steepest, 0), 0)
        stalls = (speed * speed < -0.05 * e * minimum(left, 1)) & (damping * speed < -0.5 * e)
        halt(lane, step.accepted & (stalls | (speed <= 0) & (e < 0)), Stop.STALLED)
        halt(lane, step.accepted & (speed <= 0) & (left > 1e-14), Stop.EXHAUSTED)  # only rounding can do that
        halt(lane, step.accepted & (left <= 1e-14), Stop.ARRIVED)
        if isinstance(self.detector, Pieces):
            corner = step.accepted & (s >= lane.origin - lane.left)
            self.detector.carry_on(lane, step, (Mask.everywhere(False), corner))
            step.end_rate = self.derivative(lane, s, step.end)
            lane.put(corner & (left > 1e-14), speed=lane.base + step.end[0] - lane.beta * self.e(lane, s))
