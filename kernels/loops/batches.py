"""Batches of loops. Time is in units of each loop's own scale, and w is the frequency deviation in those units.

Both forms measure the filter from its locked state, and are driven by e = v(θ) − γ, where γ = leak · w is the
detector output that holds the lock.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..arrays import Array, Fixed, Values, take
from .shapes import Shape


@dataclass(frozen=True)
class Planar:
    """Second-order loops: θ̈ + (α + βv′)θ̇ + v = γ, integrated as θ̇ = u − βe, u̇ = −αu − κe, with κ = 1 − αβ.

    In a batch of PI loops α is the scalar 0. A step of Δw starts from u = κΔw.
    """

    size: int
    alpha: Values
    beta: Values
    kappa: Values
    shape: Shape

    @property
    def leak(self) -> Values:
        return self.alpha

    @property
    def integrating(self) -> bool:
        return np.ndim(self.alpha) == 0

    def take(self, which: Array) -> Planar:
        alpha, beta, kappa = (take(part, which) for part in (self.alpha, self.beta, self.kappa))
        return Planar(which.size, alpha, beta, kappa, self.shape.take(which))

    def mirrored(self) -> Planar:
        """The same loops with θ, u and γ negated."""
        return replace(self, shape=self.shape.mirrored())

    def reversed(self) -> Planar:
        """The same loops with θ, γ and time negated: u and θ̇ are unchanged."""
        return Planar(self.size, -self.alpha, -self.beta, self.kappa, self.shape.mirrored())

    def as_linear(self) -> Linear:
        """With the one filter state u / (1 + β)."""
        unit, full = 1 + self.beta, np.ones(self.size)
        coupling = np.array([[unit], [-self.alpha * full]])
        drive, rest = np.array([-self.beta, -self.kappa / unit]), np.array([-self.kappa / unit])
        return Linear(self.size, coupling, drive, rest, self.alpha, self.shape)


@dataclass(frozen=True)
class Linear:
    """Loops with any filter: d(θ, x)/dt = coupling · x + drive · e. The locked filter is at `rest` · w."""

    size: int
    coupling: Array
    drive: Array
    rest: Array
    leak: Values
    shape: Shape
    fixed: tuple[tuple[int, int, float], ...] = ()  # entries of the coupling that the filter's form decides

    @property
    def order(self) -> int:
        return len(self.rest)

    @property
    def integrating(self) -> bool:
        return np.ndim(self.leak) == 0

    def take(self, which: Array) -> Linear:
        coupling, drive, rest, leak = (take(part, which) for part in (self.coupling, self.drive, self.rest, self.leak))
        return Linear(which.size, coupling, drive, rest, leak, self.shape.take(which), self.fixed)

    def as_linear(self) -> Linear:
        return self

    def level(self, w: Values) -> Values:
        """γ. It stays a scalar for loops that integrate."""
        return 0.0 if self.integrating else self.leak * w

    def lane_inputs(self) -> dict[str, Values]:
        coupling = [list(row) for row in self.coupling]
        for i, j, value in self.fixed:
            coupling[i][j] = Fixed(value)
        return {"coupling": coupling, "drive": self.drive}

    def jacobian(self, slope: Values) -> Array:
        """The loop linearised where v′ is `slope`, with points first."""
        return np.moveaxis(np.concatenate([(self.drive * slope)[:, None], self.coupling], axis=1), -1, 0)


Loops: TypeAlias = Planar | Linear
