"""The trap of a passive loop: too little energy to climb out of the well that it is in."""

from dataclasses import dataclass

from ..arrays import TURN, Array, Values
from ..detectors.branches import Detector
from ..detectors.shapes import Shape
from ..flow.traps import TrapTest, quadratic
from ..simd.functions import floor
from ..simd.lanes import Lanes, Mask, where
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.rows import declare
from ..stepping.solve import Inputs


@dataclass(frozen=True)
class EnergyTest(TrapTest):
    """V = xᵀPx/2 + U never rises, with U = ∫e dθ. So θ cannot pass a phase where U alone exceeds V.

    If the run is `bounded`, θ must also be kept within a period of the `origin`.
    """

    bounded: bool

    rows = declare(given="storage saddle saddle_potential origin_potential tilt")

    def holds(self, lane: Memory, detector: Detector, y: State, centre: State, within: Lanes | None) -> Mask:
        theta, *x = y
        kinetic = 0.5 * quadratic(lane.matrix("storage", len(x), len(x)), x)
        energy = kinetic + detector.area(lane, theta) - lane.gamma * theta
        below = floor((theta - lane.saddle) * (1 / TURN))  # which saddle, counted from the given one
        held = Mask.everywhere(True)
        for way, turns in ((-1, below), (1, below + 1)):
            ridge = lane.saddle_potential + turns * lane.tilt
            if self.bounded:
                too_far = way * (lane.saddle + TURN * turns - lane.origin) > TURN
                ridge = where(too_far, lane.origin_potential + way * lane.tilt, ridge)
            held = held & (energy < ridge)
        return held


def energy_inputs(storage: Array, shape: Shape, gamma: Values, origin: Values) -> Inputs:
    """`tilt` is what U gains in a period."""
    saddle = shape.saddle(gamma)
    return {
        "storage": storage,
        "saddle": saddle,
        "saddle_potential": shape.saddle_area(gamma) - gamma * saddle,
        "origin_potential": shape.area(origin) - gamma * origin,
        "tilt": TURN * (shape.mean - gamma),
    }
