"""Phase detectors inside the lanes.

A detector with corners keeps to one smooth branch for a whole step. The step is then cut where it leaves that
branch, so corners cost no accuracy.
"""

import math
from dataclasses import dataclass

from ..loops.shapes import Polyline, Shape
from ..simd.functions import cos, floor, sin
from ..simd.lanes import Lanes, Mask, lanes, where
from ..simd.memory import Memory
from ..stepping.curve import Curve
from ..stepping.stepper import Step

Exits = tuple[Mask, Mask]
"""The lanes that left their branch upwards, and those that left it downwards."""


@dataclass(frozen=True)
class Detector:
    """v = sin θ, and the hooks that other detectors fill in."""

    def start(self, lane: Memory, theta: Lanes) -> None:
        pass

    def value(self, lane: Memory, t: Lanes, theta: Lanes) -> Lanes:
        return sin(theta)

    def gradient(self, lane: Memory, t: Lanes, theta: Lanes) -> tuple[Lanes, Lanes]:
        """∂v/∂θ and ∂v/∂t."""
        return cos(theta), lanes(0)

    def area(self, lane: Memory, theta: Lanes) -> Lanes:
        """The integral of v."""
        return -cos(theta)

    def horizon(self, lane: Memory) -> Lanes | None:
        return None

    def cut(self, lane: Memory, step: Step) -> Exits | None:
        return None

    def strobe(self, lane: Memory, step: Step) -> Mask:
        """The lanes whose state may now be compared with the locked one."""
        return step.accepted

    def carry_on(self, lane: Memory, step: Step, exits: Exits | None) -> None:
        """Move to the branch for the next step."""


def _leave(step: Step, curve: Curve, end: Lanes, low: Lanes, high: Lanes) -> Exits:
    """Cut a step where a curve first leaves [low, high], even if it is back inside by the end."""
    slope = curve.slope()
    turn = curve.turning(step.accepted & (slope(0) * slope(1) < 0), 1)
    extreme = curve(turn)
    margin = 1e-14 * (1 + abs(high))  # more than rounding, so that a lane on a corner cannot chatter
    early = (extreme > high + margin) | (extreme < low - margin)
    furthest = where(early, extreme, end)
    up, down = step.accepted & (furthest > high + margin), step.accepted & (furthest < low - margin)
    late = ~early & (turn < 1)
    fraction = curve.crossing(up | down, where(up, high, low), where(late, turn, 0), where(late, 1, turn))
    step.cut(up | down, fraction)
    return up, down


@dataclass(frozen=True)
class Pieces(Detector):
    """A piecewise-linear v. Each lane holds the piece that it is on; `Knots.table` has the others."""

    def start(self, lane: Memory, theta: Lanes) -> None:
        piece = lane.piece
        lane.put(width=lane.pieces[piece], level=lane.pieces[piece + 1], slope=lane.pieces[piece + 2])

    def value(self, lane: Memory, t: Lanes, theta: Lanes) -> Lanes:
        return lane.level + lane.slope * (theta - lane.left)

    def gradient(self, lane: Memory, t: Lanes, theta: Lanes) -> tuple[Lanes, Lanes]:
        return lane.slope, lanes(0)

    def area(self, lane: Memory, theta: Lanes) -> Lanes:
        into = theta - lane.left
        return lane.area + into * (lane.level + 0.5 * lane.slope * into)

    def cut(self, lane: Memory, step: Step) -> Exits:
        return _leave(step, step.curve(0), step.end[0], lane.left, lane.left + lane.width)

    def carry_on(self, lane: Memory, step: Step, exits: Exits | None) -> None:
        assert exits is not None
        up, down = exits
        right = lane.left + lane.width
        lane.put(up, area=self.area(lane, right), left=right)
        lane.put(up | down, piece=lane.pieces[lane.piece + where(up, 3, 4)])
        self.start(lane, right)
        lane.put(
            down,
            left=lane.left - lane.width,
            area=lane.area - lane.width * (lane.level + 0.5 * lane.slope * lane.width),
        )


@dataclass(frozen=True)
class SineMixer(Detector):
    """The product of two sinusoids: v = sin θ + sin(2φ − θ), with the carrier's phase φ = phi + carrier · t.

    Steps land wherever φ is a multiple of π, which is once in each period of the ripple.
    """

    def start(self, lane: Memory, theta: Lanes) -> None:
        lane.put(beats=floor(lane.phi * (1 / math.pi)) + 1)

    def _phi(self, lane: Memory, t: Lanes) -> Lanes:
        return lane.phi + lane.carrier * t

    def value(self, lane: Memory, t: Lanes, theta: Lanes) -> Lanes:
        return sin(theta) + sin(2 * self._phi(lane, t) - theta)

    def gradient(self, lane: Memory, t: Lanes, theta: Lanes) -> tuple[Lanes, Lanes]:
        ripple = cos(2 * self._phi(lane, t) - theta)
        return cos(theta) - ripple, 2 * lane.carrier * ripple

    def horizon(self, lane: Memory) -> Lanes:
        return (lane.beats * math.pi - lane.phi) / lane.carrier

    def strobe(self, lane: Memory, step: Step) -> Mask:
        return step.accepted & (step.end_time >= self.horizon(lane))

    def carry_on(self, lane: Memory, step: Step, exits: Exits | None) -> None:
        lane.put(self.strobe(lane, step), beats=lane.beats + 1)


@dataclass(frozen=True)
class SquareMixer(SineMixer):
    """The product of two square waves: v = sign sin φ · sign cos(φ − θ). The VCO's phase φ − θ has corners."""

    def start(self, lane: Memory, theta: Lanes) -> None:
        super().start(lane, theta)
        half_periods = floor((lane.phi - theta) * (1 / math.pi) + 0.5)
        edges = half_periods + lane.beats - 1
        lane.put(left=(half_periods - 0.5) * math.pi, level=1 - 2 * (edges - 2 * floor(edges * 0.5)))

    def value(self, lane: Memory, t: Lanes, theta: Lanes) -> Lanes:
        return lane.level

    def gradient(self, lane: Memory, t: Lanes, theta: Lanes) -> tuple[Lanes, Lanes]:
        return lanes(0), lanes(0)

    def cut(self, lane: Memory, step: Step) -> Exits:
        first, second, *others = step.curve(0).coefficients
        vco = Curve([self._phi(lane, step.t) - first, lane.carrier * step.h - second, *(-term for term in others)])
        return _leave(step, vco, vco(1), lane.left, lane.left + math.pi)

    def carry_on(self, lane: Memory, step: Step, exits: Exits | None) -> None:
        assert exits is not None
        up, down = exits
        lane.put(up | down, left=lane.left + where(up, math.pi, -math.pi))
        lane.put((up | down) ^ self.strobe(lane, step), level=-lane.level)
        super().carry_on(lane, step, exits)


def detector_for(shape: Shape, signals: bool = False) -> Detector:
    if signals:
        return SquareMixer() if isinstance(shape, Polyline) else SineMixer()
    return Pieces() if isinstance(shape, Polyline) else Detector()
