"""The loop gain G(s) = K·H(s), reduced to what it really is.

Polynomials are arrays with a row for each ascending power of s and a column for each point.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Values, stacked, take
from ..questions import Circuits
from .stability import is_hurwitz

_CANCELS = 1e-13  # relative; factors that agree this well differ only by rounding


@dataclass(frozen=True)
class Gains:
    """The loop gains top / bottom of some points."""

    which: Array
    top: Array
    bottom: Array

    @staticmethod
    def of(circuits: Circuits, places: Array) -> "Gains":
        top, bottom = (stacked(side, circuits.size) for side in coefficients(circuits))
        if places.size == circuits.size:
            return Gains(places, top, bottom)
        return Gains(places, take(top, places), take(bottom, places))

    def parts(self, *masks: Array) -> Iterator["Gains"]:
        """The points of each mask that has any."""
        for mask in masks:
            if mask.all():
                yield self
            elif mask.any():
                yield Gains(*(take(rows, np.flatnonzero(mask)) for rows in (self.which, self.top, self.bottom)))

    def by_integrator(self) -> Iterator["Gains"]:
        """Those that integrate, and those that do not. A batch holds only one sort."""
        integrates = self.bottom[0] == 0
        return self.parts(integrates, ~integrates)


def loop_constant(circuits: Circuits) -> Values:
    """K, for a detector scaled to peak 1 and period 2π. That scaling multiplies ω by the harmonic."""
    return circuits.parameters["kvco"] * (circuits.peak * circuits.harmonic)


def coefficients(circuits: Circuits) -> tuple[Sequence[Values], Sequence[Values]]:
    """Those of G, with shared ones left as scalars."""
    constant = loop_constant(circuits)
    return [term * constant for term in circuits.numerator], circuits.denominator


def by_order(gains: Gains) -> Iterator[Gains]:
    """Groups of one order, with a monic denominator, free of leading zeros and of factors that cancel.

    Points whose numbers overflow are left out.
    """
    top, bottom = gains.top, gains.bottom
    if len(bottom) > 1:
        shorter, common_zero = bottom[-1] == 0, (top[0] == 0) & (bottom[0] == 0)
        if (shorter | common_zero).any():
            for mask, rows in ((shorter, slice(-1)), (common_zero & ~shorter, slice(1, None))):
                for part in gains.parts(mask):
                    yield from by_order(Gains(part.which, part.top[rows], part.bottom[rows]))
            for part in gains.parts(~shorter & ~common_zero):
                yield from by_order(part)
            return
    top, bottom = top / bottom[-1], bottom / bottom[-1]
    if len(bottom) == 1:  # a plain gain g is the lead-lag filter g(g + s)/(g + s)
        top, bottom = np.array([top[0] * np.abs(top[0]), top[0]]), np.array([np.abs(top[0]), bottom[0]])
    sound = np.isfinite(top).all(axis=0) & np.isfinite(bottom).all(axis=0) & (top[0] != 0)
    if len(bottom) > 2:
        reducible, *reduced = _first_order_part(top, bottom)
        yield from Gains(gains.which, *reduced).parts(sound & reducible)
        sound &= ~reducible
    yield from Gains(gains.which, top, bottom).parts(sound)


def _first_order_part(top: Array, bottom: Array) -> tuple[Array, Array, Array]:
    """Where G is h + b/(s + a) once stable factors cancel, and that fraction."""
    direct, residue = top[-1], top[-2] - top[-1] * bottom[-2]
    with np.errstate(all="ignore"):
        pole = residue * bottom[0] / (top[0] - direct * bottom[0])
        small_top, small_bottom = np.array([residue + direct * pole, direct]), np.array([pole, bottom[-1]])
        ours, theirs = _times_linear(top, small_bottom), _times_linear(bottom, small_top)
        same = np.all(np.abs(ours - theirs) <= _CANCELS * np.abs(ours), axis=0)
        return same & is_hurwitz(_deflated(bottom, pole)), small_top, small_bottom


def _times_linear(polynomial: Array, factor: Array) -> Array:
    return np.pad(polynomial, ((0, 1), (0, 0))) * factor[0] + np.pad(polynomial, ((1, 0), (0, 0))) * factor[1]


def _deflated(polynomial: Array, pole: Array) -> Array:
    """The quotient by s + pole."""
    quotient = [polynomial[-1]]
    for coefficient in polynomial[-2:0:-1]:
        quotient.append(coefficient - pole * quotient[-1])
    return np.array(quotient[::-1])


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
