"""Roots of many functions at once. Each point's iteration depends on that point alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Values, spread, take

_ITERATIONS = 120


@dataclass(frozen=True)
class Root:
    """`x` is NaN where the search failed, and is the upper limit itself where the function stays positive."""

    x: Array
    error: Array
    slope: Array


def falling_root(
    function: Callable[[Array, Array], tuple[Array, Array]],
    guess: Array,
    slope: Values,
    low: Values,
    high: Values,
    *,
    rtol: float,
    atol: float = 1e-16,
    trust: float = 0.0,
) -> Root:
    """Where `function(x, which)`, taken to be positive at `low`, changes sign: interpolation inside a bracket.

    The function returns its values and their errors. It may give −∞ for the sign alone, and NaN for failure.
    A last correction is accepted unseen if the secant and the parabola agree on it, and it is below `trust` times
    the distance to the limits, where the function need not be smooth.
    """
    size = guess.size
    root = Root(np.full(size, np.nan), np.full(size, np.nan), spread(slope, size))
    first, last = low, high
    which, x, slope = np.arange(size), guess, root.slope.copy()
    low, high, bracketed = spread(low, size), spread(high, size), np.zeros(size, bool)
    x1 = f1 = f2 = inverse1 = np.full(size, np.nan)
    stride1 = stride2 = np.full(size, np.inf)
    for _ in range(_ITERATIONS):
        if not which.size:
            break
        f, noise = function(x, which)
        with np.errstate(all="ignore"):
            positive = f > 0
            low, high, bracketed = (np.where(positive, x, low), np.where(positive, high, x), bracketed | ~positive)
            inverse = (x - x1) / (f - f1)  # divided differences of x over f
            measured = inverse < 0
            slope = np.where(measured, 1 / inverse, slope)
            secant = -f / slope
            bend = f * f1 * (inverse - inverse1) / (f - f2)
            curved = measured & (np.abs(bend) < 0.5 * np.abs(secant))
            move = np.where(curved, secant + bend, secant)

            tolerance = atol + rtol * np.abs(x)
            trusted = curved & (np.abs(move) < trust * np.minimum(x - take(first, which), take(last, which) - x))
            error = np.where(trusted, 4 * np.abs(bend), np.abs(move))
            inside = (x + move >= low) & (x + move <= high)
            converged = inside & (error < tolerance) & measured
            closed = high - low <= np.where(bracketed, tolerance, 0)
            done = converged | closed | np.isnan(f)
            answer = np.where(converged, x + move, np.where(np.isnan(f), np.nan, (low + high) / 2))
            error = np.where(converged, error, high - low) + np.where(np.isfinite(f) & (low < high), noise / -slope, 0)

            # Bisect when interpolation leaves the bracket or creeps. The upper limit is tried only when needed.
            least = np.where(measured, 0, np.where(np.isfinite(stride1), 4 * stride1, 2 * tolerance))
            following = x + np.where(positive, 1, -1) * np.maximum(np.abs(move), least)
            creeps = (np.abs(move) > 0.5 * stride2) & bracketed
            lost = ~((following > low) & (following < high)) | creeps
            following = np.where(lost, np.where(bracketed, (low + high) / 2, high), following)
        finished = which[done]
        root.x[finished], root.error[finished], root.slope[finished] = answer[done], error[done], slope[done]

        seen = np.isfinite(f)
        state: tuple[Any, ...] = (
            *(which, following, slope, low, high, bracketed, np.abs(following - x), stride1),
            *(np.where(seen, new, old) for new, old in ((x, x1), (f, f1), (f1, f2), (inverse, inverse1))),
        )
        if finished.size:
            going = np.flatnonzero(~done)
            state = tuple(part.take(going) for part in state)
        which, x, slope, low, high, bracketed, stride1, stride2, x1, f1, f2, inverse1 = state
    return root
