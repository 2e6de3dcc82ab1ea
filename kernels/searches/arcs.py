"""Orbits of second-order loops as functions of the phase, separatrices among them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Values, take
from ..codes import Stop
from ..loops.batches import Planar
from ..loops.shapes import Polyline
from ..problems.arc import Arc
from ..problems.detectors import detector_for
from ..stepping.solve import Stepping, solve


@dataclass(frozen=True)
class ArcEnd:
    """What u gained along an arc: −∞ if the orbit turned back first, NaN if the steps ran out."""

    gain: Array
    error: Array
    spreading: Array | None


def step_budget(loops: Planar) -> int:
    """Ample for any orbit to cross one period."""
    return 20_000 + 4 * loops.shape.piece_count


def follow(
    loops: Planar,
    gamma: Values,
    origin: Values,
    end: Values,
    tolerance: Values,
    *,
    base: Values = 0.0,
    start: tuple[Values, Values] = (0.0, 0.0),
    fold: Values = 0.0,
    spreading: bool = False,
) -> ArcEnd:
    """Follow the orbit with u = `base` at `origin` back to the phase `end`. `start` is its gain some way along."""
    skip, gain = start
    inputs = {
        "alpha": loops.alpha,
        "beta": loops.beta,
        "kappa": loops.kappa,
        "gamma": gamma,
        "origin": origin,
        "length": origin - end,
        "skip": skip,
        "gain": gain,
        "base": base,
        "fold": fold,
        "steepest": loops.shape.steepest_rise,
        **loops.shape.lane_inputs(origin - skip, below=True),
    }
    stepping = Stepping(rtol=1e-10, atol=tolerance, budget=step_budget(loops))
    found = solve(Arc(detector_for(loops.shape), spreading), loops.size, inputs, stepping, pieces=loops.shape.pieces)
    stop = found["stop"]
    gained = np.where(stop == Stop.ARRIVED, found["y_0"], np.where(stop == Stop.STALLED, -np.inf, np.nan))
    # An error made at speed y is an error in energy, so it grows as the orbit slows down.
    with np.errstate(all="ignore"):
        error = 2 * (tolerance + np.maximum(found["error"], found["energy_error"] / found["speed"]))
    return ArcEnd(gained, error, found.get("y_1"))


def separatrix(loops: Planar, gamma: Values, end: Values, tolerance: Values) -> ArcEnd:
    """u at the phase `end` on the orbit that enters the saddle from below."""
    saddle = loops.shape.saddle(gamma)
    if isinstance(loops.shape, Polyline):
        start = _along_eigenvector(loops, loops.shape, gamma, saddle, saddle - end)
        return follow(loops, gamma, saddle, end, tolerance, start=start)
    fold = np.arccos(-np.abs(loops.alpha) / np.maximum(loops.beta, np.abs(loops.alpha) + 1e-300))
    start = _on_slow_manifold(loops, gamma, saddle, fold, end, tolerance)
    return follow(loops, gamma, saddle, end, tolerance, start=start, fold=saddle - np.maximum(fold, end))


def from_rest(loops: Planar, gamma: Values, origin: Values, length: Values) -> tuple[Values, Values]:
    """A start for the orbit that has θ̇ = 0 at the origin, where e > 0: y = √(2es) + ⅔(α + βv′)s."""
    e, slope = loops.shape.value(origin, below=True) - gamma, loops.shape.slope(origin, below=True)
    damping = loops.alpha + loops.beta * slope
    skip = np.minimum(1e-6 * np.abs(e) / (1 + damping**2), length)
    return skip, np.sqrt(2 * np.abs(e) * skip) + 2 / 3 * damping * skip + loops.beta * (e - slope * skip)


def _along_eigenvector(
    loops: Planar, shape: Polyline, gamma: Values, saddle: Values, length: Values
) -> tuple[Values, Values]:
    """On the saddle's own piece the separatrix is a straight line. At a jump it starts from rest."""
    fall = -shape.saddle_slope(gamma)
    jump = np.isinf(fall)
    fall = np.where(jump, 1, fall)
    damping = loops.alpha - loops.beta * fall
    root = (np.sqrt(damping**2 + 4 * fall) + np.abs(damping)) / 2
    skip = np.minimum(saddle - shape.saddle_piece_start(gamma), length)
    start = skip, skip * (np.where(damping > 0, root, fall / root) + loops.beta * fall)
    if not jump.any():
        return start
    at_jump = from_rest(loops, gamma, saddle, length)
    return np.where(jump, at_jump[0], start[0]), np.where(jump, at_jump[1], start[1])


def _on_slow_manifold(
    loops: Planar, gamma: Values, saddle: Values, fold: Array, end: Values, tolerance: Values
) -> tuple[Values, Values]:
    """Skip the stiff stretch of the sine detector's separatrix, where the damping d = α + β cos θ is negative.

    Backwards, orbits there contract onto y = −e/d at the rate d²/e. Start as far above the fold d = 0 as shrinks
    the start's error, which is under β/1000, to the tolerance, if that is well short of the saddle.
    """
    some = np.flatnonzero(loops.beta > 4)
    if not some.size:
        return 0.0, 0.0
    alpha, beta, gamma, saddle, fold, end = (
        take(part, some) for part in (loops.alpha, loops.beta, gamma, saddle, fold, end)
    )
    skip, gain = np.zeros((2, loops.size))
    with np.errstate(all="ignore"):
        height = np.sqrt(1 - (alpha / beta) ** 2)
        contraction = np.maximum(np.log(1e-3 * beta / take(tolerance, some)), 8)
        theta = fold + np.cbrt(3 * contraction * (height - gamma) / (beta * height) ** 2)
        stiff = (theta > fold) & (theta - fold < 0.7 * (saddle - fold)) & (end < fold)
        sine = np.sin(theta)
        e, damping = sine - gamma, alpha - beta * np.sqrt((1 - sine) * (1 + sine))
        skip[some], gain[some] = (np.where(stiff, saddle - theta, 0), np.where(stiff, beta * e - e / damping, 0))
    return skip, gain
