"""Orbits of second-order loops as functions of the phase, separatrices among them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Fixed, Values
from ..codes import Stop
from ..loops.batches import Planar
from ..loops.shapes import Polyline
from ..problems.arc import Arc
from ..problems.detectors import detector_for
from ..problems.separatrix import SineSeparatrix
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
    spreading: bool = False,
) -> ArcEnd:
    """Follow the orbit with u = `base` at `origin` back to the phase `end`. `start` is its gain some way along."""
    skip, gain = start
    inputs = {"base": base, "skip": skip, "gain": gain, **loops.shape.lane_inputs(origin - skip, below=True)}
    return _integrate(Arc(detector_for(loops.shape), spreading), loops, gamma, origin, end, tolerance, inputs)


def separatrix(loops: Planar, gamma: Values, end: Values, tolerance: Values) -> ArcEnd:
    """u at the phase `end` on the orbit that enters the saddle from below."""
    saddle = loops.shape.saddle(gamma)
    if isinstance(loops.shape, Polyline):
        start = _along_eigenvector(loops, loops.shape, gamma, saddle, saddle - end)
        return follow(loops, gamma, saddle, end, tolerance, start=start)
    return _integrate(SineSeparatrix(), loops, gamma, saddle, end, tolerance, {"base": Fixed(0)})


def _integrate(
    arc: Arc, loops: Planar, gamma: Values, origin: Values, end: Values, tolerance: Values, more: dict[str, Values]
) -> ArcEnd:
    inputs = {
        "alpha": loops.alpha,
        "beta": loops.beta,
        "kappa": loops.kappa,
        "gamma": gamma,
        "origin": origin,
        "length": origin - end,
        "steepest": loops.shape.steepest_rise,
        **more,
    }
    stepping = Stepping(rtol=1e-10, atol=tolerance, budget=step_budget(loops))
    found = solve(arc, loops.size, inputs, stepping, pieces=loops.shape.pieces)
    stop = found["stop"]
    gained = np.where(stop == Stop.ARRIVED, found["y_0"], np.where(stop == Stop.STALLED, -np.inf, np.nan))
    # An error made at speed y is an error in energy, so it grows as the orbit slows down.
    with np.errstate(all="ignore"):
        error = 2 * (tolerance + np.maximum(found["error"], found["energy_error"] / found["speed"]))
    return ArcEnd(gained, error, found.get("y_1"))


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
