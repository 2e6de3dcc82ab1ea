"""Independent answers: the paper's equations in physical units on SciPy, and closed forms."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.signal import tf2ss


def sine(theta):
    return 0.5 * np.sin(theta)


def triangle(theta):
    return 2 / np.pi * np.arcsin(np.sin(theta))


CHARACTERISTICS = {"sin": sine, "tri": triangle}


class Model:
    """ẋ = Ax + bv(θ) and θ̇ = ω − K(cx + hv(θ)). v must rise through its locks between the two `rising` phases."""

    def __init__(self, numerator, denominator, kvco, v=sine, rising=(-np.pi / 2, np.pi / 2)):
        self.a, b, c, h = tf2ss(np.trim_zeros(numerator, "f"), denominator)
        self.b, self.c, self.h, self.kvco, self.v, self.rising = b[:, 0], c[0], h.item(), kvco, v, rising

    @classmethod
    def paper(cls, kind, tau1, tau2, kvco, v=sine, **options):
        """In the paper's own coordinates."""
        leak = float(kind == "lead-lag")
        model = cls([tau2, 1], [tau1, leak], kvco, v, **options)
        model.b, model.c = np.array([1 / tau1]), np.array([1 - leak * tau2 / tau1])
        return model

    def rates(self, t, y, omega):
        v = self.v(y[0])
        return np.append(omega - self.kvco * (self.c @ y[1:] + self.h * v), self.a @ y[1:] + self.b * v)

    def lock(self, omega):
        matrix = np.block([[self.a, self.b[:, None]], [self.c, self.h]])
        *x, level = np.linalg.solve(matrix, np.append(0 * self.b, omega / self.kvco))
        return np.array([brentq(lambda theta: self.v(theta) - level, *self.rising, xtol=1e-15), *x])

    def run(self, start, omega, times, method="DOP853", rtol=1e-12, **options):
        return solve_ivp(
            self.rates, (0, times[-1]), start, method, times, args=(omega,), rtol=rtol, atol=rtol * 1e-3, **options
        )

    def slips(self, before, after, duration):
        start = self.lock(before)

        def whole_turn(t, y, omega):
            return abs(y[0] - start[0]) - 2 * np.pi

        whole_turn.terminal = True
        run = self.run(start, after, [duration], "LSODA", 1e-10, events=whole_turn)
        return run.status == 1 or abs(run.y[0][-1] - self.lock(after)[0]) > np.pi


def piecewise_linear_lock_in(gain, tau2, slope):
    """For PI, with gain = K/τ1 and a detector of peak 1."""
    beta = tau2 * math.sqrt(gain)
    b, c = math.sqrt(abs(beta**2 - 4 / slope)), math.sqrt(beta**2 - 4 / slope + 4 * math.pi)
    if beta**2 * slope < 4:
        return math.sqrt(math.pi * gain) / 2 * math.exp(beta / b * math.atan2(b, c))
    return math.sqrt(math.pi * gain) / 2 * ((c + b) ** 2 / (4 * math.pi)) ** (beta / (2 * b))


def sine_lock_in(kind, kvco, tau2):
    """For τ1 = 1, from the separatrix followed backwards in time. Lead-lag must be off the plateau."""
    alpha, beta = (kind == "lead-lag") / math.sqrt(kvco), tau2 * math.sqrt(kvco)

    def speed_at_old_phase(gamma):
        lock = math.asin(2 * gamma)
        damping, fall = alpha - beta * math.cos(lock) / 2, math.cos(lock) / 2
        start = (math.pi - lock - 1e-6, 1e-6 * (damping + math.sqrt(damping**2 + 4 * fall)) / 2)

        def backwards(t, y):
            return -y[1], (alpha + beta * math.cos(y[0]) / 2) * y[1] + math.sin(y[0]) / 2 - gamma

        events = [lambda t, y: y[0] + lock, lambda t, y: y[1]]
        for event in events:
            event.terminal = True
        run = solve_ivp(backwards, (0, 1e7), start, "DOP853", events=events, rtol=1e-13, atol=1e-14)
        return run.y[1, -1]

    if kind == "pi":
        return math.sqrt(kvco) / 2 * speed_at_old_phase(0.0)
    return kvco * brentq(lambda gamma: speed_at_old_phase(gamma) - 2 * gamma / alpha, 1e-9, 0.4999, xtol=1e-16)


def high_gain_pull_in(ratio, v):
    """Pull-in over K as Kτ1 → ∞: the filter then sees only the mean of v over a first-order beat."""
    theta = np.linspace(0, 2 * np.pi, 200_000, endpoint=False)
    values = v(theta)

    def level(log_gap):
        beat = values.max() + math.exp(log_gap)
        return beat - (1 - ratio) / np.mean(1 / (beat - values))

    return minimize_scalar(level, bounds=(-9, 6), method="bounded", options={"xatol": 1e-8}).fun
