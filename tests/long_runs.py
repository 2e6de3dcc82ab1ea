"""Independent answers for loops of any order: plain RK4 in small steps, for a long time."""

import numba
import numpy as np
from scipy.signal import tf2ss

SHAPES = ("sine", "triangle", "sawtooth")


@numba.njit(inline="always")
def _detector(shape, theta):
    if shape == 0:
        return np.sin(theta)
    wrapped = theta - 2 * np.pi * np.rint(theta / (2 * np.pi))
    if shape == 2:
        return wrapped / np.pi
    return np.sign(wrapped) * (1 - abs(abs(wrapped) * 2 / np.pi - 1))


@numba.njit
def _run(matrix, shape, omega, start, dt, duration, until_a_slip):
    """θ's greatest distance from its start, its last value, and whether the loop came to rest."""
    y, trial, rates = start.copy(), start.copy(), np.zeros((4, start.size))
    furthest, calm = 0.0, 0.0
    for _ in range(int(duration / dt)):
        for stage in range(4):
            for i in range(y.size):
                trial[i] = y[i] + (0.0, 0.5, 0.5, 1.0)[stage] * dt * rates[stage - 1, i]
            trial[0] = _detector(shape, trial[0])
            for i in range(y.size):
                rates[stage, i] = omega * (i == 0)
                for j in range(y.size):
                    rates[stage, i] += matrix[i, j] * trial[j]
        for i in range(y.size):
            y[i] += dt / 6 * (rates[0, i] + 2 * rates[1, i] + 2 * rates[2, i] + rates[3, i])
        furthest = max(furthest, abs(y[0] - start[0]))
        calm = calm + dt if abs(rates[0, 0]) < 1e-5 else 0.0
        if calm > 30 or (until_a_slip and furthest > 2 * np.pi) or abs(rates[0, 0]) > 0.5 / dt:
            break
    return furthest, y[0], calm > 30


class LongRuns:
    """A loop gain G(s), of crossover near 1, with a detector of peak 1."""

    def __init__(self, numerator, denominator, shape):
        self.a, b, c, h = tf2ss(numerator, denominator)
        self.matrix, self.shape = np.block([[-h, -c], [b, self.a]]), SHAPES.index(shape)

    def rest(self, omega):
        """The locked state."""
        level, *x = np.linalg.solve(self.matrix, -omega * np.eye(len(self.matrix))[0])
        return np.array([(np.arcsin(np.clip(level, -1, 1)), level * np.pi / 2, level * np.pi)[self.shape], *x])

    def slips(self, before, after):
        furthest, last, rests = _run(self.matrix, self.shape, after, self.rest(before), 5e-4, 3e3, True)
        return furthest > 2 * np.pi or not rests or abs(last - self.rest(after)[0]) > np.pi

    def always_locks(self, omega, rests_at, phases=12):
        """From some phases, with the filter at rest at each of some deviations."""
        for before in rests_at:
            for phase in (np.arange(phases) + 0.5) * 2 * np.pi / phases:
                start = np.array([phase, *self.rest(before)[1:]])
                if not _run(self.matrix, self.shape, omega, start, 0.004, 2e4, False)[2]:
                    return False
        return True


def random_loop(seed):
    """Of order 3 to 6, perhaps with a resonance. Every third one integrates."""
    random = np.random.default_rng(seed)
    poles = -(10 ** random.uniform(0.4, 1.4, 1 + seed % 4)).astype(complex)
    if poles.size > 1 and random.random() < 0.4:
        poles[:2] = poles[0] * np.exp(np.array([1j, -1j]) * random.uniform(0.5, 1.2))
    extra, leak = np.poly(poles).real, 0 if seed % 3 == 0 else 10 ** random.uniform(-1.7, -0.5)
    zero = 10 ** random.uniform(-0.8, 0.1)
    return [1, zero], np.polymul([1, leak], extra / extra[-1]).tolist(), SHAPES[seed // 12 % 3 if seed % 2 else 0]
