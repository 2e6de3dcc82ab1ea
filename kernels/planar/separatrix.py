"""The separatrix: the arc that enters the saddle, and how it is started from there."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Fixed, Values
from ..detectors.branches import Detector
from ..detectors.shapes import Polyline
from ..simd.functions import cos, dot, maximum, minimum, polynomial, rough_log, rough_power, sin, sqrt
from ..simd.lanes import Lanes, lanes, when, where
from ..simd.memory import Memory
from ..stepping.rows import declare
from ..stepping.stepper import Step
from .arc import Arc, ArcEnd, follow, from_rest, integrate
from .loops import PlanarLoops

_SERIES_TERMS = 13  # enough to carry the separatrix a whole step from the saddle
_STIFF_BETA = 4  # below this there is no stiff stretch worth skipping


def separatrix(loops: PlanarLoops, gamma: Values, end: Values, tolerance: Values) -> ArcEnd:
    """u at the phase `end` on the orbit that enters the saddle from below."""
    saddle = loops.shape.saddle(gamma)
    if isinstance(loops.shape, Polyline):
        start = _along_eigenvector(loops, loops.shape, gamma, saddle, saddle - end)
        return follow(loops, gamma, saddle, end, tolerance, start=start)
    return integrate(SineSeparatrix(), loops, gamma, saddle, end, tolerance, {"base": Fixed(0)})


def _along_eigenvector(
    loops: PlanarLoops, shape: Polyline, gamma: Values, saddle: Values, length: Values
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


@dataclass(frozen=True)
class SineSeparatrix(Arc):
    """It finds its own start. The saddle is at the `origin`, and from there to s = `fold` the damping is negative.

    Backwards, with d = α + β cos θ, orbits on that stretch contract onto y = −e/d at the rate d²/e, and forget errors.
    """

    detector: Detector = field(default_factory=Detector)
    spreading: bool = False

    departs = declare(written="skip gain fold squeeze")

    def departure(self, lane: Memory) -> tuple[Lanes, Lanes]:
        # d = 0 at θ = π/2 + asin r. This cubic is a little above that, which errs on the safe side.
        r = abs(lane.alpha) / maximum(lane.beta, abs(lane.alpha) + 1e-300)
        fold = polynomial([math.pi / 2, 1, 0, math.pi / 2 - 1], r)
        s, speed = _by_series(lane)
        lane.put(fold=minimum(lane.origin - fold, lane.length), squeeze=0)
        lane.put(skip=s, gain=speed + lane.beta * self.e(lane, s))
        with when(lane.beta > _STIFF_BETA):
            _skip_stiff_stretch(lane, fold, sqrt(1 - r * r))
        return super().departure(lane)

    def allowed(self, lane: Memory) -> Lanes:
        contraction = 0.25 * maximum(lane.fold - lane.t, 0) * lane.squeeze
        return lane.atol * polynomial([1, 1, 1 / 2, 1 / 6, 1 / 24, 1 / 120], contraction)

    def finish(self, lane: Memory, step: Step) -> None:
        super().finish(lane, step)
        lane.put(step.accepted, squeeze=maximum(self.e(lane, step.t + step.h), 0) / (lane.speed * lane.speed))


def _by_series(lane: Memory) -> tuple[Lanes, Lanes]:
    """How far a power series carries the separatrix, and its speed there.

    y = Σ cₖsᵏ solves y y′ = (α + βv′) y + e.
    """
    sine, cosine = lane.gamma, cos(lane.origin)
    derivatives, factorial = [sine, -cosine, -sine, cosine], 1.0
    e, damping = [lanes(0)], [lane.alpha + lane.beta * cosine]
    for k in range(1, _SERIES_TERMS + 1):
        factorial *= k
        e.append(derivatives[k % 4] * (1 / factorial))
        damping.append(lane.beta * derivatives[(k + 1) % 4] * (-1 / factorial))
    root = 0.5 * (sqrt(damping[0] * damping[0] + 4 * e[1]) + abs(damping[0]))
    c = [lanes(0), where(damping[0] > 0, root, e[1] / root)]
    for k in range(2, _SERIES_TERMS + 1):
        known = e[k] + dot(damping[1:k], c[:0:-1]) - 0.5 * (k + 1) * dot(c[2:k], c[:1:-1])
        c.append(known / ((k + 1) * c[1] - damping[0]))
    allowed = 0.1 * minimum(lane.atol, 1e-6 * c[1])
    reaches = (rough_power(sqrt(sqrt(allowed / abs(c[k]))), 4 / k) for k in (_SERIES_TERMS - 1, _SERIES_TERMS))
    reach = minimum(0.9 * minimum(*reaches), 0.8, lane.length)
    return reach, polynomial(c, reach)


def _skip_stiff_stretch(lane: Memory, fold: Lanes, height: Lanes) -> None:
    """Start on y = −e/d instead, where that is well short of the saddle. `height` is v at the phase `fold`.

    The start is as far above the fold as shrinks its error, which is under β/1000, to the tolerance.
    """
    contraction, steepness = maximum(rough_log(1e-3 * lane.beta / lane.atol), 8), lane.beta * height
    cube = 3 * contraction * (height - lane.gamma) / (steepness * steepness)
    root = rough_power(cube, 1 / 3)
    above = (2 * root + cube / (root * root)) * (1 / 3)  # a Newton step
    theta, room = fold + above, lane.origin - fold
    e, damping = sin(theta) - lane.gamma, lane.alpha + lane.beta * cos(theta)
    stiff = (lane.beta > _STIFF_BETA) & (cube > 0) & (above < 0.7 * room) & (lane.length > room)
    lane.put(stiff, skip=lane.origin - theta, gain=lane.beta * e - e / damping)
