"""Does a second-order loop stay between the two saddles that it starts between?"""

from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import TURN
from ..codes import Stop
from ..flow.equations import Flow
from ..simd.functions import maximum, minimum
from ..simd.lanes import Lanes, Mask, lanes
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.rows import Rows, declare
from ..stepping.stepper import Step, halt


@dataclass(frozen=True)
class Well(Flow):
    """Side 0 is below the lock and side 1 above. Each has a saddle, and an `edge`: the detector's extreme.

    With the potential U = ∫e dθ, the energy V = u²/2κ + U never rises, so θ cannot pass a phase where V is less
    than it would be at θ̇ = 0. Lock is proved once both sides are closed, each in any of four ways:

    1. V is too small for the saddle;
    2. V is too small for the edge, and θ is inside that;
    3. θ has turned round on that side;
    4. the damping is heavy, and θ̇ is under the line α(edge − θ)/2, which it cannot then cross.

    A slip is proved by passing a saddle, or by enough speed to: z = u − β·e(edge) is at most θ̇, and on the climb
    z²/2 falls by at most αz + e for each radian.
    """

    order: int = 1

    coefficients = declare(given="alpha beta kappa")

    @property
    def rows(self) -> Rows:
        detector = declare(given="mean steepest curvature saddle saddle_area edge edge_level edge_area")
        return super().rows | detector | declare(written="closed")

    @property
    def outputs(self) -> tuple[str, ...]:
        return ()

    def coupling(self, lane: Memory) -> Sequence[State]:
        return [[lanes(1)], [-lane.alpha]]

    def drive(self, lane: Memory) -> State:
        return [-lane.beta, -lane.kappa]

    def weights(self, lane: Memory, start: State, end: State) -> State:
        of_u = 1 / ((lane.atol + lane.rtol) * (1 + lane.beta))
        return [of_u * (1 + lane.beta), of_u]

    def start(self, lane: Memory) -> tuple[Lanes, State]:
        t, y = super().start(lane)
        lane.put(closed=[0, 0])
        self._judge(lane, Mask.everywhere(True), t, y, self.derivative(lane, t, y)[0], lanes(0))
        return t, y

    def watch(self, lane: Memory, step: Step) -> None:
        self._judge(lane, step.accepted, step.end_time, step.end, step.end_rate[0], step.start_rate[0])

    def _judge(self, lane: Memory, mask: Mask, t: Lanes, y: State, speed: Lanes, earlier_speed: Lanes) -> None:
        (theta, u), alpha, gamma = y, lane.alpha, lane.gamma
        inertia = 0.5 / maximum(lane.kappa, 1e-100)
        potential = self.detector.area(lane, theta) - gamma * theta
        energy = inertia * u * u + potential
        rising = (theta > lane.edge_0) & (theta < lane.edge_1)
        e = self.detector.value(lane, t, theta) - gamma
        closed = []
        for side, way in enumerate((-1, 1)):
            edge, level, area = (lane.vector(name, 2)[side] for name in ("edge", "edge_level", "edge_area"))
            back = TURN * (side - 1)
            ridge = lane.saddle_area - gamma * lane.saddle + back * (lane.mean - gamma)
            held = lane.beta * (level - gamma)  # u where θ̇ = 0 at the edge
            ahead, room, outward = way * (lane.saddle + back - theta), way * (edge - theta), way * speed

            z = way * (u - held)
            climbs = (way * e >= 0) & (z > 0) & (z * (0.5 * z - alpha * ahead) > ridge - potential)
            halt(lane, mask & ((ahead < 0) | climbs), Stop.SLIPPED)

            stiffness = minimum(lane.steepest, 0.5 * lane.curvature * room)  # bounds |v(edge) − v| / room
            closed.append(
                lane.flag(f"closed_{side}")
                | (energy < ridge)
                | (energy < area - gamma * edge + inertia * held * held) & (room > 0)
                | (way * earlier_speed > 0) & (outward <= 0)
                | rising & (4 * stiffness <= alpha * alpha) & (outward >= 0) & (outward <= 0.5 * alpha * room)
            )
        lane.put(mask, closed=closed)
        halt(lane, mask & closed[0] & closed[1], Stop.LOCKED)
