"""Hold-in, which ends where the linearised loop loses stability."""

import numpy as np

from ..arrays import Array
from ..detectors.shapes import Polyline, hold_level
from ..flow.loops import FlowLoops
from ..flow.stability import is_stable, polynomials


def hold_in(loops: FlowLoops) -> Array:
    """The least |w| without a stable lock: NaN if that is 0."""
    shape = loops.shape
    stable = is_stable(loops, shape.slope(shape.stable(0.0)))
    if loops.integrating:
        return np.where(stable, np.inf, np.nan)
    if isinstance(shape, Polyline):
        level = np.minimum(*(_level_held(loops, side) for side in (shape, shape.mirrored())))
    else:
        level = np.sqrt(1 - _critical_slope(loops) ** 2)
    return np.where(stable, np.minimum(level, hold_level(shape)) / np.abs(loops.leak), np.nan)


def _level_held(loops: FlowLoops, shape: Polyline) -> Array:
    """How far up from 0 the levels of the stable pieces reach without a gap."""
    knots, level = shape.knots, np.zeros(loops.size)
    for piece in np.argsort(knots.value[0, :-1]):
        low, high = knots.value[0, piece : piece + 2]
        if high > max(low, 0):
            held = (low <= level) & is_stable(loops, knots.slope[shape.row, piece])
            level = np.where(held, np.maximum(level, high), level)
    return level


def _real_part(top: Array, bottom: Array) -> Array:
    """Re D(iν)N(−iν), which has the sign of Re G(iν), as a polynomial in ν²."""
    even = np.zeros(bottom.shape)
    for i, j in np.ndindex(len(bottom), len(top)):
        if (i + j) % 2 == 0:
            even[(i + j) // 2] += (-1) ** ((i - j) // 2 % 2) * bottom[i] * top[j]
    return even


def cannot_rotate(loops: FlowLoops) -> Array:
    """Where the filter integrates, Re G > 0 and v has no mean: a lap would then dissipate what nothing supplies."""
    even = _real_part(*polynomials(loops))
    passive = (even >= 0).all(axis=0) & even.any(axis=0)
    return passive & loops.integrating & (np.abs(loops.shape.mean) < 1e-12)


def _critical_slope(loops: FlowLoops) -> Array:
    """The largest v′ below 1 at which poles cross the imaginary axis, or 0.

    They cross at s = iν where G(s) is imaginary.
    """
    top, bottom = polynomials(loops)
    even, order = _real_part(top, bottom), loops.order
    companion = np.zeros((loops.size, order, order)) + np.eye(order, k=-1)
    companion[:, 0] = -(even[1:] / even[0]).T
    roots = np.linalg.eigvals(companion).T  # of 1/ν², since even₀ is never zero
    with np.errstate(all="ignore"):
        s = 1j / np.sqrt(np.where(roots.imag == 0, roots.real, np.nan))
        at = np.polynomial.polynomial.polyval
        slope = (-s * at(s, bottom[:, None], tensor=False) / at(s, top[:, None], tensor=False)).real
    return np.where((slope > 0) & (slope < 1), slope, 0).max(axis=0)
