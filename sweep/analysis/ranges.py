"""Hold-in, pull-in, lock-in and their relatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..inputs.tabulated import Tabulated
from ..kernels.arrays import blocks, take
from ..kernels.codes import Status
from ..kernels.loops.batches import Planar
from ..kernels.searches.limits import Limits
from ..model.detectors import Sine
from ..model.filters import PI, LeadLag
from ..model.loop import Loop
from ..model.parameters import choose
from .flat import FlatLoops, grid_shape
from .grid import Arrays, over_grid
from .options import CARRIER_TOO_FAST, is_signal_model, names_among, require_loop, scalar
from .variables import RANGES, VARIABLES, variables_of


def ranges(
    loop: Loop,
    quantities: Sequence[str] | str | None = None,
    *,
    method: str = "auto",
    model: str = "phase",
    rtol: float = 1e-9,
) -> xr.Dataset:
    """The ranges of a loop or a grid of loops, in rad/s, each with `_error` and `_status`.

    quantities: some of hold_in, pull_in, lock_in, lock_in_conservative, pull_out and lock_in_estimate. The default
        is the first three, without pull_in where that could only be a bound.
    method: how lock_in and pull_out are found, "separatrix" or "simulate". "auto" takes the first where it applies.
    model: "phase", or "signal" for lock_in with the multiplier's ripple.
    rtol: the relative accuracy sought.
    """
    request = RangeRequest.of(loop, quantities, method=method, model=model, rtol=rtol)
    dataset = over_grid(lambda values: request.compute(loop._with(values)), loop._parameters(), request.names)
    if request.signals and not dataset.sizes and dataset.lock_in_status == Status.CARRIER_TOO_FAST:
        raise ValueError(CARRIER_TOO_FAST)
    return dataset


def second_order_kinds(loop: Loop) -> tuple[bool, bool]:
    """Whether some point of a grid may be one of the paper's loops, and whether it may be its PI loop."""
    if loop._is_single():
        with np.errstate(all="ignore"):
            found = [family.loops for family in FlatLoops(loop, 1).families()]
        return any(isinstance(loops, Planar) for loops in found), any(
            isinstance(loops, Planar) and loops.integrating for loops in found
        )
    swept_pole = isinstance(loop.filter, PI | LeadLag) and not isinstance(loop.filter.tau3, float)
    planar = loop.filter._order == 1 or swept_pole
    return planar, planar and not isinstance(loop.filter, LeadLag)


def applicable(loop: Loop, signals: bool = False) -> list[str]:
    if signals:
        return ["lock_in"]
    planar, integrating = second_order_kinds(loop)
    excluded = {
        "lock_in_conservative": not planar,
        "lock_in_estimate": not (integrating and isinstance(loop.detector, Sine)),
    }
    return [name for name in RANGES if not excluded.get(name)]


@dataclass(frozen=True)
class RangeRequest:
    """A checked request, which can be computed for the whole of a grid or for any part of it."""

    quantities: tuple[str, ...]
    method: str
    signals: bool
    rtol: float

    @staticmethod
    def of(
        loop: Loop,
        quantities: Sequence[str] | str | None,
        *,
        method: str = "auto",
        model: str = "phase",
        rtol: float = 1e-9,
    ) -> "RangeRequest":
        require_loop(loop)
        signals, method = (is_signal_model(loop, model), choose("method", method, ("auto", "separatrix", "simulate")))
        possible = applicable(loop, signals)
        planar = "lock_in_conservative" in possible
        if quantities is None:
            exact = planar and (loop.filter._order == 1 or loop._is_single())
            quantities = (
                ["lock_in"] if signals else ["hold_in", "pull_in", "lock_in"] if exact else ["hold_in", "lock_in"]
            )
        names = names_among(quantities, RANGES)
        if wrong := [name for name in names if name not in possible]:
            where = "the signal model" if signals else "this loop"
            raise ValueError(f"{wrong[0]} does not apply to {where}; these do: {', '.join(possible)}")
        if method == "separatrix" and not planar:
            raise ValueError(
                "method 'separatrix' needs a second-order phase-space loop with one lock in a period; use 'simulate'"
            )
        return RangeRequest(names, method, signals, max(scalar("rtol", rtol, 1e-16, 0.1), 1e-13))

    @property
    def names(self) -> list[str]:
        return variables_of(*self.quantities)

    def batch_size(self, loop: Loop) -> int:
        """About how many points make some tenths of a second's work."""
        if self.signals:
            return 8
        if not second_order_kinds(loop)[0] or loop.filter._order > 1 or isinstance(loop.detector, Tabulated):
            return 32 if "pull_in" in self.quantities else 512
        if self.method != "simulate" and isinstance(loop.filter, PI):
            return 1 << 18
        return 1 << 14 if self.method == "simulate" or "pull_in" in self.quantities else 1 << 16

    def compute(self, loop: Loop) -> Arrays:
        """For a loop whose parameters broadcast as NumPy arrays."""
        shape = grid_shape(*loop._parameters().values())
        flat = FlatLoops.of(loop, shape)
        results = {name: VARIABLES[name].blank(flat.size) for name in self.names}
        for block in blocks(flat.size, 1 << 16 if loop.filter._order == 1 else 1 << 15):
            part = flat.take(block)
            for family in part.families():
                limits = Limits(family.loops, self.method, self.rtol)
                places = block if family.which.size == part.size else block.start + family.which
                unit = family.rate / take(part.harmonic, family.which)
                for quantity in self.quantities:
                    if self.signals:
                        found = limits.signal_lock_in(take(part.loop.vco_free, family.which) / family.rate)
                    else:
                        found = getattr(limits, quantity)
                    results[quantity][places] = found.value * unit
                    results[f"{quantity}_error"][places] = found.error * unit
                    results[f"{quantity}_status"][places] = found.status
                    if quantity == "pull_in":
                        results["pull_in_mechanism"][places] = found.mechanism
        return {name: values.reshape(shape) for name, values in results.items()}
