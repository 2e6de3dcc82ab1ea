"""Batches of second-order loops, in the paper's dimensionless form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Values, take
from ..detectors.shapes import Shape
from ..flow.loops import FlowLoops

_ROUNDING = 1e-15  # relative; by this much τ2 may exceed τ1, or differ from it, and still count as equal


@dataclass(frozen=True)
class PlanarLoops:
    """Second-order loops: θ̈ + (α + βv′)θ̇ + v = γ, integrated as θ̇ = u − βe, u̇ = −αu − κe, with κ = 1 − αβ.

    In a batch of PI loops α is the scalar 0. A step of Δw starts from u = κΔw.
    """

    size: int
    alpha: Values
    beta: Array
    kappa: Values
    shape: Shape

    @property
    def leak(self) -> Values:
        return self.alpha

    @property
    def integrating(self) -> bool:
        return np.ndim(self.alpha) == 0

    def take(self, which: Array) -> PlanarLoops:
        alpha, kappa = take(self.alpha, which), take(self.kappa, which)
        return PlanarLoops(which.size, alpha, take(self.beta, which), kappa, self.shape.take(which))

    def mirrored(self) -> PlanarLoops:
        """The same loops with θ, u and γ negated."""
        return replace(self, shape=self.shape.mirrored())

    def reversed(self) -> PlanarLoops:
        """The same loops with θ, γ and time negated: u and θ̇ are unchanged."""
        return PlanarLoops(self.size, -self.alpha, -self.beta, self.kappa, self.shape.mirrored())

    def as_flow(self) -> FlowLoops:
        """With the one filter state u / (1 + β)."""
        unit, full = 1 + self.beta, np.ones(self.size)
        coupling = np.array([[unit], [-self.alpha * full]])
        drive, rest = np.array([-self.beta, -self.kappa / unit]), np.array([-self.kappa / unit])
        return FlowLoops(self.size, coupling, drive, rest, self.alpha, self.shape)


def is_planar(top: Sequence[Values] | Array, pole: Values, shape: Shape) -> Array:
    """Where (top₀ + top₁s) / (pole + s) is PI or passive lead-lag, with a detector that has one lock in a period."""
    passive = np.asarray((top[0] > 0) & (top[1] >= 0) & (top[1] * pole <= top[0] * (1 + _ROUNDING)))
    fits = (pole == 0) & shape.two_zeros | (pole > 0) & shape.unimodal
    return passive if np.all(fits) else passive & fits


def planar_form(top: Sequence[Array] | Array, pole: Values, shape: Shape) -> tuple[PlanarLoops, Array]:
    """The loop gain (top₀ + top₁s) / (pole + s) in the paper's units, and the unit of frequency."""
    rate = np.sqrt(top[0])
    if not np.any(pole):
        return PlanarLoops(rate.size, 0.0, top[1] / rate, 1.0, shape), rate
    kappa = 1 - top[1] * pole / top[0]
    kappa = np.where(np.abs(kappa) < 2 * _ROUNDING, 0, kappa)
    return PlanarLoops(rate.size, pole / rate, top[1] / rate, kappa, shape), rate
