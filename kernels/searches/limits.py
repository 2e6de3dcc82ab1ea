"""Which search gives each range of a batch of loops."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Array, spread
from ..codes import Mechanism, Status
from ..lazy import lazy
from ..loops.batches import Linear, Loops, Planar
from ..loops.shapes import SineShape, hold_level
from ..loops.stability import hold_in
from .lock_in import CONSERVATIVE, LOCK_IN, PULL_OUT, StepKind, step_limit
from .planar_steps import PlanarBench
from .pull_in import pull_in
from .ranges import Range
from .signals import MOST_PERIODS, SignalBench, ripple_periods
from .simulate import pull_in_bound, rotates_at, signal_lock_in, simulated_limit
from .steps import Bench


def bench_for(loops: Loops) -> Bench:
    return PlanarBench(loops) if isinstance(loops, Planar) else Bench(loops)


class Limits:
    """The ranges of a batch, each worked out when first asked for. `method` is auto, separatrix or simulate."""

    def __init__(self, loops: Loops, method: str, rtol: float) -> None:
        self.loops, self.method, self.rtol = loops, method, rtol

    @lazy
    def hold_in(self) -> Range:
        loops = self.loops
        if isinstance(loops, Linear):
            value = hold_in(loops)
            return Range.of(value, 1e-11 * value, np.where(np.isnan(value), Status.UNSTABLE, Status.OK))
        value = np.full(loops.size, np.inf) if loops.integrating else hold_level(loops.shape) / loops.alpha
        return Range.of(value, 0.0, self._limit_if_undamped(Status.OK))

    @lazy
    def pull_in(self) -> Range:
        loops = self.loops
        if isinstance(loops, Linear):
            return self._where_stable(
                lambda some, which: pull_in_bound(Bench(some), self.hold_in.value[which], self.rtol)
            )
        if not loops.integrating:
            return self._retried(pull_in)
        # A detector with a mean drives a PI loop away from far enough out, so infinity is then only a bound.
        biased = spread(np.abs(loops.shape.mean) > 1e-12, loops.size)
        status = self._limit_if_undamped(np.where(biased, Status.UPPER_BOUND, Status.OK))
        return Range.of(self.hold_in.value, 0.0, status, np.where(biased, Mechanism.UNKNOWN, Mechanism.NONE))

    @lazy
    def lock_in(self) -> Range:
        return self._within_pull_in(self._step_limit(LOCK_IN))

    @lazy
    def lock_in_conservative(self) -> Range:
        if isinstance(self.loops, Linear):
            return self._missing(Status.NOT_APPLICABLE)
        return self._within_pull_in(self._retried(partial(step_limit, kind=CONSERVATIVE)))

    @lazy
    def pull_out(self) -> Range:
        return self._step_limit(PULL_OUT)

    @lazy
    def lock_in_estimate(self) -> Range:
        """The paper's series in β, corrected. Its error is the distance from the integrated value."""
        loops = self.loops
        if not (isinstance(loops, Planar) and loops.integrating and isinstance(loops.shape, SineShape)):
            return self._missing(Status.NOT_APPLICABLE)
        series = 1 + loops.beta / 3 + loops.beta**2 * (5 - 6 * np.log(2)) / 18
        exact = step_limit(loops, LOCK_IN, 1e-9)
        error = np.abs(series - exact.value) + exact.error
        return Range.of(series, error, np.where(error < 0.01 * exact.value, exact.status, Status.BETA_TOO_LARGE))

    def signal_lock_in(self, free: Array) -> Range:
        def search(some: Linear, which: Array) -> Range:
            found = Limits(some, self.method, self.rtol)._missing(Status.CARRIER_TOO_FAST)
            feasible = np.flatnonzero(ripple_periods(some, free[which]) <= MOST_PERIODS)
            if feasible.size:
                bench = SignalBench(some.take(feasible), free[which[feasible]])
                found.put(feasible, signal_lock_in(bench, self.hold_in.value[which[feasible]], self.rtol))
            return found

        return self._where_stable(search)

    def _step_limit(self, kind: StepKind) -> Range:
        loops = self.loops
        if isinstance(loops, Linear):
            if self.method == "separatrix":
                return self._missing(Status.NOT_APPLICABLE)
            return self._where_stable(
                lambda some, which: simulated_limit(Bench(some), kind.origin, self.hold_in.value[which], self.rtol)
            )
        if self.method != "simulate":
            return self._retried(partial(step_limit, kind=kind))
        found = simulated_limit(PlanarBench(loops), kind.origin, self.hold_in.value, self.rtol)
        return Range.of(found.value, found.error, self._limit_if_undamped(found.status))

    def _retried(self, search: Callable[..., Range]) -> Range:
        """Rounding can defeat a search within about 1e-8 of hold-in. Then keep further off, and say so in the error."""
        assert isinstance(self.loops, Planar)
        found = search(self.loops, rtol=self.rtol)
        for rtol in (1e-7, 1e-6, 1e-5, 1e-4):
            if rtol > self.rtol and (failed := np.flatnonzero(np.isnan(found.value))).size:
                found.put(failed, search(self.loops.take(failed), rtol=rtol))
        return found

    def _within_pull_in(self, found: Range) -> Range:
        """For second order with a built-in detector the step limit is always the smaller, which the tests check."""
        loops, ceiling = self.loops, self.hold_in.value
        if isinstance(loops, Planar):
            return found.least(self.pull_in) if loops.shape.piece_count > 2 or not loops.shape.odd else found
        if (which := rotates_at(Bench(loops), found.value, ceiling)).size:
            bound = pull_in_bound(Bench(loops.take(which)), ceiling[which], self.rtol)
            lower = bound.value < found.value[which]
            found.put(which[lower], bound.take(lower))
            found.status[which] = Status.UPPER_BOUND
        return found

    def _limit_if_undamped(self, status: Array | Status) -> Array:
        assert isinstance(self.loops, Planar)
        return np.where(self.loops.integrating & (self.loops.beta == 0) & (status == Status.OK), Status.LIMIT, status)

    def _missing(self, status: Status) -> Range:
        return Range.of(np.full(self.loops.size, np.nan), np.nan, spread(status, self.loops.size), Mechanism.UNKNOWN)

    def _where_stable(self, search: Callable[[Linear, Array], Range]) -> Range:
        found, loops = self._missing(Status.UNSTABLE), self.loops.as_linear()
        stable = np.flatnonzero(~np.isnan(self.hold_in.value) & (self.hold_in.status != Status.LIMIT))
        if stable.size:
            found.put(stable, search(loops.take(stable), stable))
        return found
