"""From a loop gain G(s) = K·H(s) in physical units to well-scaled batches.

Polynomials are arrays with a row for each ascending power of s and a column for each point.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Values, take
from .batches import Linear, Loops, Planar
from .shapes import Shape
from .stability import is_hurwitz


@dataclass(frozen=True)
class Family:
    """Loops that one kernel serves: which points they are, and each one's unit of frequency in rad/s."""

    which: Array
    loops: Loops
    rate: Array


@dataclass(frozen=True)
class _Gains:
    """The loop gains top / bottom of some points."""

    which: Array
    top: Array
    bottom: Array

    def parts(self, *masks: Array) -> Iterator["_Gains"]:
        """The points of each mask that has any."""
        for mask in masks:
            if mask.all():
                yield self
            elif mask.any():
                yield _Gains(*(take(rows, np.flatnonzero(mask)) for rows in (self.which, self.top, self.bottom)))


def families(numerator: Sequence[Values], denominator: Sequence[Values], size: int, shape: Shape) -> Iterator[Family]:
    """Sort loops by what their filters really are, however they were written. Any that overflow are left out."""
    if family := _one_planar_family(numerator, denominator, size, shape):
        yield family
        return
    stacked = (np.array([np.broadcast_to(part, size) for part in side]) for side in (numerator, denominator))
    for gains in _by_order(_Gains(np.arange(size), *stacked)):
        integrates, second_order = gains.bottom[0] == 0, np.zeros(gains.which.size, bool)
        if len(gains.bottom) == 2:
            second_order = _is_planar(gains.top, gains.bottom[0], shape)
        for form, mask in ((planar, second_order), (_observer_form, ~second_order)):
            for part in gains.parts(mask & integrates, mask & ~integrates):
                yield Family(part.which, *form(part.top, part.bottom, shape.take(part.which)))


@np.errstate(all="ignore")
def _one_planar_family(
    numerator: Sequence[Values], denominator: Sequence[Values], size: int, shape: Shape
) -> Family | None:
    """Most grids are all PI or all lead-lag. Those need no sorting, nor their shared coefficients spread out."""
    if len(denominator) != 2:
        return None
    *top, pole = (np.divide(part, denominator[1]) for part in (*numerator, denominator[0]))
    finite = all(np.max(part) < np.inf for part in (*top, pole))
    if not (finite and (np.all(pole == 0) or np.all(pole > 0)) and _is_planar(top, pole, shape).all()):
        return None
    return Family(np.arange(size), *planar([np.broadcast_to(part, size) for part in top], [pole], shape))


def _is_planar(top: Values, pole: Values, shape: Shape) -> Array:
    """Where (top₀ + top₁s) / (pole + s) is PI or passive lead-lag, with a detector that has one lock in a period."""
    passive = (top[0] > 0) & (top[1] >= 0) & (top[1] * pole <= top[0] * (1 + 1e-15))
    fits = (pole == 0) & shape.two_zeros | (pole > 0) & shape.unimodal
    return passive if fits.all() else passive & fits


def _by_order(gains: _Gains) -> Iterator[_Gains]:
    """Groups of one order, with a monic denominator, free of leading zeros and of factors that cancel."""
    top, bottom = gains.top, gains.bottom
    if len(bottom) > 1:
        shorter, common_zero = bottom[-1] == 0, (top[0] == 0) & (bottom[0] == 0)
        if (shorter | common_zero).any():
            for mask, rows in ((shorter, slice(-1)), (common_zero & ~shorter, slice(1, None))):
                for part in gains.parts(mask):
                    yield from _by_order(_Gains(part.which, part.top[rows], part.bottom[rows]))
            for part in gains.parts(~shorter & ~common_zero):
                yield from _by_order(part)
            return
    top, bottom = top / bottom[-1], bottom / bottom[-1]
    if len(bottom) == 1:  # a plain gain g is the lead-lag filter g(g + s)/(g + s)
        top, bottom = np.array([top[0] * np.abs(top[0]), top[0]]), np.array([np.abs(top[0]), bottom[0]])
    sound = np.isfinite(top).all(axis=0) & np.isfinite(bottom).all(axis=0) & (top[0] != 0)
    if len(bottom) > 2:
        reducible, *reduced = _first_order_part(top, bottom)
        yield from _Gains(gains.which, *reduced).parts(sound & reducible)
        sound &= ~reducible
    yield from _Gains(gains.which, top, bottom).parts(sound)


