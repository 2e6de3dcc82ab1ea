"""The paper's step algorithm, for peers that judge one step at a time."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pllsweep.kernels.arrays import Array

from ..workloads import Loops

Slips = Callable[[float, float, float], bool]
"""Whether the loop with this Kvco and τ2 slips in the step from −ω to ω."""


def _halve(slips: Callable[[float], bool], low: float, high: float, rtol: float) -> float:
    while high - low > rtol * high:
        middle = (low + high) / 2
        low, high = (low, middle) if slips(middle) else (middle, high)
    return (low + high) / 2


def bisect(slips: Slips, loops: Loops, rtol: float) -> Array:
    """From a bracket that is known beforehand, so that no runs are spent on finding one."""
    gain = loops.kvco * loops.peak
    ceiling = np.minimum(gain * loops.tau2 + 2 * np.sqrt(gain), gain * (1 - rtol) if loops.leak else np.inf)
    found = []
    for kvco, tau2, high in zip(loops.kvco.tolist(), loops.tau2.tolist(), ceiling.tolist(), strict=True):
        trial = partial(slips, kvco, tau2)
        found.append(_halve(trial, 0.0, high, rtol) if trial(high) else high)
    return np.array(found)


def scan_then_bisect(slips: Slips, loops: Loops, rtol: float, scan: int = 24) -> Array:
    """As pllsweep does for higher orders: double until a slip, scan below it for an earlier one, and bisect."""
    found = []
    for kvco, tau2 in zip(loops.kvco.tolist(), loops.tau2.tolist(), strict=True):
        trial, reach = partial(slips, kvco, tau2), (kvco / 2) ** 0.5 / 4
        while not trial(reach):
            reach *= 2
        first = next((i for i in range(1, scan) if trial(reach * i / scan)), scan)
        found.append(_halve(trial, reach * (first - 1) / scan, reach * first / scan, rtol))
    return np.array(found)
