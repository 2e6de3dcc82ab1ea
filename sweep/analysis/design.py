"""Inverse design: the value of one parameter at which a range meets a target."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.statement import build_loop, read_number, read_values
from ..inputs.units import FREQUENCY
from ..inputs.vocabulary import COEFFICIENT, NUMBERS, Term
from ..kernels import nearest_crossing
from ..kernels.arrays import Array, spread, take
from ..kernels.codes import Status
from ..model.loop import Loop
from ..model.parameters import Allowed, Parameter, choose
from .flat import flatten, grid_shape
from .grid import Arrays, over_grid
from .options import require_loop
from .ranges import RangeRequest
from .variables import VARIABLES, Variable, variables_of

# Where a search starts if the parameter is not given: a typical part, or a power of the target.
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
    """The parameter `name` of the loops that `make` builds, against the range of the `request`."""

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

        crossing, everywhere = nearest_crossing(miss, size, self.request.rtol), np.arange(size)
        value = start * np.exp(crossing.log)
        if self.term.allowed is Allowed.NON_NEGATIVE:
            at_zero = np.abs(miss(np.full(size, -np.inf), everywhere))
            value = np.where(~crossing.found & (at_zero <= np.abs(crossing.nearest_miss) + 1e-8), 0, value)
        found = evaluate(value, everywhere)
        # A range that jumps over its target has a crossing but no solution.
        met = np.abs(found[quantity] - target) <= 100 * self.request.rtol * target + found[f"{quantity}_error"]
        status = np.select(
            [np.isnan(value), met], [Status.INVALID, found[f"{quantity}_status"]], Status.UNREACHABLE
        ).astype(np.int8)
        return {
            key: part.reshape(shape) for key, part in {self.name: value, f"{self.name}_status": status, **found}.items()
        }
