"""Does a second-order loop stay between the two saddles that it starts between?"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import TURN
from ..codes import Stop
from ..simd.functions import maximum, minimum
from ..simd.lanes import Lanes, Mask, lanes, where
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.stepper import Step, halt
from .flow import Flow


@dataclass(frozen=True)
class Well(Flow):
    """Passing a saddle is a slip. Lock is proved once both sides are closed, each in any of four ways.

    V = u²/2κ + ∫e dθ never rises. So θ can never pass a phase where V is less than its value at θ̇ = 0:
    (1) a saddle, (2) the detector's extreme, if θ is inside it, or (3) a turning point that θ has reached.
    (4) With heavy damping θ cannot cross the line θ̇ = α(extreme − θ)/2 from below.
    """

    order: int = 1

    @property
    def outputs(self) -> tuple[str, ...]:
        return ()

    def coupling(self, lane: Memory) -> Sequence[State]:
        return [[lanes(1)], [-lane.alpha]]

    def drive(self, lane: Memory) -> State:
        return [-lane.beta, -lane.kappa]

    def weights(self, lane: Memory, start: State, end: State) -> State:
        return [lane.weight, lane.speed_weight]

    def start(self, lane: Memory) -> tuple[Lanes, State]:
        t, y = super().start(lane)
        weight, gamma = 1 / (lane.atol + lane.rtol), lane.gamma
        lane.put(
            weight=weight, speed_weight=weight / (1 + lane.beta), inertia=0.5 / maximum(lane.kappa, 1e-100)
        )
        ridge = lane.saddle_area - gamma * lane.saddle
        at_extremes = [
            area - gamma * phase + lane.inertia * (u := lane.beta * (level - gamma)) * u
            for phase, level, area in zip(
                *(lane.vector(name, 2) for name in ("edge", "edge_level", "edge_area")), strict=True
            )
        ]
        lane.put(ridge=[ridge + TURN * (gamma - lane.mean), ridge], barrier=at_extremes, closed=[0, 0])
        self._close(lane, Mask.everywhere(True), y, self.derivative(lane, t, y)[0], lanes(0))
        return t, y

    def watch(self, lane: Memory, step: Step) -> None:
        theta = step.end[0]
        halt(lane, step.accepted & ((theta > lane.saddle) | (theta < lane.saddle - TURN)), Stop.SLIPPED)
        self._close(lane, step.accepted, step.end, step.end_rate[0], step.start_rate[0])

    def _close(self, lane: Memory, mask: Mask, y: State, speed: Lanes, earlier_speed: Lanes) -> None:
        theta, u = y
        energy = lane.inertia * u * u + self.detector.area(lane, theta) - lane.gamma * theta
        edges = lane.vector("edge", 2)
        rising = (theta > edges[0]) & (theta < edges[1])
        closed = []
        for side, way in enumerate((-1, 1)):
            room, outward = way * (edges[side] - theta), way * speed
            stiffness = minimum(lane.steepest, 0.5 * lane.curvature * room)  # bounds |v(edge) − v| / room
            closed.append(
                lane.flag(f"closed_{side}")
                | (energy < lane.vector("ridge", 2)[side])
                | (energy < lane.vector("barrier", 2)[side]) & (room > 0)
                | (way * earlier_speed > 0) & (outward <= 0)
                | rising
                & (4 * stiffness <= lane.alpha * lane.alpha)
                & (outward >= 0)
                & (outward <= 0.5 * lane.alpha * room)
            )
        lane.put(mask, closed=[where(side, 1, 0) for side in closed])
        halt(lane, mask & closed[0] & closed[1], Stop.LOCKED)
