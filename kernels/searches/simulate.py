"""Ranges by simulation alone: the paper's step algorithm, for loops of any order."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import TURN, Array, spread
from ..codes import Mechanism, Status, Verdict
from ..loops.batches import Planar
from ..stepping.solve import Stepping
from .ranges import Range
from .signals import SignalBench
from .steps import Bench, Steps

Trial = Callable[[Array, Array, float], Array]
"""The verdicts of some loops (by index) at a w for each, integrating to a given tolerance."""

Pairs = Sequence[tuple[float, float]]
"""Steps from one multiple of w to another."""

_OTHER_STEPS: Pairs = [(0, 1), (1, 0), (-1, 0.5), (-0.5, 1), (0.5, 1), (1, 0.5), (0.9, 1), (1, 0.9)]
_SCAN = 24
_BUDGET = 300_000


def _trial(bench: Bench, pairs: Pairs, phases: Array | None = None, loop: Array | None = None) -> Trial:
    """The worst verdict over some steps, taken in both directions unless the loop is symmetric."""
    if not bench.loops.shape.odd or phases is not None:
        pairs = [*pairs, *((-old, -new) for old, new in pairs)]
    old, new = np.array(pairs, float).T[..., None]

    def trial(which: Array, w: Array, tolerance: float) -> Array:
        index = np.tile(which if loop is None else loop[which], len(pairs))
        phase = 0.0 if phases is None else np.tile(phases[which], len(pairs))
        stepping = Stepping(tolerance, tolerance, budget=_BUDGET if phases is None else 1e7)
        verdicts = bench.first_verdict(Steps(index, (old * w).ravel(), (new * w).ravel(), stepping, phase))
        verdicts = verdicts.reshape(len(pairs), -1)
        failed = ((verdicts == Verdict.SLIPPED) | (verdicts == Verdict.NO_LOCK)).any(axis=0)
        return np.where(failed, Verdict.SLIPPED, verdicts.max(axis=0))

    return trial


class _Bracket:
    """For each loop, a w that locks, a greater one that does not, and what happened there."""

    def __init__(self, trial: Trial, start: Array, top: Array) -> None:
        self.trial, self.start, self.top = trial, start, top
        self.low, self.high = np.zeros(start.size), np.full(start.size, np.inf)
        self.undecided = np.zeros(start.size, bool)

    def narrow(self, which: Array, w: Array, tolerance: float) -> None:
        if which.size:
            verdict = self.trial(which, w, tolerance)
            locked, failed = verdict == Verdict.LOCKED, verdict != Verdict.LOCKED
            self.low[which[locked]], self.high[which[failed]] = w[locked], w[failed]
            self.undecided[which[failed]] = verdict[failed] == Verdict.UNDECIDED

    def double(self, tolerance: float) -> None:
        limit = np.minimum(self.top, 1e12 * self.start)
        while (which := np.flatnonzero(np.isinf(self.high) & (self.low < limit))).size:
            self.narrow(which, np.minimum(np.maximum(2 * self.low, self.start), self.top)[which], tolerance)

    def scan(self, count: int, tolerance: float) -> None:
        reach = np.minimum(self.high, self.top)
        for i in range(1, count):
            which = np.flatnonzero((i / count * reach < self.high) & np.isfinite(reach))
            known = self.low[which]
            self.narrow(which, i / count * reach[which], tolerance)
            stands = known < self.high[which]
            self.low[which] = np.where(stands, np.maximum(known, self.low[which]), (i - 1) / count * reach[which])

    def bisect(self, rtol: float, tolerance: float) -> None:
        while True:
            # Undecided runs use their whole budget, so only a few digits are sought from them.
            wide = self.high - self.low > np.where(self.undecided, max(rtol, 1e-3), rtol) * self.high
            hopeless = (self.low == 0) & (self.high < np.where(self.undecided, 1e-2, 1e-12) * self.start)
            if not (which := np.flatnonzero(wide & ~hopeless)).size:
                return
            self.narrow(which, (self.low + self.high)[which] / 2, tolerance)

    def widen(self, share: float) -> None:
        ends = np.isfinite(self.high) & ~self.undecided
        self.low[ends] *= 1 - share
        self.high[ends] = np.minimum(self.high * (1 + share), self.top)[ends]


def first_failure(trial: Trial, start: Array, ceiling: Array, rtol: float, scan: int) -> Range:
    """The least w at which a trial does not end in lock, or else the ceiling.

    Double w until a trial fails, look for an earlier failure at `scan` even steps, and bisect. The first four
    digits come from cheaper runs, whose errors the bracket is then widened by.
    """
    gap, tight = np.clip(rtol / 2, 1e-9, 1e-6), max(min(rtol, 1e-5) / 30, 1e-14)
    loose, bracket = max(tight, 1e-7), _Bracket(trial, start, ceiling * (1 - gap))
    bracket.double(loose)
    bracket.scan(scan, loose)
    bracket.bisect(max(rtol, 1e-4), loose)
    if rtol < 1e-4:
        bracket.widen(5e-5)
        bracket.bisect(max(rtol, 1e-14), tight)

    low, high, undecided, passed = bracket.low, bracket.high, bracket.undecided, np.isinf(bracket.high)
    held, bounded = passed & (low >= bracket.top), undecided | passed
    value = np.select([held, undecided & (low == 0), bounded], [ceiling, np.nan, low], (low + high) / 2)
    error = np.where(passed, gap * value, high - low)
    _confirm(trial, np.flatnonzero(~bounded & (low > 0)), value, error, tight)
    return Range.of(value, error, np.where(bounded & ~held & (low > 0), Status.LOWER_BOUND, Status.OK))


def _confirm(trial: Trial, which: Array, value: Array, error: Array, tolerance: float) -> None:
    """Widen each error until runs 100 times as accurate lock below the value and do not above it."""
    for _ in range(12):
        if not which.size:
            return
        w = np.concatenate([np.maximum(value[which] - error[which], 0), value[which] + error[which]])
        below, above = trial(np.tile(which, 2), w, max(tolerance / 100, 1e-15)).reshape(2, -1) == Verdict.LOCKED
        which = which[above | ~below]
        error[which] *= 4


def simulated_limit(bench: Bench, origin: float, ceiling: Array, rtol: float) -> Range:
    """The limit for steps from `origin` · w to w."""
    loops = bench.loops
    if isinstance(loops, Planar):  # slipping is monotone in w, and this step is the worst
        return first_failure(_trial(bench, [(origin, 1)]), (1 + loops.beta) / 2, ceiling, rtol, scan=1)
    start = np.full(loops.size, 0.25)
    found = first_failure(_trial(bench, [(origin, 1)]), start, ceiling, rtol, _SCAN)
    if origin and not loops.integrating:  # where the filter integrates, only the size of a step matters
        which = np.flatnonzero(found.value > 2 * found.error)
        inside = (found.value - 2 * found.error)[which]
        worse = (
            _trial(bench, _OTHER_STEPS)(which, inside, min(rtol, 1e-6) / 30) if which.size else which
        ) == Verdict.SLIPPED
        if (which := which[worse]).size:
            trial = _trial(bench, _OTHER_STEPS, loop=which)
            found.put(which, first_failure(trial, start[which], inside[worse], rtol, _SCAN))
    return found


def signal_lock_in(bench: SignalBench, ceiling: Array, rtol: float) -> Range:
    """The worst over both directions and over the carrier's phase, which is sampled ever closer to the worst."""
    size, samples = bench.loops.size, 16
    loop, rows = np.repeat(np.arange(size), samples), np.arange(size)
    worst, spacing = np.zeros(size), np.pi / samples
    start = np.full(loop.size, 0.25)
    for scan in (8, 1, 1):
        phases = (worst[:, None] + spacing * (np.arange(samples) - samples // 2)) % np.pi
        trial = _trial(bench, [(-1, 1)], phases.ravel(), loop)
        found = first_failure(trial, start, np.minimum(ceiling, bench.free)[loop], max(rtol, 2e-6), scan)
        values = found.value.reshape(size, samples)
        best = values.argmin(axis=1)
        worst, spacing = phases[rows, best], spacing / 7
        start = np.where(values[rows, best] > 0, 0.51 * values[rows, best], 0.25)[loop]
    at = rows * samples + best
    beside = np.maximum(*(values[rows, np.clip(best + way, 0, samples - 1)] for way in (-1, 1)))
    return Range.of(found.value[at], found.error[at] + beside - found.value[at], found.status[at])


def _rotation_trial(bench: Bench, ceiling: Array) -> Trial:
    """Whether any start ends in rotation: eight phases, with the filter at rest at 0 and at the opposite extreme."""
    loops = bench.linear
    starts = itertools.product(TURN * (np.arange(8) + 0.5) / 8, (0, -1), (1,) if loops.shape.odd else (1, -1))
    phases, origins, ways = np.array(list(starts)).T[..., None]

    def trial(which: Array, w: Array, tolerance: float) -> Array:
        old = ways * origins * (w if loops.integrating else ceiling[which])
        steps = Steps(np.tile(which, phases.size), old.ravel(), (ways * w).ravel(), Stepping(1e-8, 1e-8))
        rotates = bench.never_settles(steps, np.repeat(phases, which.size)).reshape(phases.size, -1).any(axis=0)
        return np.where(rotates, Verdict.NO_LOCK, Verdict.LOCKED)

    return trial


def rotates_at(bench: Bench, w: Array, ceiling: Array) -> Array:
    """The places of the loops that are found to have a rotation just inside w."""
    which = np.flatnonzero(w > 0)
    return which[_rotation_trial(bench, ceiling)(which, w[which] * (1 - 1e-3), 0) == Verdict.NO_LOCK]


def pull_in_bound(bench: Bench, ceiling: Array, rtol: float) -> Range:
    """The least w at which a rotation is found, or else the ceiling."""
    top = np.minimum(ceiling, 64.0) if bench.loops.integrating else ceiling
    found = first_failure(_rotation_trial(bench, ceiling), top / 16, top, max(rtol, 1e-4), scan=8)
    none = found.value >= top
    value, error = np.where(none, ceiling, found.value + found.error), np.where(none, 0, 2 * found.error)
    return Range.of(value, error, Status.UPPER_BOUND, spread(Mechanism.UNKNOWN, ceiling.size))
