"""The verdict map. The error shown is the share of verdicts that differ from ours."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

import pllsweep as pll
from pllsweep.kernels.arrays import Array
from pllsweep.kernels.codes import Verdict

from .harness import Contestant, Suite, Timing, built, ready
from .workloads import Loops, map_values

_ROUNDS, _BOUNDED, _EVENTS = ("heyoka, batches in rounds", "heyoka, batches and our slip bound", "heyoka, events")
_PORTED = "our separatrix method on heyoka"


def _ours(loops: Loops) -> Array:
    return pll.step(loops.loop(), loops.omega).verdict.values.ravel()


def _tuned(suite: Suite, build: Callable[..., Any], settings: Sequence[tuple[int, ...]], loops: Loops) -> Contestant:
    """A peer at the fastest of some settings."""
    field = {setting: built(partial(build, *setting), loops) for setting in settings[: suite.size(len(settings), 1)]}
    return field[suite.fastest(field, 2)]


def measure(suite: Suite) -> None:
    tau2, kvco, omega = map_values(suite.size(10**6, 1000))
    grid = Loops("pi", "sin", kvco, tau2, omega)
    flat = Loops("pi", "sin", *np.reshape(np.broadcast_arrays(kvco, tau2, omega), (3, -1)))
    shuffled = np.random.default_rng(0).permutation(grid.size)

    def sample(count: int) -> Loops:
        return flat.take(shuffled[:count])

    whole = {"pllsweep": ready(partial(_ours, grid), grid.size)}
    sampled = {"Numba RK4": built(suite.peer("numba").verdicts, sample(50_000))}
    listed = {"pllsweep": ready(partial(_ours, flat), grid.size)}
    if heyoka := suite.peer("heyoka"):
        settings = list(itertools.product((32, 64, 128), (3, 4, 6)))
        bounded = partial(heyoka.verdicts_in_rounds, 1e-9, slip_bound=True)
        whole[_ROUNDS] = _tuned(suite, partial(heyoka.verdicts_in_rounds, 1e-9), settings, grid)
        whole[_BOUNDED], listed[_BOUNDED] = (_tuned(suite, bounded, settings, loops) for loops in (grid, flat))
        whole[_PORTED] = _tuned(suite, heyoka.verdicts_by_separatrix, [(32,), (64,), (128,)], grid)
        sampled[_EVENTS] = built(partial(heyoka.verdicts_by_events, 1e-9), sample(20_000))
    for name, label, count in (("diffrax", "diffrax", 8192), ("scipy", "SciPy", 100)):
        if peer := suite.peer(name):
            sampled[label] = built(partial(peer.verdicts, 1e-9), sample(count))

    timings = suite.race({**whole, **sampled})
    slipped = timings["pllsweep"].answer == Verdict.SLIPPED

    def record(work: str, timings: dict[str, Timing]) -> None:
        for name, timing in timings.items():
            answer = timing.answer == Verdict.SLIPPED if name == "pllsweep" else timing.answer
            expected = slipped[shuffled[: answer.size]] if name in sampled else slipped
            suite.time(work, name, timing, float(np.mean(answer != expected)))
        for name in (name for name in timings if "heyoka" in name):
            # The target is for heyoka simulating the steps of a map.
            least = 10 if "map" in work and name != _PORTED else None
            suite.ratio(f"{work}: {name} / ours", timings[name].seconds / timings["pllsweep"].seconds, least=least)

    record("verdict map, PI", timings)
    record("verdicts of a list of PI loops", suite.race(listed))
    lead_lag = suite.race({"pllsweep": ready(partial(_ours, replace(grid, filter="lead-lag")), grid.size)})
    suite.time("verdict map, lead-lag", "pllsweep", lead_lag["pllsweep"])
