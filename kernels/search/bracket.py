"""The least x at which a trial fails, for many points at once, when passing or failing is all that can be seen."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from ..answers import Range
from ..arrays import Array
from ..codes import Status


class Outcome(IntEnum):
    """The greatest of several outcomes is that of them all."""

    PASSED = 1
    UNSURE = 2
    FAILED = 3


Trial = Callable[[Array, Array, float], Array]
"""The outcomes of some points (by index) at an x for each, worked out to a given tolerance."""

_REACH = 1e12  # how far above and below its start a search goes
_UNSURE_REACH, _UNSURE_RTOL = 1e-2, 1e-3  # an unsure trial uses its whole budget, so less is sought from those
_ROUGH_RTOL, _ROUGH_TOLERANCE = 1e-4, 1e-7  # the first four digits come from cheaper trials
_TRIAL_MARGIN = 30  # how much tighter than the answer a trial's tolerance is
_LOOSEST, _TIGHTEST = 1e-5, 1e-14  # of the answer's tolerance, as far as trials follow it
_CEILING_GAPS = (1e-9, 1e-6)  # the least and the most by which trials keep under the ceiling, where they turn slow
_CONFIRMING_MARGIN, _ROUNDING = 100, 1e-15  # how much tighter the trials that confirm an error are, and their limit
_WIDENINGS = 12  # of an error that is not confirmed, each by a factor of 4


class Bracket:
    """For each point, an x that passes, a greater one that does not, and whether that one was only unsure."""

    def __init__(self, trial: Trial, start: Array, ceiling: Array, rtol: float) -> None:
        self.trial, self.start, self.gap = trial, start, np.clip(rtol / 2, *_CEILING_GAPS)
        self.top = ceiling * (1 - self.gap)
        self.low, self.high = np.zeros(start.size), np.full(start.size, np.inf)
        self.unsure = np.zeros(start.size, bool)

    def narrow(self, which: Array, x: Array, tolerance: float) -> None:
        if which.size:
            outcome = self.trial(which, x, tolerance)
            passed = outcome == Outcome.PASSED
            self.low[which[passed]], self.high[which[~passed]] = x[passed], x[~passed]
            self.unsure[which[~passed]] = outcome[~passed] == Outcome.UNSURE

    def double(self, tolerance: float) -> None:
        """Until a trial fails."""
        limit = np.minimum(self.top, _REACH * self.start)
        while (which := np.flatnonzero(np.isinf(self.high) & (self.low < limit))).size:
            doubled = np.maximum(2 * self.low, self.start)
            self.narrow(which, np.minimum(doubled, self.top)[which], tolerance)

    def scan(self, count: int, tolerance: float) -> None:
        """Look for an earlier failure at even steps from 0."""
        reach = np.minimum(self.high, self.top)
        if count < 2 or not (which := np.flatnonzero(np.isfinite(reach))).size:
            return
        x, each = (np.arange(count) / count)[:, None] * reach[which], np.arange(which.size)
        outcome = self.trial(np.tile(which, count - 1), x[1:].ravel(), tolerance).reshape(count - 1, -1)
        first = (outcome != Outcome.PASSED).argmax(axis=0)
        failed = outcome[first, each] != Outcome.PASSED
        high = np.where(failed, x[first + 1, each], self.high[which])
        known_to_pass = np.where(self.low[which] < high, self.low[which], 0)
        self.low[which], self.high[which] = np.maximum(known_to_pass, x[np.where(failed, first, -1), each]), high
        self.unsure[which[failed]] = outcome[first, each][failed] == Outcome.UNSURE

    def bisect(self, rtol: float, tolerance: float) -> None:
        while True:
            sought = np.where(self.unsure, max(rtol, _UNSURE_RTOL), rtol)
            least = np.where(self.unsure, _UNSURE_REACH, 1 / _REACH) * self.start
            wide, hopeless = self.high - self.low > sought * self.high, (self.low == 0) & (self.high < least)
            if not (which := np.flatnonzero(wide & ~hopeless)).size:
                return
            self.narrow(which, (self.low + self.high)[which] / 2, tolerance)

    def widen(self, share: float) -> None:
        ends = self.is_closed
        self.low[ends] *= 1 - share
        self.high[ends] = np.minimum(self.high * (1 + share), self.top)[ends]

    @property
    def is_closed(self) -> Array:
        """Where a trial has surely failed."""
        return np.isfinite(self.high) & ~self.unsure

    def reading(self, ceiling: Array) -> tuple[Array, Array, Array]:
        """The value, its error and its status. Where no trial passed, the value is 0."""
        low, high, never_failed = self.low, self.high, np.isinf(self.high)
        at_ceiling, never_passed = never_failed & (low >= self.top), low == 0
        value = np.select(
            [at_ceiling, never_passed & self.unsure, never_passed | ~self.is_closed],
            [ceiling, np.nan, low],
            (low + high) / 2,
        )
        error = np.where(never_failed, self.gap * value, high - low)
        return value, error, np.where(~self.is_closed & ~at_ceiling & ~never_passed, Status.LOWER_BOUND, Status.OK)


def first_failure(trial: Trial, start: Array, ceiling: Array, rtol: float, scan: int) -> Range:
    """The least x at which a trial does not pass, or else the ceiling.

    Double x until a trial fails, look for an earlier failure at `scan` even steps, and bisect: first with rough
    trials, whose errors the bracket is then widened by.
    """
    tight = max(min(rtol, _LOOSEST) / _TRIAL_MARGIN, _TIGHTEST)
    rough = max(tight, _ROUGH_TOLERANCE)
    bracket = Bracket(trial, start, ceiling, rtol)
    bracket.double(rough)
    bracket.scan(scan, rough)
    bracket.bisect(max(rtol, _ROUGH_RTOL), rough)
    if rtol < _ROUGH_RTOL:
        bracket.widen(_ROUGH_RTOL / 2)
        bracket.bisect(max(rtol, _TIGHTEST), tight)

    value, error, status = bracket.reading(ceiling)
    _confirm(trial, np.flatnonzero(bracket.is_closed & (bracket.low > 0)), value, error, tight)
    return Range.of(value, error, status)


def _confirm(trial: Trial, which: Array, value: Array, error: Array, tolerance: float) -> None:
    """Widen each error until much tighter trials pass below the value and do not above it."""
    tighter = max(tolerance / _CONFIRMING_MARGIN, _ROUNDING)
    for _ in range(_WIDENINGS):
        if not which.size:
            return
        both_sides = np.concatenate([np.maximum(value[which] - error[which], 0), value[which] + error[which]])
        passes_below, passes_above = trial(np.tile(which, 2), both_sides, tighter).reshape(2, -1) == Outcome.PASSED
        which = which[passes_above | ~passes_below]
        error[which] *= 4
