"""A run to the first slip, which stops being careful once its close call is behind it."""

from dataclasses import dataclass

from ..arrays import TURN
from ..codes import Stop
from ..flow.equations import turned
from ..flow.response import Response
from ..simd.functions import maximum, minimum
from ..simd.lanes import Lanes, where
from ..simd.memory import Memory
from ..stepping.methods import State
from ..stepping.rows import Rows, declare
from ..stepping.stepper import Step, halt

_LOOSEST = 1e-4


@dataclass(frozen=True)
class FirstSlip(Response):
    """For passive loops. Close calls are made where v falls: above the `peak_phase`, or below the `trough_phase`.

    A run that turns round there, or passes the saddle, is leaving the edge between locking and slipping as fast as
    θ moves. So its tolerance grows to `liberty` times that speed. If it comes to another close call, it is doubtful.
    """

    @property
    def rows(self) -> Rows:
        return super().rows | declare(given="peak_phase trough_phase liberty", written="leaving atol")

    def start(self, lane: Memory) -> tuple[Lanes, State]:
        lane.put(leaving=0)  # then the sign of θ̇ as it leaves
        return super().start(lane)

    def watch(self, lane: Memory, step: Step) -> None:
        super().watch(lane, step)
        theta, speed = step.end[0], step.end_rate[0]
        outward = (theta > lane.peak_phase) & (speed > 0) | (theta < lane.trough_phase) & (speed < 0)
        inward = (theta > lane.peak_phase) & (speed < 0) | (theta < lane.trough_phase) & (speed > 0)
        left = step.accepted & (abs(lane.leaving) > 0)
        beyond = (theta > lane.saddle) | (theta < lane.saddle - TURN)
        halt(lane, left & (outward & ~beyond | beyond & (speed * lane.leaving < 0)), Stop.DOUBTFUL)

        leaves = (
            step.accepted & (lane.liberty > 0) & lane.leaving.equals(0) & (outward & beyond | turned(step) & inward)
        )
        lane.put(leaves, leaving=where(speed > 0, 1, -1))
        lane.put(left | leaves, atol=maximum(lane.atol, minimum(lane.liberty * abs(speed), _LOOSEST)))
