"""A sampled PI loop in scalar Numba, one run after another; and our search for acquisition, on that loop."""

import math
from collections.abc import Callable

import numba
import numpy as np

import pllsweep as pll
from pllsweep.analysis.flat import FlatLoops
from pllsweep.kernels.arrays import Array
from pllsweep.kernels.codes import Status
from pllsweep.kernels.sampled.loops import sorted_loops, unit_of
from pllsweep.kernels.sampled.simulator import Simulator
from pllsweep.kernels.sampled.starts import PHASES, Starts
from pllsweep.kernels.search.bracket import Outcome

_ORDERS = {"sin": 1, "costas4": 4}  # each detector is a sine that is wrapped so many times in a turn
_BETWEEN_TESTS = 8  # samples
_PASSED, _UNSURE, _FAILED = map(int, Outcome)


@numba.njit(fastmath=True, inline="always")
def _sine(phase: float, order: int) -> float:
    """Of a phase in cycles of the detector. The C library is quickest on small angles."""
    return math.sin((phase - np.rint(phase)) * (math.tau / order))


@numba.njit(fastmath=True)
def _final_phases(alpha: Array, beta: Array, w: Array, order: int, samples: int) -> Array:
    final = np.empty(w.size)
    for i in range(w.size):
        phase, f = 0.0, 0.0
        for _ in range(samples):
            e = _sine(phase, order)
            f += beta[i] * e
            phase += w[i] - f - alpha[i] * e
        final[i] = phase
    return final


@numba.njit(fastmath=True)
def _cold_start(w: float, phase: float, order: int, loop: tuple[float, ...]) -> tuple[int, int]:
    """The outcome and the samples that it took, by our trap and our test for a repeat."""
    direct, drive, by_phase, across, by_f, radius, gauge, decay, budget = loop
    f, count, marked_phase, marked_f, marked_count = 0.0, 0, phase, 0.0, 0
    while count < budget:
        for _ in range(_BETWEEN_TESTS):
            e = _sine(phase, order)
            phase += w - f - direct * e
            f += drive * e
        count += _BETWEEN_TESTS
        phase -= np.rint(phase)
        if (by_phase * phase + across * (f - w)) ** 2 + (by_f * (f - w)) ** 2 <= radius**2:
            return _PASSED, count
        move = phase - marked_phase
        if max(abs(move - np.rint(move)), abs(f - marked_f) * gauge) <= min(
            1e-6 * decay * (count - marked_count), 1e-3
        ):
            return _FAILED, count
        if count >= 2 * marked_count:
            marked_phase, marked_f, marked_count = phase, f, count
    return _UNSURE, count


@numba.njit
def _climb(rungs: Array, phases: Array, order: int, loop: tuple[float, ...]) -> tuple[Array, Array]:
    """Each rung's outcome and longest run, as far as the first that does not pass."""
    outcomes, longest = np.full(rungs.size, _FAILED), np.zeros(rungs.size)
    for i, w in enumerate(rungs):
        worst = _PASSED
        for phase in phases:
            outcome, count = _cold_start(w, phase, order, loop)
            worst, longest[i] = max(worst, outcome), max(longest[i], count)
            if worst == _FAILED:
                break
        outcomes[i] = worst
        if worst != _PASSED:
            break
    return outcomes, longest


class _ScalarStarts(Starts):
    order: int

    def run(self, rungs: Array) -> tuple[Array, dict[str, Array]]:
        loop, trap, height = self.simulator.loops, self.simulator.centre_trap, _height(self.order)
        gains, factor = (height * loop.direct, height * loop.drive), trap.factor[np.triu_indices(2)]
        numbers = (*gains, *factor, trap.radius, self.simulator.rate**-2, trap.decay, np.array(self.budget))
        outcomes, longest = _climb(rungs, PHASES[: self.phase_count], self.order, tuple(x.item() for x in numbers))
        return outcomes[:, None], {"count": longest}


def _height(order: int) -> float:
    """What brings the wrapped sine to a peak of 1."""
    return 1 / math.sin(min(math.pi / order, math.pi / 2))


def final_phases(detector: str, samples: int) -> Callable[[Array, Array, Array], Array]:
    order = _ORDERS[detector]
    period, height = math.tau / order, _height(order)
    return lambda alpha, beta, omega: (
        period * _final_phases(alpha * height / period, beta * height / period, omega / period, order, samples)
    )


def acquisition(detector: str, alpha: Array, beta: Array) -> Array:
    circuits = FlatLoops(pll.build_loop(detector=detector, alpha=alpha, beta=beta), alpha.size).circuits()
    ((_, loops),), found = sorted_loops(circuits, np.arange(alpha.size)), []
    for single in Simulator(loops).each():
        starts = _ScalarStarts(single, np.zeros(1))
        starts.order = _ORDERS[detector]
        found.append(starts.limit(0.5, Status.OK).value.item())
    return np.array(found) * unit_of(circuits)
