"""The zero of a function that is nearest to a start, on a logarithmic scale. The function may have gaps of NaN."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .roots import falling_root

Miss = Callable[[Array, Array], Array]
"""Its values for some points (by index), at the logarithm of a multiple of each one's start."""

_DECADE = np.log(10)
_STRIDE, _STRIDES = _DECADE / 2, 24  # twelve decades on either side of the start
_SIFTED = np.linspace(-2 * _DECADE, 2 * _DECADE, 513)  # places about 2% apart
_HALVINGS = 35  # of the stride, which brings it to 3e-11
_CLOSER = 1e-10  # a miss must be this much smaller to count, so that noise does not lead away from the start


@dataclass(frozen=True)
class Crossing:
    """Where the sign changes if it is `found`, and otherwise the place of the `nearest_miss`."""

    log: Array
    found: Array
    nearest_miss: Array


def nearest_crossing(miss: Miss, size: int, tolerance: float) -> Crossing:
    """Scan outwards for a change of sign. Failing that, close in on the nearest miss."""
    trail = _Trail(miss, size)
    trail.scan()
    trail.sift()
    trail.zoom()
    return Crossing(*trail.solve(tolerance), trail.nearest_miss)


class _Trail:
    """What the search knows of each point: its nearest miss so far, and any `other` place with the opposite sign."""

    def __init__(self, miss: Miss, size: int) -> None:
        self.miss = miss
        self.nearest, self.nearest_miss, self.other = np.full((3, size), np.nan)

    def _try(self, log: Array, beside: Array, beside_miss: Array) -> Array:
        """Try a place for each point that has no crossing yet. It makes one with the place `beside` it, or not."""
        which, found = np.flatnonzero(np.isnan(self.other) & ~np.isnan(log)), np.full(log.size, np.nan)
        found[which] = self.miss(log[which], which)
        crosses = found * beside_miss <= 0
        closer = crosses | (np.abs(found) < np.nan_to_num(np.abs(self.nearest_miss), nan=np.inf) - _CLOSER)
        self.other = np.where(crosses, beside, self.other)
        self.nearest = np.where(closer, log, self.nearest)
        self.nearest_miss = np.where(closer, found, self.nearest_miss)
        return found

    def scan(self) -> None:
        origin = np.zeros(self.other.size)
        last = dict.fromkeys((1, -1), self._try(origin, origin, origin * np.nan))
        for count in range(1, _STRIDES + 1):
            for way in last:
                last[way] = self._try(origin + way * count * _STRIDE, origin + way * (count - 1) * _STRIDE, last[way])

    def sift(self) -> None:
        """Where the scan met only NaN, look between its places, near the start."""
        for log in sorted(_SIFTED, key=abs):
            if not (lost := np.isnan(self.nearest)).any():
                return
            self._try(np.where(lost, log, np.nan), self.nearest, self.nearest_miss)

    def zoom(self) -> None:
        """Finds a peak between two places of the scan, or the edge of a gap."""
        for halvings in range(1, _HALVINGS + 1):
            for way in (1, -1):
                self._try(self.nearest + way * _STRIDE / 2**halvings, self.nearest, self.nearest_miss)

    def solve(self, tolerance: float) -> tuple[Array, Array]:
        which, log = np.flatnonzero(~np.isnan(self.other)), self.nearest.copy()
        low, high = np.sort([self.nearest[which], self.other[which]], axis=0)
        sign = np.where((self.nearest_miss[which] > 0) == (self.nearest[which] == low), 1, -1)

        def falling(x: Array, inner: Array) -> tuple[Array, Array]:
            return sign[inner] * self.miss(x, which[inner]), 0 * x

        if which.size:
            root = falling_root(falling, (low + high) / 2, -0.5, low, high, rtol=0, atol=tolerance).x
            log[which] = np.where(np.isnan(root), log[which], root)
        return log, ~np.isnan(self.other)
