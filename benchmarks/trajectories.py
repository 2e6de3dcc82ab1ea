"""Trajectories: time against the error achieved, which is the largest in phase over all loops and samples."""

from functools import partial
from typing import Any

import numpy as np

import pllsweep as pll
from pllsweep.kernels.arrays import Array

from .harness import Suite, Timing, built, ready
from .workloads import DURATION, Loops, transients

_STEPS = (200, 1000, 5000)


def _ours(loops: Loops, times: Array, **options: Any) -> Array:
    return pll.trajectory(loops.loop(), loops.omega, times, **options).phase.values


def measure(suite: Suite) -> None:
    loops = transients(suite.size(30_000, 64))
    _work(suite, "trajectories, end point", loops, np.array([DURATION]), targets=True)
    if not suite.tiny:
        _work(suite, "trajectories, 20 samples", loops, np.linspace(0, DURATION, 21)[1:], targets=False)


def _work(suite: Suite, work: str, loops: Loops, times: Array, targets: bool) -> None:
    heyoka, exponents = suite.peer("heyoka"), (6, 12) if suite.tiny else range(3, 16)
    field: dict[tuple[str, float], Any] = {}
    for tolerance in (10.0**-exponent for exponent in exponents):
        field["pllsweep", tolerance] = ready(partial(_ours, loops, times, rtol=tolerance, atol=tolerance), loops.size)
    if heyoka:
        sizes = heyoka.BATCH_SIZES[: suite.size(5, 1)]
        best = suite.fastest({size: built(partial(heyoka.trajectories, 1e-8, size), loops, times) for size in sizes}, 3)
        for tolerance in (10.0**-exponent for exponent in exponents):
            field["heyoka", tolerance] = built(partial(heyoka.trajectories, tolerance, best), loops, times)
    for name, label, count in (("diffrax", "diffrax", 2048), ("scipy", "SciPy", 16)):
        if peer := suite.peer(name):
            for tolerance in (1e-6, 1e-9, 1e-12)[: suite.size(3, 1)]:
                field[label, tolerance] = built(partial(peer.trajectories, tolerance), loops.first(count), times)
    for steps in _STEPS[: suite.size(3, 2)]:
        some = loops.first(4096)
        field["pllsweep RK4", steps] = ready(
            partial(_ours, some, times, integrator="rk4", dt=DURATION / steps), some.size
        )
        field["Numba RK4", steps] = built(partial(suite.peer("numba").trajectories, steps), some.first(1024), times)

    truth = heyoka.trajectories(1e-17, 4)(loops, times) if heyoka else _ours(loops, times, rtol=1e-15, atol=1e-15)
    timings = suite.race(field)
    errors = {
        key: float(np.nanmax(np.abs(timing.answer - truth[: len(timing.answer)]))) for key, timing in timings.items()
    }
    for (name, setting), timing in timings.items():
        suite.point(work, name, errors[name, setting], timing.median)
        if setting in (1e-9, 1000) and targets:
            compiling = max(other.compiling for key, other in timings.items() if key[0] == name)
            suite.time(work, name, timing, errors[name, setting], compiling)

    def runs(name: str) -> list[tuple[float, Timing]]:
        return [(errors[key], timing) for key, timing in timings.items() if key[0] == name]

    for error in (1e-5, 1e-7, 1e-9, 1e-12) if heyoka else ():
        ratio = _time_at(error, runs("heyoka"), or_better=True) / _time_at(error, runs("pllsweep"), or_better=False)
        suite.ratio(
            f"{work}: heyoka's batch mode / ours, at error {error:.0e}", ratio, least=(3 if error >= 1e-9 else 1)
        )
    if targets:
        ratio = timings["Numba RK4", 1000].seconds / timings["pllsweep RK4", 1000].seconds
        suite.ratio("RK4: scalar Numba loop / ours", ratio, least=10)


def _time_at(error: float, runs: list[tuple[float, Timing]], or_better: bool) -> Array:
    """In each round, by interpolation on logarithmic axes. A peer may also use any faster run that is more accurate."""
    runs = sorted(runs, key=lambda run: run[0])
    errors, seconds = np.log([run[0] for run in runs]), np.log([run[1].seconds for run in runs])
    times = np.exp([np.interp(np.log(error), errors, one_round) for one_round in seconds.T])
    rivals = [times, *(timing.seconds for achieved, timing in runs if achieved <= error and or_better)]
    return min(rivals, key=np.median)
