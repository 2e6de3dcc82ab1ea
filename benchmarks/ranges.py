"""Lock-in and pull-in: against the step algorithm on the peers, and across the domain."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import pllsweep as pll
from pllsweep.kernels.arrays import Array

from .harness import Suite, Timing, built, ready
from .workloads import PAPER_LOOPS, Loops, scattered, third_order


def _ours(loops: Loops, quantity: str = "lock_in", **options: Any) -> Array:
    return pll.ranges(loops.loop(), quantity, **options)[quantity].values


def _error(timing: Timing, truth: Array) -> float:
    count = min(timing.answer.size, truth.size)
    return float(np.abs(timing.answer[:count] / truth[:count] - 1).max())


def measure(suite: Suite) -> None:
    for kind, detector in PAPER_LOOPS:
        _paper_loop(suite, scattered(suite.size(30_000, 8), kind, detector))
    _third_order(suite, third_order(suite.size(2000, 4)))
    _stiffness(suite)


def _paper_loop(suite: Suite, loops: Loops) -> None:
    work, few = f"lock-in, {loops.filter}, {loops.detector}", loops.first(200)
    headline = (loops.filter, loops.detector) == ("lead-lag", "sin")
    heyoka, scipy, field = suite.peer("heyoka"), suite.peer("scipy"), {}
    for rtol in (1e-3, 1e-6, 1e-9, 1e-11) if headline and not suite.tiny else (1e-9,):
        some = loops.first(4096)
        field["pllsweep", rtol] = ready(partial(_ours, loops, rtol=rtol), loops.size)
        field["pllsweep, simulate", rtol] = ready(partial(_ours, some, rtol=rtol, method="simulate"), some.size)
        if heyoka:
            field["heyoka", rtol] = built(partial(heyoka.lock_in, loops, rtol), few)
        if scipy:
            field["SciPy", rtol] = built(partial(scipy.lock_in, loops, rtol), loops.first(suite.size(3, 1)))
    if loops.leak:
        field["pull-in", 1e-9] = ready(partial(_ours, loops, "pull_in"), loops.size)

    truth = heyoka.lock_in(loops, 1e-13)(few) if heyoka else _ours(few, rtol=1e-13)
    timings = suite.race(field, 5)
    ours = timings["pllsweep", 1e-9].seconds
    if loops.leak:
        pull_in = timings.pop(("pull-in", 1e-9))
        suite.time(f"pull-in, lead-lag, {loops.detector}", "pllsweep", pull_in)
        suite.ratio(f"pull-in / lock-in, {loops.detector}", pull_in.seconds / ours, most=25)
    for (name, rtol), timing in timings.items():
        if headline:
            suite.point(work, name, _error(timing, truth), timing.median)
        if rtol == 1e-9:
            compiling = max(other.compiling for key, other in timings.items() if key[0] == name)
            suite.time(work, name, timing, _error(timing, truth), compiling)
    if heyoka:
        suite.ratio(
            f"{work}: step algorithm on heyoka / ours",
            timings["heyoka", 1e-9].seconds / ours,
            least=40 if headline else None,
        )


def _third_order(suite: Suite, loops: Loops) -> None:
    field, few = {"pllsweep": ready(partial(_ours, loops), loops.size)}, loops.first(100)
    if heyoka := suite.peer("heyoka"):
        field["heyoka"] = built(partial(heyoka.third_order_lock_in, 1e-9), few)
    truth, timings = (
        heyoka.third_order_lock_in(1e-13)(few) if heyoka else _ours(few, rtol=1e-12),
        suite.race(field, 5),
    )
    for name, timing in timings.items():
        suite.time("lock-in, third order", name, timing, _error(timing, truth))
    if heyoka:
        suite.ratio(
            "lock-in, third order: the same search on heyoka / ours",
            timings["heyoka"].seconds / timings["pllsweep"].seconds,
            least=3,
        )

    ratios = (10, 1e6) if suite.tiny else 10.0 ** np.arange(1, 8)
    some = replace(loops.first(256), kvco=np.full(min(loops.size, 256), 50.0))
    field = {str(ratio): ready(partial(_ours, replace(some, tau3=0.2 / ratio)), some.size) for ratio in ratios}
    for ratio, timing in suite.race(field, 2).items():
        suite.point("cost against the extra pole", "third order", float(ratio), timing.median)


def _regions(kind: str, detector: str, count: int, stride: int) -> Iterator[tuple[float, Loops]]:
    """Half decades of β for PI; decades of Kτ1 at six values of τ2/τ1 for lead-lag. Each comes with its β or Kτ1."""
    share, one = np.linspace(0, 1, count), np.ones(count)
    if kind == "pi":
        for start in np.arange(-3, 4, 0.5 * stride):
            yield 10 ** (start + 0.25), Loops(kind, detector, one, 10 ** (start + share / 2), one)
    else:
        for start in np.arange(-3, 8, stride):
            for ratio in (0, 0.01, 0.1, 0.5, 0.9, 0.999)[::stride]:
                yield 10.0 ** (start + 0.5), Loops(kind, detector, 10 ** (start + share), ratio * one, one)


def _stiffness(suite: Suite) -> None:
    for kind, detector in PAPER_LOOPS:
        regions = list(_regions(kind, detector, suite.size(8192, 8), suite.size(1, 5)))
        timings = suite.race({i: ready(partial(_ours, loops), loops.size) for i, (_, loops) in enumerate(regions)}, 5)
        seconds = np.array([timing.seconds for timing in timings.values()])
        costliest = seconds[np.median(seconds, axis=1).argmax()]
        suite.ratio(
            f"stiffness, {kind}, {detector}: costliest region / median region",
            costliest / np.median(seconds, axis=0),
            most=5,
        )
        for place in dict.fromkeys(place for place, _ in regions):
            worst = max(timings[i].median for i, region in enumerate(regions) if region[0] == place)
            suite.point("cost against stiffness", f"{kind}, {detector}", place, worst)
