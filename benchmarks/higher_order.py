"""Loops with an extra pole: the standard grid against the last release, and single loops against the clock."""

from functools import partial
from typing import Any

import numpy as np

import pllsweep as pll

from .harness import Suite, ready
from .peers.release_peer import COMMIT, Ask, release

_TAU3 = 1e-3


def _grid(kind: str, side: int) -> dict[str, Any]:
    tau2, kvco = np.ix_(np.linspace(0.02, 0.9, side), np.geomspace(1, 1000, 2 * side), np.zeros(1))[:2]
    return {"filter": kind, "detector": "sin", "tau1": 1, "tau2": tau2, "tau3": _TAU3, "kvco": kvco}


def _ours(function: str, loop: dict[str, Any], arguments: tuple[Any, ...]) -> dict[str, Any]:
    found = getattr(pll, function)(pll.build_loop(**loop), *arguments)
    return {name: values.values for name, values in found.items()}


def measure(suite: Suite) -> None:
    with release() as theirs:
        if theirs is None:
            suite.skipped.append(f"commit {COMMIT}")
        omega = np.linspace(0.01, 30, 200)
        for side in (32, 64):  # the smaller shows the search's fixed cost
            work = f"lock-in, lead-lag with τ3, {2 * side**2:,} loops"
            _race(suite, theirs, work, ("ranges", "lead-lag", "lock_in"), side, side, least=10)
        _race(suite, theirs, "lock-in, PI with τ3", ("ranges", "pi", "lock_in"), 32, 32, least=10)
        _race(suite, theirs, "pull-in, lead-lag with τ3", ("ranges", "lead-lag", "pull_in"), 16, 5, least=50)
        _race(suite, theirs, "verdict map, lead-lag with τ3", ("step", "lead-lag", omega), 16, 12, least=10)
    _single_loops(suite)


def _race(
    suite: Suite,
    theirs: Ask | None,
    work: str,
    question: tuple[str, str, Any],
    side: int,
    their_side: int,
    least: float,
) -> None:
    """The release may get a coarser grid over the same ranges, as long as that keeps its lanes full."""
    function, kind, argument = question
    field = {}
    for name, ask, full in (("pllsweep", _ours, side), (COMMIT, theirs, their_side)):
        if ask is not None:
            rows = suite.size(full, 1)
            field[name] = ready(partial(ask, function, _grid(kind, rows), (argument,)), 2 * rows**2 * np.size(argument))
    timings = suite.race(field, 3)
    for name, timing in timings.items():
        suite.time(work, name, timing)
    if theirs is not None:
        suite.ratio(
            f"{work}: commit {COMMIT} / ours", timings[COMMIT].seconds / timings["pllsweep"].seconds, least=least
        )


def _single_loops(suite: Suite) -> None:
    phase = np.linspace(-np.pi, np.pi, 1000, endpoint=False)
    noisy = pll.Tabulated(phase, (np.sin(phase) + 0.01 * np.random.default_rng(0).standard_normal(phase.size)) / 2)
    two_poles = pll.TransferFunction([0.0225, 1], [2.532e-7, 2.532e-4, 0.0633, 0])
    loops = {
        "lead-lag with τ3": pll.Loop(pll.LeadLag(0.0633, 0.0185, 1e-5), pll.Sine(), 5000),
        "PI with two extra poles": pll.Loop(two_poles, pll.Sine(), 250),
        "PI with 1,000 noisy samples": pll.Loop(pll.PI(0.0633, 0.0225), noisy, 250),
    }
    wanted = ["hold_in", "pull_in", "lock_in", "pull_out", "acquisition"]
    field = {name: ready(partial(pll.ranges, loop, wanted)) for name, loop in list(loops.items())[: suite.size(3, 1)]}
    for name, timing in suite.race(field, 3).items():
        suite.ratio(f"all five ranges of one loop, {name}", timing.seconds, most=1, unit=" s")
