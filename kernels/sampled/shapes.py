"""The shapes of v that only a sampled loop has exactly, as NumPy sees them. Their period is 2π."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..arrays import TURN, Array, Values
from ..detectors.shapes import Shape


@dataclass(frozen=True)
class ArcShape:
    """v = sin(θ/order) / sin(π/order) between −π and π, as NumPy sees it."""

    order: int
    top, bottom, odd = 1.0, -1.0, True

    @property
    def _height(self) -> float:
        return 1 / math.sin(math.pi / self.order)

    def take(self, which: Array) -> "ArcShape":
        return self

    def stable(self, level: Values) -> Values:
        return self.order * np.arcsin(level / self._height)

    def slope(self, theta: Values) -> Values:
        within = theta - TURN * np.rint(theta / TURN)
        return self._height / self.order * np.cos(within / self.order)

    def linear_radius(self, theta: Values, slack: Values) -> Values:
        # |v″| is at most 1/order², so the tangent misses by at most δ²/(2·order²), up to the jump.
        return np.minimum(2 * slack * self.order**2, np.pi - np.abs(theta))


@dataclass(frozen=True)
class ClippedShape:
    """An odd shape that is cut off at ±`top`, which is at most its own peak."""

    whole: "AnyShape"
    top: Array
    odd = True

    @property
    def bottom(self) -> Array:
        return -self.top

    def take(self, which: Array) -> "ClippedShape":
        return ClippedShape(self.whole.take(which), self.top[which])

    def stable(self, level: Values) -> Values:
        return self.whole.stable(level)

    def slope(self, theta: Values) -> Values:
        """At a phase that is not cut off."""
        return self.whole.slope(theta)

    def linear_radius(self, theta: Values, slack: Values) -> Values:
        return np.minimum(self.whole.linear_radius(theta, slack), self.stable(self.top) - np.abs(theta))


AnyShape: TypeAlias = Shape | ArcShape | ClippedShape
