"""What anyone would write first: RK4 in a scalar Numba loop, one point after another."""

import math
from collections.abc import Callable

import numba
import numpy as np

from pllsweep.kernels.arrays import Array

from ..workloads import DURATION, Loops


@numba.njit(fastmath=True, inline="always")
def _rk4(theta: float, u: float, k: float, b: float, h: float) -> tuple[float, float]:
    """θ̇ = u − b·sin θ and u̇ = −k·sin θ."""
    s1 = math.sin(theta)
    p1 = u - b * s1
    s2 = math.sin(theta + h / 2 * p1)
    p2 = u - h / 2 * k * s1 - b * s2
    s3 = math.sin(theta + h / 2 * p2)
    p3 = u - h / 2 * k * s2 - b * s3
    s4 = math.sin(theta + h * p3)
    p4 = u - h * k * s3 - b * s4
    return theta + h / 6 * (p1 + 2 * p2 + 2 * p3 + p4), u - h / 6 * k * (s1 + 2 * s2 + 2 * s3 + s4)


@numba.njit(fastmath=True)
def _phases(kvco: Array, tau2: Array, omega: Array, samples: int, steps: int) -> Array:
    phases = np.empty((kvco.size, samples))
    for i in range(kvco.size):
        theta, u = 0.0, 2 * omega[i]
        for sample in range(samples):
            for _ in range(steps // samples):
                theta, u = _rk4(theta, u, kvco[i] / 2, kvco[i] * tau2[i] / 2, DURATION / steps)
            phases[i, sample] = theta
    return phases


@numba.njit(fastmath=True)
def _slips(kvco: Array, tau2: Array, omega: Array) -> Array:
    slipped = np.empty(kvco.size, np.bool_)
    for i in range(kvco.size):
        theta, u, k, b = 0.0, 2 * omega[i], kvco[i] / 2, kvco[i] * tau2[i] / 2
        h = 0.1 / max(u, math.sqrt(k))
        while theta < math.pi and u > b * math.sin(theta) and u * u > 2 * k * (1 + math.cos(theta)):
            theta, u = _rk4(theta, u, k, b, h)
        slipped[i] = theta >= math.pi
    return slipped


def trajectories(steps: int) -> Callable[[Loops, Array], Array]:
    return lambda loops, times: _phases(loops.kvco, loops.tau2, loops.omega, times.size, steps)


def verdicts() -> Callable[[Loops], Array]:
    return lambda loops: _slips(loops.kvco, loops.tau2, loops.omega)
