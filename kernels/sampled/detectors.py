"""The detector of a sampled loop. A map needs only its values, so the lanes compute each shape exactly."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import TURN, Array, spread
from ..detectors.shapes import Polyline, shape_with
from ..questions import Circuits
from ..simd.functions import floor, maximum, minimum, nearest, polynomial, sin
from ..simd.lanes import Lanes, Mask, abreast, iterate, where
from ..simd.memory import Memory
from ..stepping.rows import Rows, declare
from ..stepping.solve import Input
from .shapes import AnyShape, ArcShape, ClippedShape

_ARC_TERMS = 8  # up to π/4, the next is below the rounding of a double
_NARROWEST_FALL = 1e-200  # in cycles; it stands for a jump


@dataclass(frozen=True)
class Reading:
    """v in the lanes, of a phase in cycles. This one is the sine."""

    @property
    def rows(self) -> Rows:
        return Rows()

    def value(self, lane: Memory, phase: Lanes) -> Lanes:
        return sin(TURN * phase)

    def inputs(self, shape: AnyShape) -> dict[str, Input]:
        return {}

    def table(self, shape: AnyShape) -> Array:
        return np.zeros(1)


@dataclass(frozen=True)
class Ramp(Reading):
    def value(self, lane: Memory, phase: Lanes) -> Lanes:
        return 2 * (phase - nearest(phase))


@dataclass(frozen=True)
class Arc(Reading):
    """By Taylor's series, which is an input so that all orders share their kernels."""

    order: int = field(repr=False, compare=False)

    @property
    def rows(self) -> Rows:
        return declare(given="series")

    def value(self, lane: Memory, phase: Lanes) -> Lanes:
        within = phase - nearest(phase)
        return within * polynomial(lane.vector("series", _ARC_TERMS), abreast(within * within))

    def inputs(self, shape: AnyShape) -> dict[str, Input]:
        angle, height = TURN / self.order, 1 / math.sin(math.pi / self.order)
        powers = range(1, 2 * _ARC_TERMS, 2)
        return {"series": [height * (-1) ** (power // 2) * angle**power / math.factorial(power) for power in powers]}


@dataclass(frozen=True)
class Zigzag(Reading):
    @property
    def rows(self) -> Rows:
        return declare(given="rise fall")

    def value(self, lane: Memory, phase: Lanes) -> Lanes:
        within = phase - nearest(phase)
        return maximum(minimum(lane.rise * within, lane.fall * (0.5 - within)), lane.fall * (-0.5 - within))

    def inputs(self, shape: AnyShape) -> dict[str, Input]:
        assert isinstance(shape, Polyline)
        peak = shape.peak / TURN
        return {"rise": 1 / peak, "fall": 1 / np.maximum(0.5 - peak, _NARROWEST_FALL)}


@dataclass(frozen=True)
class Lookup(Reading):
    """Straight lines between knots, found by bisection. The table has each piece's start, first value and slope."""

    @property
    def rows(self) -> Rows:
        return declare(given="trough half_table")

    def value(self, lane: Memory, phase: Lanes) -> Lanes:
        within = phase - floor(phase - lane.trough)

        def halve(piece: Lanes, stride: Lanes) -> tuple[Mask, Sequence[Lanes]]:
            further = piece + 3 * stride
            return stride > 1, [where(lane.pieces[further] <= within, further, piece), 0.5 * stride]

        piece, _ = iterate(halve, 0, lane.half_table)
        return lane.pieces[piece + 1] + lane.pieces[piece + 2] * (within - lane.pieces[piece])

    def inputs(self, shape: AnyShape) -> dict[str, Input]:
        assert isinstance(shape, Polyline)
        return {"trough": shape.trough / TURN, "half_table": _padded_count(shape) / 2}

    def table(self, shape: AnyShape) -> Array:
        assert isinstance(shape, Polyline)
        knots, pieces = shape.knots, np.full((_padded_count(shape), 3), np.nan)  # no phase is beyond NaN
        pieces[: knots.count] = np.transpose([knots.phase[0, :-1] / TURN, knots.value[0, :-1], knots.slope[0] * TURN])
        return pieces.ravel()


@dataclass(frozen=True)
class Clipped(Reading):
    whole: Reading

    @property
    def rows(self) -> Rows:
        return self.whole.rows | declare(given="clip")

    def value(self, lane: Memory, phase: Lanes) -> Lanes:
        return maximum(minimum(self.whole.value(lane, phase), lane.clip), -lane.clip)

    def inputs(self, shape: AnyShape) -> dict[str, Input]:
        assert isinstance(shape, ClippedShape)
        return {**self.whole.inputs(shape.whole), "clip": shape.top}


def _padded_count(shape: Polyline) -> int:
    return 1 << shape.piece_count.bit_length()


def detector_of(circuits: Circuits) -> tuple[AnyShape, Reading]:
    shape, reading = _unclipped(circuits)
    if circuits.clip is None:
        return shape, reading
    return ClippedShape(shape, spread(np.minimum(circuits.clip / circuits.peak, 1), circuits.size)), Clipped(reading)


def _unclipped(circuits: Circuits) -> tuple[AnyShape, Reading]:
    if circuits.arc:
        return ArcShape(circuits.arc), Arc(circuits.arc)
    by_name = {"sine": Reading, "sawtooth": Ramp, "triangle": Zigzag, "piecewise linear": Zigzag}
    return shape_with(circuits.corners), by_name.get(circuits.form.detector, Lookup)()
