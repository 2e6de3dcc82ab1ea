"""Roots of many functions at once. Each point's iteration depends on that point alone."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import from_dtype, types

from ..arrays import Array, Values
from ..stepping.cache import FLAT, compiled

Function = Callable[[Array, Array], tuple[Array, Array]]

_ITERATIONS = 120  # enough to bisect to the last bit twice over

# A search: its limits and bracket, the place to try, and the last place, values and strides, the latest first.
_FIELDS = "first last low high bracketed x slope error x1 f1 f2 inverse1 stride1 stride2"
_SEARCH = np.dtype([(name, float) for name in _FIELDS.split()])


@dataclass(frozen=True)
class Root:
    """`x` is NaN where the search failed, and is the upper limit itself where the function stays positive."""

    x: Array
    error: Array
    slope: Array


def falling_root(
    function: Function,
    guess: Array,
    slope: Values,
    low: Values,
    high: Values,
    *,
    rtol: float,
    atol: float = 1e-16,
    trust: float = 0.0,
    at_guess: Function | None = None,
) -> Root:
    """Where `function(x, which)`, taken to be positive at `low`, changes sign: interpolation inside a bracket.

    The function returns its values and their errors. It may give −∞ for the sign alone, and NaN for failure.
    A last correction is accepted unseen if the secant and the parabola agree on it, and it is below `trust` times
    the distance to the limits, where the function need not be smooth. `at_guess` stands in for the first call.
    """
    searches, which, x = np.empty(guess.size, _SEARCH), np.arange(guess.size), guess.astype(float)
    searches["first"], searches["last"], searches["slope"] = low, high, slope
    advance = compiled(_advance, _SIGNATURE)
    for iteration in range(_ITERATIONS):
        if not which.size:
            break
        found = at_guess(x, which) if at_guess and not iteration else function(x, which)
        f, noise = (np.ascontiguousarray(part, float) for part in found)
        assert f.shape == noise.shape == x.shape
        left = advance(searches, which, x, f, noise, iteration == 0, rtol, atol, trust)
        which, x = which[:left], x[:left]
    searches["x"][which] = np.nan
    return Root(*(searches[name].copy() for name in ("x", "error", "slope")))


_SIGNATURE = types.int64(from_dtype(_SEARCH)[::1], types.int64[::1], *[FLAT] * 3, types.boolean, *[types.float64] * 3)


def _advance(
    searches: Array,
    which: Array,
    places: Array,
    values: Array,
    noise: Array,
    new: bool,
    rtol: float,
    atol: float,
    trust: float,
) -> int:
    """Take in one value for each search. Count those that go on, and move them to the front of the arrays."""
    left = 0
    for i in range(which.size):
        s, x, f = searches[which[i]], places[i], values[i]
        if new:
            s.low, s.high, s.bracketed, s.stride1, s.stride2 = s.first, s.last, 0, math.inf, math.inf
            s.x1 = s.f1 = s.f2 = s.inverse1 = s.error = math.nan
        if math.isnan(f):
            s.x = math.nan
            continue
        if f > 0:
            s.low = x
        else:
            s.high, s.bracketed = x, 1

        # Inverse quadratic interpolation, by divided differences of x over f.
        inverse = (x - s.x1) / (f - s.f1)
        measured = inverse < 0
        if measured:
            s.slope = 1 / inverse
        move, bend = -f / s.slope, f * s.f1 * (inverse - s.inverse1) / (f - s.f2)
        error = abs(move)
        if measured and abs(bend) < 0.5 * abs(move):
            move += bend
            error = 4 * abs(bend) if abs(move) < trust * min(x - s.first, s.last - x) else abs(move)

        tolerance, blur = atol + rtol * abs(x), noise[i] / -s.slope if math.isfinite(f) and s.low < s.high else 0.0
        if measured and error < tolerance and s.low <= x + move <= s.high:
            s.x, s.error = x + move, error + blur
            continue
        if s.high - s.low <= s.bracketed * tolerance:
            s.x, s.error = (s.low + s.high) / 2, s.high - s.low + blur
            continue

        # Until a slope is measured, strides grow. If they leave the bracket or creep, bisect; or, if no sign
        # change is known yet, try the upper limit.
        least = 0.0 if measured else 2 * tolerance if new else 4 * s.stride1
        following = x + (1 if f > 0 else -1) * max(abs(move), least)
        if not s.low < following < s.high or (s.bracketed and abs(move) > 0.5 * s.stride2):
            following = (s.low + s.high) / 2 if s.bracketed else s.high
        s.stride1, s.stride2 = abs(following - x), s.stride1
        if math.isfinite(f):
            s.x1, s.f1, s.f2, s.inverse1 = x, f, s.f1, inverse
        which[left], places[left] = which[i], following
        left += 1
    return left
