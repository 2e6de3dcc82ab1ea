"""Inverse design: the value of one parameter at which a range meets a target."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.statement import build_loop, read_number, read_values
from ..inputs.units import FREQUENCY
from ..inputs.vocabulary import COEFFICIENT, NUMBERS, Term
from ..kernels.arrays import Array, spread, take
from ..kernels.codes import Status
from ..kernels.searches.roots import falling_root
from ..model.loop import Loop
from ..model.parameters import Allowed, Parameter, choose
from .flat import flatten, grid_shape
from .grid import Arrays, over_grid
from .options import require_loop
from .ranges import RangeRequest
from .variables import VARIABLES, Variable, variables_of

_DECADE = np.log(10)
_STRIDE, _REACH = _DECADE / 2, 24  # twelve decades on either side of the start
_TYPICAL = {"r1": 1e4, "r2": 1e3, "c": 1e-7, "tau2_over_tau1": 0.1}
_POWER_OF_TARGET = {"s": -1, "rad/s": 1, "Hz": 1, "rad/s^2": 2}


def design(
    loop: Loop | None = None,
    solve: str | None = None,
    *,
    lock_in: Parameter = None,
    pull_in: Parameter = None,
    rtol: float = 1e-9,
    **parameters: Any,
) -> xr.Dataset:
    """The value of the parameter `solve` at which `lock_in`, or else `pull_in`, meets its target in rad/s.

    Give a Loop, whose own value of that parameter is where the search starts; or the other parameters as keywords,
    as for `build_loop`. Of several solutions, it is the nearest to the start. The Dataset has the parameter and the
    range that it gives. If the parameter's status is `unreachable`, they are the closest that can be reached.
    """
    if (lock_in is None) == (pull_in is None):
        raise ValueError("give one target: lock_in or pull_in")
    if solve is None:
        raise ValueError("say which parameter to solve for, such as kvco or tau2")
    quantity = "pull_in" if lock_in is None else "lock_in"
    target = read_number(quantity, pull_in if lock_in is None else lock_in, Term("target", FREQUENCY))
    make: Callable[[Arrays], Loop]
    if loop is None:
        name, stated = choose("parameter to solve for", solve, NUMBERS), read_values(parameters)
        values = {key: value for key, value in stated.items() if key in NUMBERS and not isinstance(value, list)}

        def make(numbers: Arrays) -> Loop:
            return build_loop(**{**stated, **numbers})
    else:
        require_loop(loop)
        if parameters:
            raise ValueError(f"give either a Loop or its parameters, not a Loop and {', '.join(parameters)}")
        values, make = loop._parameters(), loop._with
        name = choose("parameter to solve for", solve, values)

    term = NUMBERS.get(name, COEFFICIENT)
    values.setdefault(name, 0.0)
    example = make({key: np.ones(1) if key == name or np.ndim(value) else value for key, value in values.items()})
    search = _Search(make, name, term, RangeRequest.of(example, [quantity], rtol=rtol))
    declared = VARIABLES | {
        name: Variable(term.meaning, term.units),
        f"{name}_status": replace(VARIABLES["lock_in_status"], long_name=f"status of the {term.meaning}"),
    }
    others = {("start" if key == name else key): value for key, value in values.items()}
    names = [name, f"{name}_status", *variables_of(quantity)]
    return over_grid(search.compute, {**others, "target": target}, names, declared=declared)


@dataclass(frozen=True)
class _Search:
    """Scans the logarithm of the parameter outwards for a crossing. Failing that, closes in on the nearest miss."""

    make: Callable[[Arrays], Loop]
    name: str
    term: Term
    request: RangeRequest

    def compute(self, values: Arrays) -> Arrays:
        shape, quantity = grid_shape(*values.values()), self.request.quantities[0]
        size, values = int(np.prod(shape)), {key: flatten(value, shape) for key, value in values.items()}
        target, start = spread(values.pop("target"), size), spread(values.pop("start"), size)
        typical = _TYPICAL.get(self.name, 1.0) * target ** _POWER_OF_TARGET.get(self.term.units, 0)
        start = np.where(np.isfinite(start) & (start != 0), start, typical)

        def evaluate(value: Array, which: Array) -> Arrays:
            return self.request.compute(
                self.make({**{key: take(part, which) for key, part in values.items()}, self.name: value})
            )

        def miss(log: Array, which: Array) -> Array:
            if not which.size:
                return log
            found = evaluate(start[which] * np.exp(log), which)
            reached = np.where(found[f"{quantity}_status"] == Status.LOWER_BOUND, np.nan, found[quantity])
            # A plateau may sit exactly on the target, which counts as just above it.
            return np.where(reached == target[which], 1e-16, np.clip(np.log(reached / target[which]), -100, 100))

        trail, everywhere = _Trail(miss, size), np.arange(size)
        trail.scan()
        trail.sift()
        trail.zoom()
        log, solved = trail.solve(self.request.rtol)
        value = start * np.exp(log)
        if self.term.allowed is Allowed.NON_NEGATIVE:
            at_zero = np.abs(miss(np.full(size, -np.inf), everywhere))
            value = np.where(~solved & (at_zero <= np.abs(trail.nearest_miss) + 1e-8), 0, value)
        found = evaluate(value, everywhere)
        # A range that jumps over its target has a crossing but no solution.
        met = np.abs(found[quantity] - target) <= 100 * self.request.rtol * target + found[f"{quantity}_error"]
        status = np.select(
            [np.isnan(value), met], [Status.INVALID, found[f"{quantity}_status"]], Status.UNREACHABLE
        ).astype(np.int8)
        return {
            key: part.reshape(shape) for key, part in {self.name: value, f"{self.name}_status": status, **found}.items()
        }


class _Trail:
    """What the search knows of each point: its nearest miss so far, and any `other` place with the opposite sign."""

    def __init__(self, miss: Callable[[Array, Array], Array], size: int) -> None:
        self.miss = miss
        self.nearest, self.nearest_miss, self.other = np.full((3, size), np.nan)

    def _try(self, log: Array, beside: Array, beside_miss: Array) -> Array:
        """Try a place for each point that has no crossing yet. It makes one with the place `beside` it, or not."""
        which, found = np.flatnonzero(np.isnan(self.other) & ~np.isnan(log)), np.full(log.size, np.nan)
        found[which] = self.miss(log[which], which)
        crosses = found * beside_miss <= 0
        closer = crosses | (np.abs(found) < np.nan_to_num(np.abs(self.nearest_miss), nan=np.inf) - 1e-10)
        self.other = np.where(crosses, beside, self.other)
        self.nearest, self.nearest_miss = (
            np.where(closer, log, self.nearest),
            np.where(closer, found, self.nearest_miss),
        )
        return found

    def scan(self) -> None:
        origin = np.zeros(self.other.size)
        last = dict.fromkeys((1, -1), self._try(origin, origin, origin * np.nan))
        for count in range(1, _REACH + 1):
            for way in last:
                last[way] = self._try(origin + way * count * _STRIDE, origin + way * (count - 1) * _STRIDE, last[way])

    def sift(self) -> None:
        """Where the scan met no possible loop, look between its places, near the start."""
        for log in sorted(np.linspace(-2 * _DECADE, 2 * _DECADE, 513), key=abs):
            if not (lost := np.isnan(self.nearest)).any():
                return
            self._try(np.where(lost, log, np.nan), self.nearest, self.nearest_miss)

    def zoom(self) -> None:
        """Finds a peak between two places of the scan, or the edge of the possible loops."""
        for halvings in range(1, 36):
            for way in (1, -1):
                self._try(self.nearest + way * _STRIDE / 2**halvings, self.nearest, self.nearest_miss)

    def solve(self, rtol: float) -> tuple[Array, Array]:
        which, log = np.flatnonzero(~np.isnan(self.other)), self.nearest.copy()
        low, high = np.sort([self.nearest[which], self.other[which]], axis=0)
        sign = np.where((self.nearest_miss[which] > 0) == (self.nearest[which] == low), 1, -1)

        def falling(x: Array, inner: Array) -> tuple[Array, Array]:
            return sign[inner] * self.miss(x, which[inner]), 0 * x

        if which.size:
            root = falling_root(falling, (low + high) / 2, -0.5, low, high, rtol=0, atol=rtol).x
            log[which] = np.where(np.isnan(root), log[which], root)
        return log, ~np.isnan(self.other)
