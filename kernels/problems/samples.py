"""Runs of a given length."""

from dataclasses import dataclass

from ..codes import Stop
from ..simd.functions import maximum, minimum
from ..simd.lanes import Lanes, Mask, iterate, when, where
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.stepper import Step, halt
from .flow import Flow


@dataclass(frozen=True)
class Run(Flow):
    """The state after `duration`."""

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(f"y_{i}" for i in range(self.size))

    def horizon(self, lane: Memory) -> Lanes:
        sooner = super().horizon(lane)
        return lane.duration if sooner is None else minimum(sooner, lane.duration)

    def watch(self, lane: Memory, step: Step) -> None:
        halt(lane, step.accepted & (step.end_time >= lane.duration), Stop.ARRIVED)


@dataclass(frozen=True)
class Samples(Run):
    """Also the state on the way, at the shared `times` (which end with infinity) multiplied by `clock`.

    Component i of sample k goes to `samples[place + i · stride + k]`.
    """

    def start(self, lane: Memory) -> tuple[Lanes, State]:
        lane.put(taken=0)
        lane.put(due=lane.times[lane.taken] * lane.clock)
        return super().start(lane)

    def watch(self, lane: Memory, step: Step) -> None:
        def reached(due: Lanes) -> Mask:
            return step.accepted & (due <= step.end_time)

        with when(reached(lane.due)):
            curves, per_step = [step.curve(i) for i in range(self.size)], 1 / step.h

            def sample(taken: Lanes, due: Lanes) -> tuple[Mask, State]:
                for i, curve in enumerate(curves):
                    lane.samples.write(
                        reached(due), lane.place + i * lane.stride + taken, curve((due - step.t) * per_step)
                    )
                taken = where(reached(due), taken + 1, taken)
                due = lane.times[taken] * lane.clock
                return reached(due), (taken, due)

            taken, due = iterate(sample, lane.taken, lane.due)
            lane.put(taken=taken, due=due)
        super().watch(lane, step)


@dataclass(frozen=True)
class Ripple(Run):
    """The extremes of θ and the largest |θ̇|, from steps so short that their ends will do."""

    @property
    def outputs(self) -> tuple[str, ...]:
        return ("lowest", "highest", "fastest")

    def start(self, lane: Memory) -> tuple[Lanes, State]:
        lane.put(lowest=lane.theta, highest=lane.theta, fastest=0)
        return super().start(lane)

    def horizon(self, lane: Memory) -> Lanes:
        return minimum(super().horizon(lane), lane.t + lane.duration * (1 / 1024))

    def watch(self, lane: Memory, step: Step) -> None:
        theta, speed = step.end[0], maximum(abs(step.start_rate[0]), abs(step.end_rate[0]))
        lane.put(
            step.accepted,
            lowest=minimum(lane.lowest, theta),
            highest=maximum(lane.highest, theta),
            fastest=maximum(lane.fastest, speed),
        )
        super().watch(lane, step)
