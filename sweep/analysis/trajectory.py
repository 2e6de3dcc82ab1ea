"""The phase error and the filter's state against time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..kernels.arrays import Array, Fixed, Values, blocks, spread, take
from ..kernels.codes import Status
from ..kernels.loops.batches import Linear
from ..kernels.loops.scaling import crossover, leak_of, own_coordinates
from ..kernels.problems.detectors import detector_for
from ..kernels.searches.paths import rk4_is_unstable, sample
from ..kernels.searches.signals import SignalBench
from ..kernels.searches.steps import Steps, flow_inputs, held
from ..model.filters import PI
from ..model.loop import Loop
from ..model.parameters import Allowed, Parameter, checked
from .flat import FlatLoops, flatten, grid_shape
from .grid import Arrays, over_grid
from .options import CARRIER_TOO_FAST, Integration, is_signal_model, require_loop
from .step import step_inputs
from .variables import RIPPLE, VARIABLES

_MOST_PERIODS = 1e7


def trajectory(
    loop: Loop,
    omega: Parameter,
    times: Any,
    *,
    omega_from: Parameter = None,
    state: Any = None,
    model: str = "phase",
    carrier_phase: Parameter = None,
    integrator: str = "adaptive",
    rtol: float = 1e-9,
    atol: float | None = None,
    dt: float | None = None,
    max_steps: int = 100_000_000,
) -> xr.Dataset:
    """`phase` (unwrapped) and `filter_state` at `times`, in seconds after the deviation steps to `omega`.

    The loop starts locked at `omega_from` (by default −omega), or from `state`: a pair (phase, filter_state), or a
    mapping or Dataset with those names. `phase_status` says why a trajectory is NaN. The options are those of `step`.
    """
    require_loop(loop)
    signals, order = is_signal_model(loop, model), loop.filter._order
    if state is not None and omega_from is not None:
        raise ValueError("state and omega_from both say where to start; give one")
    instants = _instants(times)
    inputs = step_inputs(omega, omega_from, carrier_phase, signals) | _initial_state(state, order)
    if signals and isinstance(loop.vco_free, float) and loop.vco_free * instants.max() / np.pi > _MOST_PERIODS:
        raise ValueError(CARRIER_TOO_FAST)
    job = _Job(instants, signals, Integration.of(integrator, rtol, atol, dt, max_steps))

    def compute(values: Arrays) -> Arrays:
        return job.compute(loop._with(values), {name: values[name] for name in inputs})

    along = {"time": instants.size}
    extra = {"phase": along, "filter_state": along if order == 1 else {**along, "state": order}}
    dataset = over_grid(compute, {**loop._parameters(), **inputs}, job.names, extra=extra)
    return dataset.assign_coords(time=("time", instants, {"long_name": "time after the step", "units": "s"}))


def _instants(times: Any) -> Array:
    instants = np.atleast_1d(checked("times", times, Allowed.NON_NEGATIVE))
    if instants.ndim > 1 or not instants.size or not Allowed.NON_NEGATIVE.holds(instants).all():
        raise ValueError("times must be a flat list of seconds after the step, none of them negative or NaN")
    return instants


def _initial_state(state: Any, order: int) -> Arrays:
    if state is None:
        return {}
    if isinstance(state, Mapping) and "phase" in state and "filter_state" in state:
        state = (state["phase"], state["filter_state"])
    parts = list(state) if isinstance(state, list | tuple) or np.ndim(state) else []
    if len(parts) == 2 and order > 1 and (isinstance(parts[1], list | tuple) or np.ndim(parts[1])):
        x = (
            parts[1].transpose("state", ...).drop_vars("state", errors="ignore")
            if hasattr(parts[1], "dims")
            else parts[1]
        )
        parts = [parts[0], *x]
    if len(parts) != order + 1:
        raise ValueError(f"state must be (phase, filter_state), and this filter has {order} state{'s' * (order > 1)}")
    parts = [part.drop_vars("time", errors="ignore") if hasattr(part, "dims") else part for part in parts]
    return {f"state_{i}": checked("state", part, Allowed.FINITE) for i, part in enumerate(parts)}


@dataclass(frozen=True)
class Scaled:
    """Loops in the filter's own coordinates. The physical state is `unit` · (x + rest · ω · `per_omega`)."""

    loops: Linear
    rate: Array
    per_omega: Array
    unit: Array

    @staticmethod
    def of(flat: FlatLoops) -> "Scaled":
        numerator, denominator = flat.polynomials()
        rate, (a, b, c, h) = (crossover(numerator, denominator), map(flat.stack, flat.loop.filter._realisation()))
        gain, leak = flat.gain / rate, leak_of(numerator, denominator) * rate
        loops, unit = own_coordinates(a / rate, b / rate, c * gain, h * gain, leak, flat.shape())
        return Scaled(loops, rate, flat.harmonic / rate, unit * flat.loop.detector._scale()[0])


