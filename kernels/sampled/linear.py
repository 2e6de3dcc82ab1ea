"""The loop linearised about a lock, where the detector has a `slope` for each cycle of φ."""

import itertools
from dataclasses import dataclass
from math import comb

import numpy as np

from ..arrays import Array
from .loops import SampledLoops

_DOUBLINGS = 64  # of the number of terms in a sum over the samples
_DIED_AWAY = 1e-20
_OCTAVES, _GAINS_IN_AN_OCTAVE = 40, 16  # that are tried on each side of a loop's own gain
_GAINS_IN_A_ROUND, _ROUNDS = 65, 8  # which together narrow one of those gaps to rounding


def is_stable(loops: SampledLoops, slope: Array) -> Array:
    """Whether the roots of zᵈ·δ·bottom + slope·top are all inside the unit circle.

    It is Jury's test in bilinear form: Routh's array in u = (z − 1)/(z + 1), which keeps a narrow loop's digits.
    """
    delay, order = loops.delay, loops.order
    degree = order + delay + 1
    terms = [
        term * _bilinear(power + 1, delay, degree) + slope * gain * _bilinear(power, 0, degree)
        for power, (term, gain) in enumerate(zip(loops.bottom, loops.top, strict=True))
    ]
    rows = np.pad(sum(terms[1:], terms[0]), ((0, 1), (0, 0)))
    stable = rows[0] > 0
    for _ in range(degree):
        stable &= rows[1] > 0
        rows[2:-1:2] -= rows[0] / rows[1] * rows[3::2]
        rows = rows[1:]
    return stable


def _bilinear(differences: int, shifts: int, degree: int) -> Array:
    """δ^differences · z^shifts · (1 − u)^degree, as a column of ascending powers of u."""
    rest = degree - differences - shifts
    rising = [float(comb(shifts, i)) for i in range(shifts + 1)]
    falling = [float(comb(rest, i)) * (-1) ** i for i in range(rest + 1)]
    return 2.0**differences * np.pad(np.convolve(rising, falling), (differences, 0))[:, None]


def gain_margin(loop: SampledLoops) -> float:
    """The factor on one loop's gain that brings it to the edge of stability, or NaN if none does.

    For a stable loop that is the edge above it. For an unstable one it is the nearest edge.
    """
    slope = loop.centre_slope
    octaves = np.arange(_OCTAVES * _GAINS_IN_AN_OCTAVE + 1) / _GAINS_IN_AN_OCTAVE
    stable = is_stable(loop, slope).item()

    def edge(factors: Array) -> float:
        for _ in range(_ROUNDS + 1):
            if not (first := int(np.argmax(is_stable(loop, slope * factors) != stable))):
                return np.nan
            factors = np.linspace(factors[first - 1], factors[first], _GAINS_IN_A_ROUND)
        return float(factors[-1])

    edges = [edge(2.0 ** (way * octaves)) for way in ((1,) if stable else (1, -1))]
    return min((factor for factor in edges if factor > 0), key=lambda factor: abs(np.log(factor)), default=np.nan)


@dataclass(frozen=True)
class Linearised:
    """A sample adds `change` · s + `entry` · Δ to the state s, where Δ is what the detector's tangent misses.

    The state is φ, the filter and the delay line, each multiplied by its `scale`. Points come first.
    """

    change: Array
    entry: Array
    scale: Array

    @staticmethod
    def of(loops: SampledLoops, slope: Array) -> "Linearised":
        (count,), core, delay = np.broadcast_shapes(slope.shape, (loops.size,)), loops.order + 1, loops.delay
        size, rate = core + delay, loops.rate(slope)
        change, entry, scale = np.zeros((count, size, size)), np.zeros((count, size)), np.ones((count, size))
        change[:, 0, 1] = -1
        change[:, 1:core, 1] = -loops.poles.T
        change[:, range(1, core - 1), range(2, core)] = 1
        feed = change[:, :, -1] if delay else entry
        feed[:, 0], feed[:, 1:core] = -loops.direct, loops.drive.T
        for i in range(1, core):
            scale[:, i] = scale[:, i - 1] / rate
        if delay:
            entry[:, core] = 1
            change[:, range(core, size), range(core, size)] = -1
            change[:, range(core + 1, size), range(core, size - 1)] = 1
            scale[:, core:] = (np.sqrt(rate / delay) / slope)[:, None]  # a value in the line acts only once
        change[:, :, 0] += slope[:, None] * entry
        return Linearised(change * scale[:, :, None] / scale[:, None, :], entry * scale, scale)

    def log_poles(self) -> Array:
        """ln z of each pole, which is s·T."""
        delta = np.linalg.eigvals(np.nan_to_num(self.change)).astype(complex)
        squared_less_one = np.maximum(delta.real * (2 + delta.real) + delta.imag**2, -1)
        return np.log1p(squared_less_one) / 2 + 1j * np.arctan2(delta.imag, 1 + delta.real)

    @property
    def transition(self) -> Array:
        return self.change + np.eye(self.change.shape[-1])


def summed_squares(transition: Array, weight: Array) -> Array:
    """P = Σ (Aᵀ)ⁿ·weight·Aⁿ, which solves Lyapunov's equation P = AᵀPA + weight. Each round doubles the terms."""
    total, power = np.broadcast_to(weight, transition.shape), transition
    for _ in range(_DOUBLINGS):
        total, power = total + power.mT @ total @ power, power @ power
        power[np.abs(power).max(axis=(1, 2)) < _DIED_AWAY] = 0  # so that later rounds leave this point alone
        if not power.any():
            break
    return total


def noise_bandwidth(loop: SampledLoops) -> float:
    """Of one stable loop: half the sum of the squares of its impulse response, in units of the sample rate."""
    linear = Linearised.of(loop, loop.centre_slope)
    phase_only = np.zeros(linear.change.shape[1:])
    phase_only[0, 0] = 1
    kick = linear.entry[0] * loop.centre_slope
    return float(kick @ summed_squares(linear.transition, phase_only)[0] @ kick / 2)


def dominant_pair(loop: SampledLoops) -> tuple[float, float] | None:
    """ωn·T and ζ of one loop's slowest pair of poles: two that are real, or else two that are conjugate."""
    if not loop.drive.any():  # of first order
        return None
    poles = Linearised.of(loop, loop.centre_slope).log_poles()[0]
    poles = poles[np.argsort(-poles.real)][:3]
    for first, second in itertools.pairwise(poles):
        if first.imag == -second.imag and 0 < (square := (first * second).real) < np.inf:
            return np.sqrt(square), -(first + second).real / (2 * np.sqrt(square))
    return None
