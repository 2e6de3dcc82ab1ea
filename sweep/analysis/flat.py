"""From a grid of loops to the flat, dimensionless batches that the kernels take."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..kernels.arrays import Array, Values, take
from ..kernels.loops.knots import Knots
from ..kernels.loops.scaling import Family, families
from ..kernels.loops.shapes import Polyline, Shape, SineShape
from ..model.loop import Loop


def flatten(value: Any, shape: tuple[int, ...]) -> Values:
    """A parameter as one number for each point of a grid, unless it is a scalar."""
    return float(value) if np.ndim(value) == 0 else np.broadcast_to(value, shape).reshape(-1)


@dataclass(frozen=True)
class FlatLoops:
    """Loops in a row. In the kernels' units the detector has peak 1 and period 2π, which multiplies ω by `harmonic`."""

    loop: Loop
    size: int

    @staticmethod
    def of(loop: Loop, shape: tuple[int, ...]) -> "FlatLoops":
        values = {name: flatten(value, shape) for name, value in loop._parameters().items()}
        return FlatLoops(loop._with(values), int(np.prod(shape)))

    def take(self, which: Array | slice) -> "FlatLoops":
        values = {name: take(value, which) for name, value in self.loop._parameters().items()}
        return FlatLoops(self.loop._with(values), which.stop - which.start if isinstance(which, slice) else which.size)

    def valid(self) -> tuple[Array, "FlatLoops"]:
        """The places of the possible loops, and those loops."""
        valid = self.loop._valid()
        if np.all(valid):
            return np.arange(self.size), self
        places = np.flatnonzero(np.broadcast_to(valid, self.size))
        return places, self.take(places)

    @property
    def harmonic(self) -> Values:
        return self.loop.detector._scale()[1]

    @property
    def gain(self) -> Values:
        return self.loop.kvco * (self.loop.detector._scale()[0] * self.harmonic)

    def stack(self, rows: Any) -> Array:
        """Nested lists of parameters as one array, with the points along its last axis."""
        if isinstance(rows, list | tuple):
            return np.array([self.stack(row) for row in rows])
        return np.broadcast_to(rows, self.size)

    def _coefficients(self) -> tuple[Sequence[Values], Sequence[Values]]:
        (numerator, denominator), gain = self.loop.filter._polynomials(), self.gain
        return [term * gain for term in numerator], denominator

    def polynomials(self) -> tuple[Array, Array]:
        """The loop gain K·H(s)."""
        numerator, denominator = self._coefficients()
        return self.stack(numerator), self.stack(denominator)

    def shape(self) -> Shape:
        corners = self.loop.detector._corners()
        if corners is None:
            return SineShape()
        return Polyline(Knots.from_period(*corners), np.arange(self.size) if len(corners[0]) > 1 else 0)

    def families(self) -> Iterator[Family]:
        """The possible loops, sorted by kernel."""
        places, loops = self.valid()
        if places.size:
            for family in families(*loops._coefficients(), loops.size, loops.shape()):
                yield family if loops is self else replace(family, which=places[family.which])


def grid_shape(*parameters: Any) -> tuple[int, ...]:
    return np.broadcast_shapes(*map(np.shape, parameters))
