"""What a frequency step does to a locked loop."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr

from ..inputs.statement import read_number
from ..inputs.vocabulary import STEP as STEP_TERMS
from ..kernels.searches.signals import MOST_PERIODS, ripple_periods
from ..model.filters import PI
from ..model.loop import Loop
from ..model.parameters import Parameter
from .flat import FlatLoops
from .grid import Arrays, over_grid
from .options import CARRIER_TOO_FAST, Integration, is_signal_model, names_among, require_loop, scalar
from .responses import MOST_LOOPS, MOST_POINTS, Responses
from .variables import RIPPLE, STEP, TRANSIENT


def step(
    loop: Loop,
    omega: Parameter,
    quantities: Sequence[str] | str | None = None,
    *,
    omega_from: Parameter = None,
    model: str = "phase",
    carrier_phase: Parameter = None,
    integrator: str = "adaptive",
    rtol: float = 1e-9,
    atol: float | None = None,
    dt: float | None = None,
    settle_band: float = 0.01,
    max_steps: int = 5_000_000,
) -> xr.Dataset:
    """Step the deviation of a locked loop from `omega_from` (by default −omega) to `omega`, in rad/s.

    quantities: `verdict` is always given; peak_phase, cycles_slipped and settling_time on request. The signal model
        adds phase_ripple and frequency_ripple, and steps when the carrier's phase is `carrier_phase` (by default 0).
    integrator: "adaptive", with `rtol` and `atol` (by default rtol / 1000), or "rk4", with `dt` in seconds.
    settle_band: how close to its final value, in rad, θ must stay to have settled.
    max_steps: after this many steps without evidence, a run is `undecided`.
    """
    options: Arrays = {"integrator": integrator, "rtol": rtol, "atol": atol, "dt": dt, "max_steps": max_steps}
    request = StepRequest.of(loop, quantities, model=model, settle_band=settle_band, **options)
    inputs = step_inputs(omega, omega_from, carrier_phase, request.signals)
    if request.signals:
        refuse_hopeless(loop)

    def compute(values: Arrays) -> Arrays:
        return request.compute(loop._with(values), **{name: values[name] for name in inputs})

    return over_grid(compute, {**loop._parameters(), **inputs}, request.names)


def step_inputs(omega: Parameter, omega_from: Parameter, carrier_phase: Parameter, signals: bool) -> Arrays:
    if carrier_phase is not None and not signals:
        raise ValueError("carrier_phase is only for model 'signal'")
    optional = {"omega_from": omega_from, "carrier_phase": carrier_phase}
    inputs = {"omega": omega, **{name: value for name, value in optional.items() if value is not None}}
    return {name: read_number(name, value, STEP_TERMS[name]) for name, value in inputs.items()}


def refuse_hopeless(loop: Loop) -> None:
    """For a single loop. In a grid such points get a status instead."""
    if loop._is_single():
        for family in FlatLoops(loop, 1).families():
            if ripple_periods(family.loops.as_linear(), loop.vco_free / family.rate) > MOST_PERIODS:
                raise ValueError(CARRIER_TOO_FAST)


@dataclass(frozen=True)
class StepRequest(Responses):
    """A checked request, which can be computed for the whole of a grid or for any part of it."""

    @staticmethod
    def of(
        loop: Loop,
        quantities: Sequence[str] | str | None,
        *,
        model: str = "phase",
        integrator: str = "adaptive",
        rtol: Any = 1e-9,
        atol: Any = None,
        dt: Any = None,
        settle_band: Any = 0.01,
        max_steps: Any = 5_000_000,
    ) -> "StepRequest":
        require_loop(loop)
        signals = is_signal_model(loop, model)
        names = names_among(["verdict", *(RIPPLE if signals else ())] if quantities is None else quantities, STEP)
        if not signals and (wrong := [name for name in names if name in RIPPLE]):
            raise ValueError(
                f"{wrong[0]} applies only to model 'signal'; these apply here: verdict, {', '.join(TRANSIENT)}"
            )
        integration = Integration.of(integrator, rtol, atol, dt, max_steps)
        quantities = tuple(dict.fromkeys(("verdict", *names)))
        return StepRequest(quantities, signals, integration, scalar("settle_band", settle_band, 1e-7, 1.5))

    def batch_size(self, loop: Loop, steps_on_a_loop: int) -> int:
        """About how many points make some tenths of a second's work, as far as memory allows."""
        if self.signals:
            return 1 << 9
        if loop.filter._order > 1:
            return 1 << 12
        if len(self.quantities) > 1:
            return 1 << 15
        shared = isinstance(loop.filter, PI) and not self.integration.dt
        return min(max(shared * steps_on_a_loop * MOST_LOOPS, 1 << 21), MOST_POINTS)
