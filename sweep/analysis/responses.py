"""Applying a grid of frequency steps to a grid of loops, on plain arrays."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..kernels.arrays import Array, Values, take
from ..kernels.codes import Status, Verdict
from ..kernels.loops.batches import Planar
from ..kernels.loops.scaling import Family
from ..kernels.searches.limits import bench_for
from ..kernels.searches.maps import shares_separatrix, verdict_map
from ..kernels.searches.paths import rk4_is_unstable
from ..kernels.searches.signals import MOST_PERIODS, SignalBench, ripple_periods
from ..kernels.searches.steps import Bench, Steps
from ..model.loop import Loop
from .flat import FlatLoops, flatten, grid_shape
from .grid import Arrays
from .options import Integration
from .tiles import ByLoop, cut, tiles
from .variables import RIPPLE, VARIABLES, variables_of

MOST_LOOPS, MOST_POINTS = 1 << 17, 1 << 24  # that are worked on together

_STATUS_FROM_VERDICT = np.array(
    [Status[{"LOCKED": "OK", "SLIPPED": "OK"}.get(verdict.name, verdict.name)] for verdict in Verdict], np.int8
)


@dataclass(frozen=True)
class Responses:
    """The quantities wanted, the verdict first, and how to get them."""

    quantities: tuple[str, ...]
    signals: bool
    integration: Integration
    settle_band: float

    @property
    def names(self) -> list[str]:
        return variables_of(*self.quantities)

    def compute(self, loop: Loop, omega: Any, omega_from: Any = None, carrier_phase: Any = 0.0) -> Arrays:
        """For parameters that broadcast as NumPy arrays. What depends on the loop alone is worked out once for each."""
        inputs = omega, omega_from, carrier_phase
        grid = ByLoop(grid_shape(*loop._parameters().values()), grid_shape(*inputs))
        parts = list(grid.tiles(MOST_LOOPS, MOST_POINTS))
        if len(parts) == 1:
            return self._compute(loop, *inputs)
        results = {name: VARIABLES[name].blank(grid.shape) for name in self.names}
        for tile in parts:
            some = loop._with({name: cut(value, tile) for name, value in loop._parameters().items()})
            for name, values in self._compute(some, *(cut(operand, tile) for operand in inputs)).items():
                results[name][tile] = values
        return results

    def _compute(self, loop: Loop, omega: Any, omega_from: Any, carrier_phase: Any) -> Arrays:
        grid = ByLoop(grid_shape(*loop._parameters().values()), grid_shape(omega, omega_from, carrier_phase))
        shape, loop_shape = grid.shape, grid.loop_shape
        flat = FlatLoops.of(loop, loop_shape)
        families = list(flat.families())
        if len(families) == 1 and (verdict := self._map(grid, flat, families[0], omega, omega_from)) is not None:
            return {"verdict": verdict}

        results = {name: VARIABLES[name].blank(math.prod(shape)) for name in self.names}
        for family in families:
            # Loops outside the family get the unit NaN, so their steps are passed over like invalid ones.
            place, unit = np.full(flat.size, -1), np.full(flat.size, np.nan)
            harmonic = take(flat.harmonic, family.which)
            place[family.which], unit[family.which] = np.arange(family.which.size), harmonic / family.rate
            operands = [place.reshape(loop_shape), unit.reshape(loop_shape), omega, omega_from, carrier_phase]
            free = take(flat.loop.vco_free, family.which) / family.rate if self.signals else None
            bench = bench_for(family.loops) if free is None else SignalBench(family.loops.as_linear(), free)
            for points, steps in self._batches(family, operands, shape):
                for name, values in self._apply(bench, steps, family.rate, harmonic).items():
                    results[name][points] = values
        return {name: values.reshape(shape) for name, values in results.items()}

    def _map(self, grid: ByLoop, flat: FlatLoops, family: Family, omega: Any, omega_from: Any) -> Array | None:
        """The verdicts of a grid of one family, if they are all that is wanted and its steps can share the work."""
        loops, which, stepping = family.loops, family.which, self.integration.stepping(1.0)
        plain = self.quantities == ("verdict",) and not self.signals
        if not (plain and isinstance(loops, Planar) and shares_separatrix(loops, math.prod(grid.shape), stepping)):
            return None
        jumps = grid.rows(omega + omega if omega_from is None else omega - omega_from)
        jumps = jumps if len(jumps) in (1, which.size) else jumps[which]
        if not np.isfinite(jumps).all():
            return None
        table = verdict_map(loops, jumps, take(flat.harmonic, which) / family.rate, stepping)
        if which.size < flat.size:
            table, valid = VARIABLES["verdict"].blank((flat.size, table.shape[1])), table
            table[which] = valid
        return grid.grid(table)

    def _batches(
        self, family: Family, operands: list[Any], shape: tuple[int, ...]
    ) -> Iterator[tuple[Array | slice, Steps]]:
        """The valid steps on a family's loops, a block at a time, and where they are in the grid."""
        # Lead-lag steps share a pull-in search among all the points of a block, so second-order blocks are long.
        planar = isinstance(family.loops, Planar) and not self.signals
        start, most = 0, (1 << 21 if self.quantities == ("verdict",) else 1 << 15) if planar else 1 << 13
        for tile in tiles(shape, most):
            sides = tuple(part.stop - part.start for part in tile)
            place, unit, omega, omega_from, carrier_phase = (cut(operand, tile) for operand in operands)
            if omega_from is not None and family.loops.integrating and not self.signals:
                omega, omega_from = omega - omega_from, 0.0  # only the jump matters; round it as `_map` does
            index, new = (np.broadcast_to(part, sides).reshape(-1) for part in (place, omega * unit))
            old = -new if omega_from is None else np.broadcast_to(omega_from * unit, sides).reshape(-1)
            stepping = self.integration.stepping(family.rate[index] if self.integration.dt else 1.0)
            steps = Steps(index, old, new, stepping, flatten(np.mod(carrier_phase, np.pi), sides))
            valid = np.isfinite(new if omega_from is None and not self.signals else new + old + steps.carrier_phase)
            if valid.all():
                yield slice(start, start + index.size), steps
            elif valid.any():
                yield start + np.flatnonzero(valid), steps.take(valid)
            start += index.size

    def _apply(self, bench: Bench, steps: Steps, rate: Array, harmonic: Values) -> Arrays:
        hopeless = np.zeros(steps.size, bool)
        if isinstance(bench, SignalBench):
            hopeless = ripple_periods(bench.linear.take(steps.index), bench.free[steps.index]) > MOST_PERIODS
        skipped = hopeless
        if self.integration.dt:
            loops = bench.linear.take(steps.index)
            skipped = skipped | rk4_is_unstable(loops, steps.stepping.dt, steps.new - steps.old)
        if skipped.any():
            verdict = np.full(steps.size, Verdict.UNDECIDED, np.int8)
            if not skipped.all():
                verdict[~skipped] = bench.verdict(steps.take(~skipped))
        else:
            verdict = bench.verdict(steps)
        if self.quantities == ("verdict",):
            return {"verdict": verdict}

        status = np.where(hopeless, Status.CARRIER_TOO_FAST, _STATUS_FROM_VERDICT[verdict])
        found = {"verdict": verdict, **{name: np.full(steps.size, np.nan) for name in self.quantities[1:]}}
        settles = np.flatnonzero(status == Status.OK)
        if settles.size:
            for name, values in self._figures(bench, steps.take(settles), rate, harmonic).items():
                if name in found:
                    found[name][settles] = values
        undamped = isinstance(bench.loops, Planar) and bench.loops.integrating & (bench.loops.beta[steps.index] == 0)
        for name in self.quantities[1:]:
            answered = np.where(np.isnan(found[name]), Status.UNDECIDED, np.where(undamped, Status.LIMIT, Status.OK))
            found[f"{name}_status"] = np.where(status == Status.OK, answered, status)
        return found

    def _figures(self, bench: Bench, steps: Steps, rate: Array, harmonic: Values) -> Arrays:
        rate, harmonic, found = rate[steps.index], take(harmonic, steps.index), {}
        # Two runs, since a lightly damped loop shows its peak long before it settles, if it ever does.
        if "settling_time" in self.quantities:
            found["settling_time"] = bench.figures(steps, self.settle_band * harmonic).settling / rate
        if "peak_phase" in self.quantities or "cycles_slipped" in self.quantities:
            figures = bench.figures(steps, np.inf)
            found |= {"peak_phase": figures.peak / harmonic, "cycles_slipped": figures.cycles}
        if isinstance(bench, SignalBench) and any(name in RIPPLE for name in self.quantities):
            swing, speed = bench.ripple(steps.index, steps.new)
            found |= {"phase_ripple": swing, "frequency_ripple": speed * rate}
        return found
