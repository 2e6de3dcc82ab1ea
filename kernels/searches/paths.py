"""Trajectories: the state of each loop at given times."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array, Values
from ..codes import Stop
from ..loops.batches import Linear
from ..problems.detectors import Detector
from ..problems.samples import Samples
from ..stepping.solve import Stepping, solve


def sample(
    loops: Linear,
    detector: Detector,
    inputs: Mapping[str, Values],
    times: Array,
    clock: Values,
    stepping: Stepping,
    wanted: Array,
) -> Array:
    """States (θ, x) by component, loop and time, at the rising `times` · `clock`. NaN unless `wanted` and finished."""
    states = np.empty((loops.order + 1, loops.size, times.size))
    first = int(times[0] == 0)
    if first:
        states[0, :, 0], states[1:, :, 0] = inputs["theta"], inputs["x"]
    if times[-1] == 0:
        return np.where(wanted[:, None], states, np.nan)
    if not wanted.all():
        stepping = replace(stepping, budget=wanted * stepping.budget)
    # The last time is landed on, so a run that wants no other needs no interpolant.
    on_the_way = np.append(times[first:-1], np.inf)
    place = np.arange(first, first + states[0].size, times.size, dtype=float)
    inputs = {**inputs, "duration": times[-1] * clock, "clock": clock, "place": place, "stride": states[0].size}
    tables = {"pieces": loops.shape.pieces, "times": on_the_way, "samples": states.reshape(-1)}
    found = solve(Samples(detector, loops.order), loops.size, inputs, stepping, **tables)
    for i, component in enumerate(states):
        component[:, -1] = found[f"y_{i}"]
    states[:, ~wanted | (found["stop"] != Stop.ARRIVED) | ~np.isfinite(found["y_0"])] = np.nan
    return states


def rk4_is_unstable(loops: Linear, dt: Values, speed: Values) -> Array:
    """Where a fixed step is beyond RK4's stability limit, or skips half a cycle of the initial beat."""
    if loops.order == 1:
        (direct, gain), ((output,), (decay,)) = loops.drive * loops.shape.steepest_rise, loops.coupling
        fastest = np.maximum(np.abs(direct + decay), np.sqrt(np.abs(direct * decay - gain * output)))
    else:
        fastest = np.abs(np.linalg.eigvals(loops.jacobian(loops.shape.steepest_rise))).max(axis=1)
    return dt * np.maximum(fastest, np.abs(speed)) > 2.78
