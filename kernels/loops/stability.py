"""The linearised loop: where lock is stable, and a region around it that no orbit leaves."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Values
from .batches import Linear, Planar
from .shapes import Polyline, hold_level


def is_hurwitz(polynomial: Array) -> Array:
    """Routh's test that all roots are in the left half-plane. Rows are ascending powers, the last positive."""
    upper, lower = list(polynomial[::-2]), list(polynomial[-2::-2])
    stable = upper[0] > 0
    with np.errstate(all="ignore"):
        while lower:
            stable &= lower[0] > 0
            ratio = upper[0] / lower[0]
            upper, lower = lower, [a - ratio * b for a, b in zip(upper[1:], [*lower[1:], 0], strict=False)]
    return stable


def _polynomials(loops: Linear) -> tuple[Array, Array]:
    """N and D of the loop gain, read back from the observer form."""
    unit = np.cumprod([loops.coupling[i, i] for i in range(loops.order)], axis=0)
    bottom = np.vstack([(-loops.coupling[1:, 0] * unit)[::-1], np.ones(loops.size)])
    return np.vstack([(-loops.drive[1:] * unit)[::-1], np.zeros(loops.size)]) - loops.drive[0] * bottom, bottom


def is_stable(loops: Linear, slope: Values) -> Array:
    """Whether sD(s) + v′N(s) is stable."""
    top, bottom = _polynomials(loops)
    return is_hurwitz(np.pad(bottom, ((1, 0), (0, 0))) + slope * np.pad(top, ((0, 1), (0, 0))))


def hold_in(loops: Linear) -> Array:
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


def _level_held(loops: Linear, shape: Polyline) -> Array:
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


def cannot_rotate(loops: Linear) -> Array:
    """Where the filter integrates, Re G > 0 and v has no mean: a lap would then dissipate what nothing supplies."""
    even = _real_part(*_polynomials(loops))
    passive = (even >= 0).all(axis=0) & even.any(axis=0)
    return passive & loops.integrating & (np.abs(loops.shape.mean) < 1e-12)


def _critical_slope(loops: Linear) -> Array:
    """The largest v′ below 1 at which poles cross the imaginary axis, or 0.

    They cross at s = iν where G(s) is imaginary.
    """
    top, bottom = _polynomials(loops)
    even, order = _real_part(top, bottom), loops.order
    companion = np.zeros((loops.size, order, order)) + np.eye(order, k=-1)
    companion[:, 0] = -(even[1:] / even[0]).T
    roots = np.linalg.eigvals(companion).T  # of 1/ν², since even₀ is never zero
    with np.errstate(all="ignore"):
        s = 1j / np.sqrt(np.where(roots.imag == 0, roots.real, np.nan))
        at = np.polynomial.polynomial.polyval
        slope = (-s * at(s, bottom[:, None], tensor=False) / at(s, top[:, None], tensor=False)).real
    return np.where((slope > 0) & (slope < 1), slope, 0).max(axis=0)


@dataclass(frozen=True)
class Trap:
    """With y the distance from lock: once yᵀ·form·y < radius², θ stays within its square root for ever."""

    form: Array
    radius: Values
    decay_time: Values


def energy_trap(loops: Planar, phase: Values) -> Trap:
    """From V = u²/2κ + ∫e dθ, which never rises, where v′ is within half of its value at lock."""
    slope, full = loops.shape.slope(phase), np.ones(loops.size)
    weight = 2 * (1 + loops.beta) ** 2 / (np.where(loops.kappa > 0, loops.kappa, np.inf) * slope)
    return Trap(np.array([[3 * full, 0 * full], [0 * full, weight]]), loops.shape.linear_radius(phase, slope / 2), 0.0)


def lyapunov_trap(loops: Linear, phase: Values, jacobian: Array | None = None) -> Trap:
    """From JᵀP + PJ = −I. The form yᵀPy falls wherever v′ is within 1 / 2|P·drive| of its value at lock.

    The radius is NaN where the lock is unstable.
    """
    if jacobian is None:
        jacobian = loops.jacobian(loops.shape.slope(phase))
    identity = np.eye(loops.order + 1)
    p = np.concatenate([_lyapunov(jacobian[i : i + 512]) for i in range(0, loops.size, 512)])
    residual = jacobian.mT @ p + p @ jacobian + identity
    solved = np.sum(residual**2, axis=(1, 2)) < 0.01
    p = np.where(solved[:, None, None], p, identity)
    unit = 1 / np.sqrt(np.abs(np.diagonal(p, axis1=1, axis2=2)) + 1e-300)
    stable = np.linalg.eigvalsh(p * unit[:, None] * unit[..., None])[:, 0] > 0
    p = np.where(stable[:, None, None], p, identity)
    slack = 0.45 / np.linalg.norm(np.sum(p * loops.drive.T[:, None], axis=2), axis=1)
    radius = np.where(stable, loops.shape.linear_radius(phase, slack) * solved, np.nan)
    form = p * np.linalg.inv(p)[:, :1, :1]
    return Trap(np.moveaxis(form, 0, -1), radius, np.trace(p, axis1=1, axis2=2))


def _lyapunov(jacobian: Array) -> Array:
    count, size = jacobian.shape[:2]
    rows, columns = np.triu_indices(size)
    basis = np.zeros((rows.size, size, size))
    basis[np.arange(rows.size), rows, columns] = basis[np.arange(rows.size), columns, rows] = 1
    images = basis @ jacobian[:, None]
    operator = (images + images.mT)[..., rows, columns].mT
    singular = np.linalg.slogdet(operator).sign == 0  # a pole on the axis; the residual then shows it
    operator[singular] = np.eye(rows.size)
    entries = np.linalg.solve(operator, -1.0 * (rows == columns))
    p = np.empty((count, size, size))
    p[:, rows, columns] = p[:, columns, rows] = entries
    return p
