"""diffrax's Dopri8, compiled and mapped over the loops by JAX."""

from collections.abc import Callable
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from pllsweep.kernels.arrays import Array

from ..workloads import DURATION, Loops

jax.config.update("jax_enable_x64", True)

_BATCH = 512  # a mapped solve lasts as long as its slowest member, and small ones stay in cache


def _rates(t: Any, y: Any, gains: Any) -> Any:
    sine = jnp.sin(y[0])
    return y[1] - gains[1] * sine, -gains[0] * sine


def _solve(tolerance: float, end: float, kvco: Any, tau2: Any, omega: Any, **options: Any) -> Any:
    controller, start = diffrax.PIDController(tolerance, tolerance), (jnp.zeros(()), 2 * omega)
    term, gains = diffrax.ODETerm(_rates), (kvco / 2, kvco * tau2 / 2)
    return diffrax.diffeqsolve(
        term,
        diffrax.Dopri8(),
        0.0,
        end,
        None,
        start,
        gains,
        stepsize_controller=controller,
        adjoint=diffrax.ForwardMode(),
        throw=False,
        **options,
    )


def trajectories(tolerance: float) -> Callable[[Loops, Array], Array]:
    @jax.jit
    def phases(points: Any, times: Any) -> Any:
        saved = diffrax.SaveAt(ts=times) if times.size > 1 else diffrax.SaveAt(t1=True)
        return jax.lax.map(
            lambda point: _solve(tolerance, DURATION, *point, saveat=saved).ys[0], points, batch_size=_BATCH
        )

    return lambda loops, times: np.asarray(phases((loops.kvco, loops.tau2, loops.omega), times))


def verdicts(tolerance: float) -> Callable[[Loops], Array]:
    def decided(t: Any, y: Any, args: Any, **_: Any) -> Any:
        return (y[0] > jnp.pi) | (_rates(t, y, args)[0] < 0) | (y[1] ** 2 < 2 * args[0] * (1 + jnp.cos(y[0])))

    def slips(point: Any) -> Any:
        kvco, tau2, omega = point
        return _solve(tolerance, 100.0, kvco, tau2, omega, event=diffrax.Event(decided)).ys[0][0] > jnp.pi

    mapped = jax.jit(lambda points: jax.lax.map(slips, points, batch_size=_BATCH))
    return lambda loops: np.asarray(mapped((loops.kvco, loops.tau2, loops.omega)))
