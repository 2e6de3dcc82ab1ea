"""Loops in their filters' own coordinates, for answers that speak of the filter's state."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Values, stacked
from ..detectors.shapes import Shape, shape_with
from ..questions import Circuits
from .gains import coefficients, crossover, leak_of, loop_constant
from .loops import FlowLoops

_PROBE = 0.6 + 0.8j  # a value of s as large as the crossover, and off both axes, so seldom a pole
_AT_REST = 1e-6  # the largest residual of a locked state, relative to its size


@dataclass(frozen=True)
class OwnCoordinates:
    """The physical state is `unit` · (x + rest · w), and `rate` is the unit of frequency."""

    loops: FlowLoops
    rate: Array
    harmonic: Values
    unit: Array

    @staticmethod
    def of(circuits: Circuits) -> "OwnCoordinates":
        numerator, denominator = (stacked(side, circuits.size) for side in coefficients(circuits))
        a, b, c, h = (stacked(part, circuits.size) for part in circuits.realisation())
        rate = crossover(numerator, denominator)
        gain, leak = loop_constant(circuits) / rate, leak_of(numerator, denominator) * rate
        loops, unit = _balanced(a / rate, b / rate, c * gain, h * gain, leak, shape_with(circuits.corners))
        return OwnCoordinates(loops, rate, circuits.harmonic, unit * circuits.peak)

    @property
    def per_omega(self) -> Array:
        """w for a deviation of 1 rad/s."""
        return self.harmonic / self.rate


def _balanced(a: Array, b: Array, c: Array, h: Array, leak: Array, shape: Shape) -> tuple[FlowLoops, Array]:
    """ẋ = ax + bv, θ̇ = w − cx − hv with its own states, each divided by a unit, which is returned too."""
    order, size = b.shape
    if order == 1:
        unit = np.abs(b) / (1 + np.abs(a[0]))
    else:
        resolvent = _PROBE * np.eye(order) - np.moveaxis(a, -1, 0)
        unit = np.abs(np.linalg.solve(resolvent, b.T[..., None])[..., 0].T)
    unit = np.where(unit > 0, unit, 1)
    coupling = np.concatenate([-c[None], a / unit[:, None]]) * unit
    drive = np.vstack([-h, b / unit])

    # At rest for w = 1, coupling · x + drive · leak = (−1, 0, ...): one equation more than is needed.
    target = -drive * leak - np.eye(order + 1, 1)
    if order == 1:
        rest = (np.sum(coupling[:, 0] * target, axis=0) / np.sum(coupling[:, 0] ** 2, axis=0))[None]
    else:
        norm = np.maximum(np.abs(coupling).max(axis=1), 1e-300)
        rest = (np.linalg.pinv(np.moveaxis(coupling / norm[:, None], -1, 0)) @ (target / norm).T[..., None])[..., 0].T
        # A state that ramps for ever in lock, unseen at the output, has no rest to be measured from.
        residual = np.abs((np.sum(coupling * rest, axis=1) - target) / norm).max(axis=0)
        rest[:, residual > _AT_REST * np.abs(rest).max(axis=0)] = np.nan
    return FlowLoops(size, coupling, drive, rest, leak if leak.any() else 0.0, shape), unit
