"""Multipliers of the real waveforms, inside the lanes."""

import math
from dataclasses import dataclass

from ..detectors.branches import Detector, Exits, cut_on_leaving
from ..detectors.shapes import Polyline, Shape
from ..simd.functions import cos, floor, sin
from ..simd.lanes import Lanes, Mask, lanes, where
from ..simd.memory import Memory
from ..stepping.curve import Curve
from ..stepping.rows import declare
from ..stepping.stepper import Step


@dataclass(frozen=True)
class SineMixer(Detector):
    """The product of two sinusoids: v = sin θ + sin(2φ − θ), with the carrier's phase φ = phi + carrier · t.

    Steps land wherever φ is a multiple of π, which is once in each period of the ripple.
    """

    rows = declare(given="phi carrier", written="beats")
    ripples = True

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

    rows = SineMixer.rows | declare(written="left level")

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
        return cut_on_leaving(step, vco, vco(1), lane.left, lane.left + math.pi)

    def carry_on(self, lane: Memory, step: Step, exits: Exits | None) -> None:
        assert exits is not None
        up, down = exits
        lane.put(up | down, left=lane.left + where(up, math.pi, -math.pi))
        lane.put((up | down) ^ self.strobe(lane, step), level=-lane.level)
        super().carry_on(lane, step, exits)


def mixer_for(shape: Shape) -> SineMixer:
    """The multiplier whose average is that shape."""
    return SquareMixer() if isinstance(shape, Polyline) else SineMixer()