@dataclass(frozen=True)
class _Job:
    times: Array
    signals: bool
    integration: Integration

    @property
    def names(self) -> list[str]:
        return ["phase", "filter_state", "phase_status", *(RIPPLE if self.signals else ())]

    def compute(self, loop: Loop, inputs: Arrays) -> Arrays:
        shape = grid_shape(*loop._parameters().values(), *inputs.values())
        flat, order = FlatLoops.of(loop, shape), loop.filter._order
        inputs = {name: flatten(value, shape) for name, value in inputs.items()}
        rising, back = np.unique(self.times, return_inverse=True)
        states = np.empty((order + 1, flat.size, rising.size))
        results = {name: VARIABLES[name].blank(flat.size) for name in self.names[2:]}
        for block in blocks(flat.size, max(min(1 << 13, (1 << 20) // rising.size), 64)):
            part, given = flat.take(block), {name: take(value, block) for name, value in inputs.items()}
            valid = spread(part.loop._valid() & np.isfinite(sum(given.values())), part.size)
            points: Array | slice = block
            if not valid.all():
                states[:, block], which = np.nan, np.flatnonzero(valid)
                points, part, given = (
                    block.start + which,
                    part.take(which),
                    {name: take(value, which) for name, value in given.items()},
                )
            if part.size:
                states[:, points], found = self._follow(part, given, rising)
                for name, values in found.items():
                    results[name][points] = values
        if not np.array_equal(rising, self.times):
            states = states[..., back]
        states = states.reshape(order + 1, *shape, self.times.size)
        results = {name: values.reshape(shape) for name, values in results.items()}
        return {
            "phase": states[0],
            "filter_state": states[1] if order == 1 else np.moveaxis(states[1:], 0, -1),
            **results,
        }

    def _follow(self, flat: FlatLoops, given: Arrays, times: Array) -> tuple[Array, Arrays]:
        scaled, index = Scaled.of(flat), np.arange(flat.size)
        loops, new = scaled.loops, given["omega"] * scaled.per_omega
        old = given["omega_from"] * scaled.per_omega if "omega_from" in given else -new
        steps = Steps(
            index, old, new, self.integration.stepping(scaled.rate), np.mod(given.get("carrier_phase", 0.0), np.pi)
        )
        bench = SignalBench(loops, flat.loop.vco_free / scaled.rate) if self.signals else None
        starts, theta, x = self._start(flat, scaled, steps, given, bench)

        status = np.where(spread(starts, flat.size), Status.OK, Status.NO_LOCK)
        if self.integration.dt:
            status[rk4_is_unstable(loops, steps.stepping.dt, np.sum(loops.coupling[0] * x, axis=0))] = Status.UNDECIDED
        found = {}
        if bench:
            status[(bench.free * scaled.rate * times[-1] / np.pi > _MOST_PERIODS)] = Status.CARRIER_TOO_FAST
            inputs = bench.inputs(index, new, np.vstack([spread(theta, flat.size), x]), steps.carrier_phase)
            swing, speed = bench.ripple(index, new)
            found = {"phase_ripple": swing, "frequency_ripple": speed * scaled.rate}
        else:
            inputs = flow_inputs(loops, loops.level(new), theta, x)
            if isinstance(flat.loop.filter, PI):  # its first state is a pure integrator, which saves some arithmetic
                inputs["gamma"] = inputs["coupling"][1][0] = Fixed(0)
        states = sample(
            loops,
            detector_for(loops.shape, self.signals),
            inputs,
            times,
            scaled.rate,
            steps.stepping,
            status == Status.OK,
        )
        status[(status == Status.OK) & np.isnan(states[0, :, -1])] = Status.UNDECIDED
        if np.any(flat.harmonic != 1):
            states[0] /= np.reshape(flat.harmonic, (-1, 1))
        states[1:] += (loops.rest * new)[..., None]
        states[1:] *= scaled.unit[..., None]
        return states, {"phase_status": status, **found}

    def _start(
        self, flat: FlatLoops, scaled: Scaled, steps: Steps, given: Arrays, bench: SignalBench | None
    ) -> tuple[Values, Values, Array]:
        """Where a run can start, and its θ and x."""
        loops = scaled.loops
        if "state_0" in given:
            x = flat.stack([given[f"state_{i + 1}"] for i in range(loops.order)])
            return True, given["state_0"] * flat.harmonic, x / scaled.unit - loops.rest * steps.new
        if bench:
            locked, y = bench.locked_start(steps)
            return locked, y[0], y[1:]
        locked, gamma = held(loops, steps.old)
        return locked, loops.shape.stable(gamma), loops.rest * (steps.old - steps.new)
