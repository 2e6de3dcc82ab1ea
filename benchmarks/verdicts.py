"""The verdict map. The error shown is the share of verdicts that differ from ours."""

from functools import partial

import numpy as np

import pllsweep as pll
from pllsweep.kernels.arrays import Array
from pllsweep.kernels.codes import Verdict

from .harness import Suite, built, ready
from .workloads import Loops, map_values

_ROUNDS, _BOUNDED, _EVENTS = ("heyoka, batches in rounds", "heyoka, batches and our slip bound", "heyoka, events")


def measure(suite: Suite) -> None:
    tau2, kvco, omega = map_values(suite.size(10**6, 1000))
    flat = np.reshape(np.broadcast_arrays(kvco, tau2, omega), (3, -1))
    grid = Loops("pi", "sin", flat[0], flat[1], flat[2])
    shuffled = np.random.default_rng(0).permutation(grid.size)

    def ours(kind: type[pll.PI | pll.LeadLag]) -> Array:
        return pll.step(pll.Loop(kind(1.0, tau2), pll.Sine(), kvco), omega).verdict.values.ravel() == Verdict.SLIPPED

    def sample(count: int) -> Loops:
        return grid.take(shuffled[:count])

    field = {
        "pllsweep": ready(partial(ours, pll.PI), grid.size),
        "Numba RK4": built(suite.peer("numba").verdicts, sample(50_000)),
    }
    if heyoka := suite.peer("heyoka"):
        settings = [(8, 2)] if suite.tiny else [(size, steps) for size in (32, 64, 128) for steps in (3, 4, 6)]
        trial = suite.race({pair: built(partial(heyoka.verdicts_in_rounds, 1e-9, *pair), grid) for pair in settings}, 2)
        best = min(trial, key=lambda pair: trial[pair].median)
        field[_ROUNDS] = built(partial(heyoka.verdicts_in_rounds, 1e-9, *best), grid)
        field[_BOUNDED] = built(partial(heyoka.verdicts_in_rounds, 1e-9, *best, slip_bound=True), grid)
        field[_EVENTS] = built(partial(heyoka.verdicts_by_events, 1e-9), sample(20_000))
    for name, label, count in (("diffrax", "diffrax", 8192), ("scipy", "SciPy", 100)):
        if peer := suite.peer(name):
            field[label] = built(partial(peer.verdicts, 1e-9), sample(count))

    timings = suite.race({**field, "lead-lag": ready(partial(ours, pll.LeadLag), grid.size)})
    suite.time("verdict map, lead-lag", "pllsweep", timings.pop("lead-lag"))
    slipped = timings["pllsweep"].answer
    for name, timing in timings.items():
        expected = slipped if name in ("pllsweep", _ROUNDS, _BOUNDED) else slipped[shuffled[: timing.answer.size]]
        suite.time("verdict map, PI", name, timing, float(np.mean(timing.answer != expected)))
    for name in (_ROUNDS, _EVENTS, _BOUNDED) if heyoka else ():
        suite.ratio(f"verdict map: {name} / ours", timings[name].seconds / timings["pllsweep"].seconds, least=10)
