"""Ranges by simulation alone: the paper's step algorithm, for loops of any order."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import TURN, Array, spread
from ..codes import Mechanism, Status, Verdict
from ..loops.batches import Planar
from ..stepping.solve import Stepping
from .ranges import Range
from .signals import SignalBench
from .steps import Bench, Steps, flow_inputs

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
        stepping = Stepping(tolerance, tolerance / 100, budget=_BUDGET if phases is None else 1e7)
        verdicts = bench.first_verdict(Steps(index, (old * w).ravel(), (new * w).ravel(), stepping, phase))
        verdicts = verdicts.reshape(len(pairs), -1)
        failed = ((verdicts == Verdict.SLIPPED) | (verdicts == Verdict.NO_LOCK)).any(axis=0)
        return np.where(failed, Verdict.SLIPPED, verdicts.max(axis=0))

    return trial


def first_failure(trial: Trial, start: Array, ceiling: Array, rtol: float, scan: int) -> Range:
    """The least w at which a trial does not end in lock, or else the ceiling.

    Double w until a trial fails, look for an earlier failure at `scan` even steps, and bisect.
    """
    size, tolerance, gap = start.size, max(min(rtol, 1e-5) / 30, 1e-14), np.clip(rtol / 2, 1e-9, 1e-6)
    top = ceiling * (1 - gap)
    low, high, reason = np.zeros(size), np.full(size, np.inf), np.full(size, Verdict.LOCKED)

    def narrow(which: Array, w: Array) -> None:
        verdict = trial(which, w, tolerance) if which.size else which
        locked = verdict == Verdict.LOCKED
        low[which[locked]], high[which[~locked]], reason[which[~locked]] = (
            w[locked],
            w[~locked],
            verdict[~locked],
        )

    while (which := np.flatnonzero(np.isinf(high) & (low < top) & (low < 1e12 * start))).size:
        narrow(which, np.minimum(np.maximum(2 * low, start), top)[which])
    reach = np.minimum(high, top)
    for share in np.arange(1, scan) / scan:
        which = np.flatnonzero((share * reach < high) & np.isfinite(reach))
        known = low[which]
        narrow(which, share * reach[which])
        low[which] = np.where(
            known < high[which], np.maximum(known, low[which]), (share - 1 / scan) * reach[which]
        )

    def unsettled() -> Array:
        # Undecided runs use their whole budget, so only a few digits are sought from them.
        width = np.where(reason == Verdict.UNDECIDED, max(rtol, 1e-3), max(rtol, 1e-14)) * high
        hopeless = (low == 0) & (high < np.where(reason == Verdict.UNDECIDED, 1e-2, 1e-12) * start)
        return np.flatnonzero(np.isfinite(high) & (high - low > width) & ~hopeless)

    while (which := unsettled()).size:
        narrow(which, (low + high)[which] / 2)

    passed, undecided = np.isinf(high), reason == Verdict.UNDECIDED
    value = np.where(passed, np.where(low >= top, ceiling, low), np.where(undecided, low, (low + high) / 2))
    error = np.where(passed, gap * value, high - low)
    _confirm(trial, np.flatnonzero(~passed & ~undecided & (low > 0)), value, error, tolerance)
    status = np.where(undecided | passed & (low < top), Status.LOWER_BOUND, Status.OK)
    nothing = undecided & (low == 0)
    return Range.of(
        np.where(nothing, np.nan, value),
        np.where(nothing, np.nan, error),
        np.where(nothing, Status.OK, status),
    )


def _confirm(trial: Trial, which: Array, value: Array, error: Array, tolerance: float) -> None:
    """Widen each error until runs 100 times as accurate lock below the value and do not above it."""
    for _ in range(8):
        if not which.size:
            return
        w = np.concatenate([np.maximum(value[which] - error[which], 0), value[which] + error[which]])
        below, above = (
            trial(np.tile(which, 2), w, max(tolerance / 100, 1e-15)).reshape(2, -1) == Verdict.LOCKED
        )
        which = which[above | ~below]
        error[which] *= 4


def simulated_limit(bench: Bench, origin: float, ceiling: Array, rtol: float) -> Range:
    """The limit for steps from `origin` · w to w."""
    loops = bench.loops
    if isinstance(loops, Planar):  # slipping is monotone in w, and this step is the worst
        return first_failure(_trial(bench, [(origin, 1)]), (1 + loops.beta) / 2, ceiling, rtol, scan=1)
    start = np.full(loops.size, 0.25)
    found = first_failure(_trial(bench, [(origin, 1)]), start, ceiling, rtol, _SCAN)
    if origin and np.ndim(loops.leak):  # where the filter integrates, only the size of a step matters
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


def pull_in_bound(bench: Bench, ceiling: Array, rtol: float) -> Range:
    """The least w found at which some start ends in rotation: eight phases, with the filter at rest at two levels."""
    loops = bench.linear
    phases, origins = (grid.ravel() for grid in np.meshgrid(TURN * (np.arange(8) + 0.5) / 8, [0.0, -1.0]))
    ways = np.array([1.0] if loops.shape.odd else [1.0, -1.0])
    phases, origins, ways = (
        np.tile(phases, ways.size),
        np.tile(origins, ways.size),
        np.repeat(ways, phases.size),
    )
    top = np.minimum(ceiling, 64.0) if np.ndim(loops.leak) == 0 else ceiling

    def trial(which: Array, w: Array, tolerance: float) -> Array:
        index, new = np.tile(which, phases.size), (ways[:, None] * w).ravel()
        steps = Steps(index, new, new, Stepping(1e-9, 1e-11))
        launch, some = bench.launch(steps), loops.take(index)
        old = ((ways * origins)[:, None] * (top[which] if np.ndim(loops.leak) else w)).ravel()
        theta = launch.centre[0] + np.repeat(phases, which.size)
        launch = replace(
            launch, inputs=flow_inputs(some, launch.inputs["gamma"], theta, some.rest * (old - new))
        )
        rotates = Bench.never_settles(bench, steps, launch).reshape(phases.size, -1).any(axis=0)
        return np.where(rotates, Verdict.NO_LOCK, Verdict.LOCKED)

    found = first_failure(trial, top / 16, top, max(rtol, 1e-4), scan=8)
    none = found.value >= top
    value, error = np.where(none, ceiling, found.value + found.error), np.where(none, 0, 2 * found.error)
    return Range.of(value, error, Status.UPPER_BOUND, spread(Mechanism.UNKNOWN, loops.size))
