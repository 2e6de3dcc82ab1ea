"""Following the solutions z of many systems while their positive parameter p falls, each at its own pace."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array

# Misses: the greatest of a point that is kept, the one that strides aim at, and the least of a lost cause.
_ACCEPTED, _AIMED_AT, _DIVERGED = 0.1, 0.07, 1.5
_TRIES, _FIRST_TRIES = 4, 10  # Newton steps at one p
_SHORTEST_STRIDE = 2e-4  # in ln p
_MOST_POINTS = 1000


@dataclass(frozen=True)
class Correction:
    """After one Newton step: z and dz/dp, with points along their last axes.

    `miss` is how far off the guess was, where 1 is as far as the equations stay nearly linear.
    """

    z: Array
    tangent: Array
    miss: Array

    def take(self, which: Array) -> "Correction":
        return Correction(self.z[:, which], self.tangent[:, which], self.miss[which])


class System(Protocol):
    def correct(self, which: Array, p: Array, z: Array) -> Correction: ...

    def longest_stride(self, which: Array, p: Array, found: Correction) -> Array:
        """In ln p, from a point that was just accepted. It is 0 where the curve has been followed far enough."""


@dataclass(frozen=True)
class Curves:
    """For each system, `count` points in order of falling p. The first axis counts them, and the rest are NaN."""

    p: Array
    z: Array
    tangent: Array
    count: Array
    lost: Array  # where Newton's method failed before the end

    def between(self, row: Array, which: Array, share: Array) -> tuple[Array, Array]:
        """p and z at a share of the way from each `row` to the next, by Hermite's cubic. z has its components last."""
        following = np.minimum(row + 1, self.p.shape[0] - 1)
        first, span = self.p[row, which], self.p[following, which] - self.p[row, which]
        start, rise = self.z[row, :, which], self.z[following, :, which] - self.z[row, :, which]
        leaving, arriving = (self.tangent[at, :, which] * span[..., None] - rise for at in (row, following))
        s = share[..., None]
        return first + share * span, start + s * (rise + (1 - s) * ((1 - s) * leaving - s * arriving))


def follow(system: System, p: Array, z: Array) -> Curves:
    """From a guess z at the first p. Each guess after that comes from the tangent."""
    size, p, z = p.size, p.copy(), z.copy()
    last_p, last_z, last_tangent = np.full(size, np.nan), np.empty_like(z), np.empty_like(z)
    stride, first_miss = np.full(size, np.inf), np.zeros(size)
    tries, count, lost = np.zeros(size, int), np.zeros(size, int), np.zeros(size, bool)
    kept, which = [], np.arange(size)
    while which.size:
        step = system.correct(which, p[which], z[:, which])
        first_miss[which] = np.where(tries[which] == 0, step.miss, first_miss[which])
        tries[which] += 1
        accepted = step.miss < _ACCEPTED
        hopeful = np.where(
            count[which] > 0, (step.miss < _DIVERGED) & (tries[which] < _TRIES), tries[which] < _FIRST_TRIES
        )
        repeated = ~accepted & hopeful & np.isfinite(step.miss)
        z[:, which[repeated]] = step.z[:, repeated]

        good, bad = which[accepted], which[~accepted & ~repeated]
        last_p[good], last_z[:, good], last_tangent[:, good] = p[good], step.z[:, accepted], step.tangent[:, accepted]
        kept.append((count[good], good, p[good], last_z[:, good], last_tangent[:, good]))
        count[good] += 1
        growth = np.clip(np.sqrt(_AIMED_AT / np.maximum(first_miss[good], 1e-9)), 0.5, 2)
        stride[good] = np.minimum(stride[good] * growth, system.longest_stride(good, p[good], step.take(accepted)))
        stride[bad] /= 3
        lost[bad] = (count[bad] == 0) | (stride[bad] < _SHORTEST_STRIDE)
        lost[good] = (count[good] == _MOST_POINTS) & (stride[good] > 0)

        moving = np.concatenate([good, bad])
        moving = moving[(stride[moving] > 0) & ~lost[moving]]
        p[moving], tries[moving] = last_p[moving] * np.exp(-stride[moving]), 0
        z[:, moving] = last_z[:, moving] + last_tangent[:, moving] * (p[moving] - last_p[moving])
        which = np.sort(np.concatenate([moving, which[repeated]]))

    rows = max(count.max(initial=0), 2)
    blank = np.full((rows, *z.shape), np.nan)
    curves = Curves(np.full((rows, size), np.nan), blank, blank.copy(), count, lost)
    for row, good, their_p, their_z, their_tangent in kept:
        curves.p[row, good], curves.z[row, :, good], curves.tangent[row, :, good] = their_p, their_z.T, their_tangent.T
    return curves
