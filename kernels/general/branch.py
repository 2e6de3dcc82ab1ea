"""The branch of rotations that comes in from an infinite beat, as the curve γ(Ω)."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..detectors.shapes import is_biased
from ..flow.loops import FlowLoops
from ..lazy import lazy
from ..search.continuation import follow
from ..search.roots import falling_root
from .laps import Care, Laps
from .spectra import poles, real_part

SKETCH = Care(tolerance=1e-4, nudge=1e-2, small_ripple=0.15, stride=0.6, leverage=1e2, falling_leverage=3e2)
"""Enough to see whether the branch comes near a level."""
CHART = Care(tolerance=1e-6, nudge=1e-3, small_ripple=0.02, stride=0.18, leverage=1e3, falling_leverage=1e3)
"""Enough to tell on which side of a rotation a run is."""
SURVEY = replace(CHART, stride=0.3, falling_leverage=1e6)
"""Far enough towards the separatrix to leave no minimum out."""

_AS_GOOD_AS_ENDED = 100  # a leverage at which the rest is left to the separatrix loop
_SUBDIVISIONS = 8  # of each stride, after which straight lines join the points
_BEYOND_THE_POLES, _FASTEST_BEAT = 30, 1e16
_BLUR, _LEAST_BLUR = 1e-3, 3e-5  # how far off a γ of the curve may be: relative, and at the least
_CONTENDING = 10  # blurs above the least, within which another minimum may prove to be lower
_CONVERGED, _NEWTON_STEPS = 2e-5, 6  # a miss whose square is negligible, and the most steps to get there
_LOOSER = 30  # than the last lap, for the one that shows its error


def blur(gamma: Array) -> Array:
    return _BLUR * np.abs(gamma) + _LEAST_BLUR


class Branch:
    """For filters that are stable, but for one integrator. Rows run from the fastest beat to the slowest."""

    def __init__(self, loops: FlowLoops, care: Care, floor: Array | None = None) -> None:
        self.loops, self.poles = loops, poles(loops)
        laps, everywhere = Laps(loops, self.poles, care, floor), np.arange(loops.size)
        fastest = _fastest_beat(laps)
        self.curves = curves = follow(laps, fastest, laps.first_order(everywhere, fastest)[0])

        row, part = np.divmod(np.arange((len(curves.p) - 1) * _SUBDIVISIONS + 1)[:, None], _SUBDIVISIONS)
        levels = replace(curves, z=curves.z[:, -1:], tangent=curves.tangent[:, -1:])
        beat, gamma = levels.between(row, everywhere, part / _SUBDIVISIONS + 0 * fastest)
        beat[::_SUBDIVISIONS], gamma[::_SUBDIVISIONS, :, 0] = curves.p, curves.z[:, -1]
        self.beat, self.gamma = beat, np.where(np.isnan(beat), np.inf, gamma[..., 0])
        self.last = np.maximum(curves.count - 1, 0) * _SUBDIVISIONS
        self.slowest = np.where(curves.count > 0, beat[self.last, everywhere], np.inf)
        self.leverage = laps.leverage[-1]
        self.lost = curves.lost & (self.leverage < _AS_GOOD_AS_ENDED)  # where part of the branch is unknown
        self._least_beyond = np.minimum.accumulate(self.gamma[::-1])[::-1]

    @property
    def least(self) -> Array:
        """The least γ on the curve, within its blur."""
        return self._least_beyond[0]

    @property
    def end(self) -> tuple[Array, Array]:
        """γ at the slowest beat, and how much it changed in the last stride."""
        last, before = (self.gamma[row, np.arange(self.loops.size)] for row in (self.last, self.last - _SUBDIVISIONS))
        return last, np.abs(last - before)

    @lazy
    def least_turn(self) -> Array:
        """The same, of the minima alone."""
        return np.where(self._minima(), self.gamma[1:-1], np.inf).min(axis=0)

    def _minima(self) -> Array:
        faster, here, slower = self.gamma[:-2], self.gamma[1:-1], self.gamma[2:]
        return (here < faster) & (here <= slower) & np.isfinite(slower)

    def slowest_rotation(self, which: Array, gamma: Array) -> Array:
        """The least beat on the curve that γ is enough to sustain, or infinity. Any faster beat stays above it."""
        row, rows = np.zeros(which.size, int), len(self.beat)
        for power in reversed(range(rows.bit_length())):
            further = np.minimum(row + (1 << power), rows - 1)
            row = np.where(self._least_beyond[further, which] <= gamma, further, row)
        here, beyond = (row, which), (np.minimum(row + 1, self.last[which]), which)
        share = (gamma - self.gamma[here]) / (self.gamma[beyond] - self.gamma[here])
        beat = self.beat[here] + np.where(row < self.last[which], share, 0) * (self.beat[beyond] - self.beat[here])
        return np.where(self.least[which] <= gamma, beat, np.inf)

    def exact_minimum(self, ceiling: Array, rtol: float) -> tuple[Array, Array, Array]:
        """The least γ at a minimum, its error and its beat. It is infinite if none comes near the ceiling."""
        contenders = self.gamma[1:-1] - _CONTENDING * blur(self.gamma[1:-1]) < np.minimum(self.least, ceiling)
        row, which = np.nonzero(self._minima() & contenders)
        found = np.full((3, self.loops.size), np.inf)
        if which.size:
            polished = self._polish(row + 1, which, rtol)
            order = np.argsort(-polished[0], kind="stable")  # so that a loop's lowest is written last
            found[:, which[order]] = polished[:, order]
        return found[0], found[1], found[2]

    def _polish(self, row: Array, which: Array, rtol: float) -> Array:
        """Minima near some rows, as roots of dγ/dΩ. γ is flat there, so the beat needs only half the digits."""
        care = Care(tolerance=max(rtol / 100, 1e-13), nudge=2e-5, small_ripple=min(rtol, 1e-6) ** 0.5)
        laps = Laps(self.loops.take(which), self.poles[:, which], care)
        rough_beat, rough_gamma = self.beat[row, which], self.gamma[row, which]
        beat, z = self.curves.between(row // _SUBDIVISIONS, which, row % _SUBDIVISIONS / _SUBDIVISIONS)
        z, tangent = z.T.copy(), np.zeros(z.T.shape)

        def falling_slope(share: Array, some: Array) -> tuple[Array, Array]:
            z[:, some] += tangent[:, some] * (share * rough_beat[some] - beat[some])
            beat[some], left = share * rough_beat[some], some
            for _ in range(_NEWTON_STEPS):
                step = laps.correct(left, beat[left], z[:, left])
                z[:, left], tangent[:, left] = step.z, step.tangent
                if not (left := left[step.miss > _CONVERGED]).size:
                    break
            tangent[-1, left] = np.nan
            return -tangent[-1, some] * rough_beat[some], np.zeros(some.size)

        slower, faster = (self.beat[row + way, which] / rough_beat - 1 for way in (1, -1))
        rises = [self.gamma[row + way, which] - rough_gamma for way in (1, -1)]
        curvature = 2 * (rises[0] / slower - rises[1] / faster) / (slower - faster)
        limits = 1 + np.maximum(_SUBDIVISIONS * slower, -0.5), 1 + _SUBDIVISIONS * faster
        root = falling_root(falling_slope, np.ones(row.size), -curvature, *limits, rtol=max(rtol, 1e-10) ** 0.5 / 2)

        gamma = z[-1] + tangent[-1] * (root.x * rough_beat - beat) / 2  # to the bottom of the parabola
        laps.care = replace(care, tolerance=_LOOSER * care.tolerance, nudge=3 * care.nudge)
        settled = np.flatnonzero(np.isfinite(gamma))
        formula, ripple = laps.first_order(np.arange(row.size), beat)
        not_bracketed = np.abs(tangent[-1] * beat) > np.abs(curvature) * (limits[1] - limits[0]) / _SUBDIVISIONS
        error = np.where(not_bracketed, np.abs(tangent[-1] * beat), np.abs(gamma - z[-1])) + (
            rtol / 5 + np.where(formula[-1] == z[-1], ripple**2, 0)
        ) * np.abs(gamma)
        looser = laps.correct(settled, beat[settled], z[:, settled])
        slope_error = (looser.tangent[-1] - tangent[-1, settled]) * rough_beat[settled]
        error[settled] += np.abs(looser.z[-1] - z[-1, settled]) + slope_error**2 / np.abs(2 * curvature[settled])
        return np.where(np.isfinite(gamma + error), [gamma, error, beat], [rough_gamma, blur(rough_gamma), rough_beat])


def _fastest_beat(laps: Laps) -> Array:
    """Beyond it, the branch holds nothing new."""
    loops = laps.loops
    if not loops.integrating:
        return 2 / np.asarray(loops.leak)  # γ = Ω·leak + the mean of v, and neither of those is beyond ±1
    even = real_part(laps.top, laps.bottom)
    highest = even[len(even) - 1 - (even[::-1] != 0).argmax(axis=0), np.arange(loops.size)]
    final_sign = np.sign(np.where(is_biased(loops.shape), loops.shape.mean, highest))
    beat, which = _BEYOND_THE_POLES * np.maximum(np.abs(laps.poles).max(axis=0), 1), np.arange(loops.size)
    while which.size:
        unsettled = np.sign(laps.first_order(which, beat[which])[0][-1]) != final_sign[which]
        which = which[unsettled & (beat[which] < _FASTEST_BEAT)]
        beat[which] *= 10
    return beat
