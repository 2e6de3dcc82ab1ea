"""SciPy's `solve_ivp` with DOP853, one loop at a time."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from pllsweep.kernels.arrays import Array

from ..workloads import DURATION, Loops
from .search import Slips, bisect


def trajectories(tolerance: float) -> Callable[[Loops, Array], Array]:
    def rates(t: float, y: Array, k: float, b: float) -> tuple[float, float]:
        sine = math.sin(y[0])
        return y[1] - b * sine, -k * sine

    def phases(loops: Loops, times: Array) -> Array:
        options = {"method": "DOP853", "t_eval": times, "rtol": tolerance, "atol": tolerance}
        points = zip(loops.kvco / 2, loops.kvco * loops.tau2 / 2, loops.omega, strict=True)
        return np.array(
            [solve_ivp(rates, (0, DURATION), (0, 2 * omega), args=(k, b), **options).y[0] for k, b, omega in points]
        )

    return phases


def _slips(kind: Loops, tolerance: float) -> Slips:
    sine, leak = kind.detector == "sin", kind.leak

    def slips(kvco: float, tau2: float, omega: float) -> bool:
        level = leak * omega / kvco
        lock = math.asin(2 * level) if sine else math.pi / 2 * level

        def rates(t: float, y: Array) -> tuple[float, float]:
            v = math.sin(y[0]) / 2 if sine else 1 - abs(2 / math.pi * y[0] - 1)
            return omega - kvco * ((1 - leak * tau2) * y[1] + tau2 * v), v - leak * y[1]

        events: list[Any] = [lambda t, y: y[0] - math.pi + lock, lambda t, y: rates(t, y)[0]]
        for event in events:
            event.terminal = True
        span = (0, 60 / math.sqrt(kvco) + 30 * tau2)
        run = solve_ivp(rates, span, (-lock, -omega / kvco), "DOP853", events=events, rtol=tolerance, atol=tolerance)
        return bool(run.t_events[0].size)

    return slips


def verdicts(tolerance: float) -> Callable[[Loops], Array]:
    return lambda loops: np.array(list(map(_slips(loops, tolerance), loops.kvco, loops.tau2, loops.omega)))


def lock_in(kind: Loops, rtol: float) -> Callable[[Loops], Array]:
    return lambda loops: bisect(_slips(kind, rtol / 10), loops, rtol)
