"""What the loop gain G = N/D says by itself: its poles, its real part, and the energy that it can store."""

import numpy as np

from ..arrays import Array, Values
from ..flow.loops import FlowLoops
from ..flow.stability import polynomials

_WELL_CONDITIONED = 1e-7  # the least eigenvalue of a storage with a unit diagonal that is safe to invert
_STIFFNESS = 0.15  # times the fifth root of 1/tolerance: the ratio of rates at which the two methods cost the same


def real_part(top: Array, bottom: Array) -> Array:
    """Re D(iν)N(−iν), which has the sign of Re G(iν), as a polynomial in ν²."""
    even = np.zeros(bottom.shape)
    for i, j in np.ndindex(len(bottom), len(top)):
        if (i + j) % 2 == 0:
            even[(i + j) // 2] += (-1) ** ((i - j) // 2 % 2) * bottom[i] * top[j]
    return even


def poles(loops: FlowLoops) -> Array:
    """Those of the filter, in rows, with the one furthest to the right first."""
    if loops.integrating:  # its pole is exactly 0, and the others are those of the states before its own
        others = np.linalg.eigvals(np.moveaxis(loops.coupling[1:-1, :-1], -1, 0))
        found = np.column_stack([np.zeros(loops.size), others])
    else:
        found = np.linalg.eigvals(np.moveaxis(loops.coupling[1:], -1, 0))
    return np.sort(found.astype(complex), axis=1).T[::-1]


def is_stiff(loops: FlowLoops, tolerance: Values, pace: Values = 1.0) -> Array:
    """Where the stiff method is the quicker, for motion at that pace. The sum of the rates stands for the fastest."""
    fastest = np.abs(loops.drive[0]) + np.abs(loops.coupling[1, 0])
    return fastest > _STIFFNESS * pace * tolerance**-0.2


def storage(loops: FlowLoops) -> tuple[Array, Array]:
    """Where the filter is passive, and a matrix P with which xᵀPx/2 + ∫e dθ then falls along every orbit.

    The test is that Re D(iν)N(−iν) = Σ cₖν²ᵏ has no negative coefficient. The transposed filter has the states
    z, ż, ..., where e = D(d/dt)z and its output is y = N(d/dt)z. Then ey − Σ cₖ(z⁽ᵏ⁾)² is the rate of change of a
    quadratic form in them, whose matrix is the inverse of P.
    """
    (top, bottom), order = polynomials(loops), loops.order
    even = real_part(top, bottom)
    dual = np.zeros((loops.size, order, order))
    for i, j in zip(*np.tril_indices(order), strict=True):
        pairs = ((i + 1 + m, j - m, (-1) ** m) for m in range(min(j + 1, order - i)))
        dual[:, i, j] = dual[:, j, i] = sum(sign * (bottom[a] * top[b] + top[a] * bottom[b]) for a, b, sign in pairs)
    dual = dual[:, ::-1, ::-1]

    diagonal = np.diagonal(dual, axis1=1, axis2=2)
    passive = np.asarray((even >= 0).all(axis=0) & even.any(axis=0) & (diagonal > 0).all(axis=1))
    scale = 1 / np.sqrt(np.where(passive[:, None], diagonal, 1))
    balanced = np.where(passive[:, None, None], dual * scale[:, None] * scale[..., None], np.eye(order))
    passive &= np.linalg.eigvalsh(balanced)[:, 0] > _WELL_CONDITIONED
    balanced[~passive] = np.eye(order)
    scale = scale * np.cumprod([loops.coupling[i, i] for i in range(order)], axis=0).T  # to the batch's own states
    return passive, np.moveaxis(np.linalg.inv(balanced) * scale[:, None] * scale[..., None], 0, -1)
