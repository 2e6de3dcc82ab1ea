"""A detector that may jump, in a loop whose orbits may linger at the jump."""

from dataclasses import dataclass

from ..simd.functions import maximum, minimum
from ..simd.lanes import Lanes, Mask, where
from ..simd.memory import Memory
from ..stepping.rows import declare
from ..stepping.stepper import Step
from .branches import Detector, Exits, Pieces, cut_on_leaving, detector_for
from .shapes import Shape

_JUMP = 2.0  # from peak to trough; no shape has a jump of another size
_OFF_THE_JUMP = 1e-12  # rad; well above what rounding adds up to in a slide
_ROOM = 2  # after a jump, the next step is at most this many times the last


@dataclass(frozen=True)
class Jumps(Pieces):
    """Where the field points at the jump from both sides, θ slides along it, and v is what holds θ still.

    A sliding lane keeps to the piece below the jump. An orbit may also cross the jump ever faster, and more than
    once in a step unless steps shrink with it.
    """

    rows = Pieces.rows | declare(written="sliding")

    def start(self, lane: Memory, theta: Lanes) -> None:
        super().start(lane, theta)
        lane.put(sliding=0)

    def error(self, lane: Memory, e: Lanes, holding: Lanes) -> Lanes:
        """e, which in a slide is the one `holding` θ still, as far as the two sides of the jump allow."""
        return where(lane.flag("sliding"), maximum(minimum(holding, e), e - _JUMP), e)

    def cut(self, lane: Memory, step: Step) -> Exits:
        right = lane.left + lane.width
        sliding = step.accepted & lane.flag("sliding")
        up, down = cut_on_leaving(step, step.curve(0), step.end[0], lane.left, right + where(sliding, _JUMP, 0))
        lane.put(sliding & (abs(step.end[0] - right) > _OFF_THE_JUMP * (1 + abs(right))), sliding=0)
        return up | sliding & ~lane.flag("sliding") & (step.end[0] > right), down

    def slide_or_cross(self, lane: Memory, step: Step, exits: Exits, before: Lanes) -> None:
        """Once lanes are on their new pieces, with their new rates. `before` is v at the end of the old piece."""
        up, down = exits
        jumped = (up | down) & (abs(self.value(lane, step.end_time, step.end[0]) - before) > _JUMP / 2)
        lane.put(jumped, h=minimum(lane.h, _ROOM * step.h * maximum(step.fraction, 1e-3)))
        slides = jumped & (where(up, 1, -1) * step.end_rate[0] < 0) & (lane.drive_0 > 0)
        self.carry_on(lane, step, (Mask.everywhere(False), slides & up))
        lane.put(slides, sliding=1)


def detector_with_jumps(shape: Shape) -> Detector:
    return Jumps() if shape.piece_count == 2 or shape.drops else detector_for(shape)
