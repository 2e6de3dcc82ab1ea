"""The size of the ripple in lock."""

from dataclasses import dataclass

from ..flow.samples import Run
from ..simd.functions import maximum, minimum
from ..simd.lanes import Lanes
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.rows import Rows, declare
from ..stepping.stepper import Step

_STEPS = 1024  # in a period, which finds a smooth extreme to about 1e-5 of the swing


@dataclass(frozen=True)
class Ripple(Run):
    """The extremes of θ and the largest |θ̇|, from steps so short that their ends will do."""

    @property
    def rows(self) -> Rows:
        return super().rows | declare(written="lowest highest fastest")

    @property
    def outputs(self) -> tuple[str, ...]:
        return ("lowest", "highest", "fastest")

    def start(self, lane: Memory) -> tuple[Lanes, State]:
        lane.put(lowest=lane.theta, highest=lane.theta, fastest=0)
        return super().start(lane)

    def horizon(self, lane: Memory) -> Lanes:
        return minimum(super().horizon(lane), lane.t + lane.duration * (1 / _STEPS))

    def watch(self, lane: Memory, step: Step) -> None:
        theta, speed = step.end[0], maximum(abs(step.start_rate[0]), abs(step.end_rate[0]))
        lane.put(
            step.accepted,
            lowest=minimum(lane.lowest, theta),
            highest=maximum(lane.highest, theta),
            fastest=maximum(lane.fastest, speed),
        )
        super().watch(lane, step)