def _first_order_part(top: Array, bottom: Array) -> tuple[Array, Array, Array]:
    """Where G is h + b/(s + a) once stable factors cancel, and that fraction."""
    direct, residue = top[-1], top[-2] - top[-1] * bottom[-2]
    with np.errstate(all="ignore"):
        pole = residue * bottom[0] / (top[0] - direct * bottom[0])
        small_top, small_bottom = np.array([residue + direct * pole, direct]), np.array([pole, bottom[-1]])
        ours, theirs = _times_linear(top, small_bottom), _times_linear(bottom, small_top)
        same = np.all(np.abs(ours - theirs) <= 1e-13 * np.abs(ours), axis=0)
        return same & is_hurwitz(_deflated(bottom, pole)), small_top, small_bottom


def _times_linear(polynomial: Array, factor: Array) -> Array:
    return np.pad(polynomial, ((0, 1), (0, 0))) * factor[0] + np.pad(polynomial, ((1, 0), (0, 0))) * factor[1]


def _deflated(polynomial: Array, pole: Array) -> Array:
    """The quotient by s + pole."""
    quotient = [polynomial[-1]]
    for coefficient in polynomial[-2:0:-1]:
        quotient.append(coefficient - pole * quotient[-1])
    return np.array(quotient[::-1])


def planar(top: Values, bottom: Values, shape: Shape) -> tuple[Planar, Array]:
    """G = (top₀ + top₁s) / (bottom₀ + s) in the paper's units, and the unit of frequency."""
    rate = np.sqrt(top[0])
    if not bottom[0].any():
        return Planar(rate.size, 0.0, top[1] / rate, 1.0, shape), rate
    kappa = 1 - top[1] * bottom[0] / top[0]
    return Planar(rate.size, bottom[0] / rate, top[1] / rate, np.where(np.abs(kappa) < 2e-15, 0, kappa), shape), rate


def crossover(numerator: Array, denominator: Array) -> Array:
    """A power of two near the frequency where the asymptotes of |G(s)/s| cross 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        top, bottom = np.log2(np.abs(numerator)), np.log2(np.abs(denominator))
        best = np.full(top.shape[1], -np.inf)
        for i in range(len(top)):
            crossing = np.fmin.reduce([(top[i] - bottom[j]) / (j + 1 - i) for j in range(i, len(bottom))])
            best = np.where(np.isfinite(crossing), np.maximum(best, crossing), best)
    return np.exp2(np.rint(best))


def leak_of(numerator: Array, denominator: Array) -> Array:
    """1 / G(0)."""
    leak = np.zeros(numerator.shape[1])
    for top, bottom in zip(numerator[::-1], denominator[::-1], strict=True):
        leak = np.where(top != 0, bottom / top, leak)
    return leak


def _observer_form(top: Array, bottom: Array, shape: Shape) -> tuple[Linear, Array]:
    """θ̇ = u₁ − he and u̇ᵢ = uᵢ₊₁ − aᵢu₁ − bᵢe, with each uᵢ divided by its size at the crossover."""
    order, size = len(bottom) - 1, bottom.shape[1]
    rate = crossover(top, bottom)
    powers = rate ** np.arange(-order, 1.0)[:, None]
    top, bottom = top * powers / rate, bottom * powers
    direct, a = top[-1], bottom[-2::-1]
    b = top[-2::-1] - direct * a
    magnitude = np.maximum(np.abs(a), np.abs(b))
    from_above, from_below = (np.maximum.accumulate(part) for part in (magnitude, magnitude[::-1]))
    unit = np.vstack([np.ones(size), np.minimum(np.maximum(from_above[:-1], 1), from_below[-2::-1][: order - 1])])

    coupling = np.zeros((order + 1, order, size))
    coupling[0, 0], coupling[1:, 0] = 1, -a / unit
    for i in range(1, order):
        coupling[i, i] = unit[i] / unit[i - 1]
    leak = bottom[0] / top[0]
    output = direct * leak - 1
    rest = np.vstack([output, (a * output + b * leak)[:-1]]) / unit
    drive = np.vstack([-direct, -b / unit])
    zeros = ((i, j, 0.0) for i in range(order + 1) for j in range(1, order) if i != j)
    return Linear(size, coupling, drive, rest, leak if leak.any() else 0.0, shape, ((0, 0, 1.0), *zeros)), rate


def own_coordinates(a: Array, b: Array, c: Array, h: Array, leak: Array, shape: Shape) -> tuple[Linear, Array]:
    """ẋ = ax + bv, θ̇ = w − cx − hv with its own states, each divided by a unit, which is returned too."""
    order, size = b.shape
    if order == 1:
        unit = np.abs(b) / (1 + np.abs(a[0]))
    else:
        resolvent = (0.6 + 0.8j) * np.eye(order) - np.moveaxis(a, -1, 0)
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
        rest[
            :, np.abs((np.sum(coupling * rest, axis=1) - target) / norm).max(axis=0) > 1e-6 * np.abs(rest).max(axis=0)
        ] = np.nan
    return Linear(size, coupling, drive, rest, leak if leak.any() else 0.0, shape), unit
