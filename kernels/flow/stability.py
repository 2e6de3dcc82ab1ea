"""The linearised loop: where lock is stable."""

import numpy as np

from ..arrays import Array, Values
from .loops import FlowLoops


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


def polynomials(loops: FlowLoops) -> tuple[Array, Array]:
    """N and D of the loop gain, read back from the observer form."""
    unit = np.cumprod([loops.coupling[i, i] for i in range(loops.order)], axis=0)
    bottom = np.vstack([(-loops.coupling[1:, 0] * unit)[::-1], np.ones(loops.size)])
    return np.vstack([(-loops.drive[1:] * unit)[::-1], np.zeros(loops.size)]) - loops.drive[0] * bottom, bottom


def is_stable(loops: FlowLoops, slope: Values) -> Array:
    """Whether sD(s) + v′N(s) is stable."""
    top, bottom = polynomials(loops)
    return is_hurwitz(np.pad(bottom, ((1, 0), (0, 0))) + slope * np.pad(top, ((0, 1), (0, 0))))
