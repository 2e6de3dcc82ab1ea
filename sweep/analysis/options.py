"""The checks on what an analysis is asked for, made once, before anything is computed."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..kernels.arrays import Values
from ..kernels.stepping.solve import Stepping
from ..model.detectors import Sine, Triangle
from ..model.loop import Loop
from ..model.parameters import Allowed, checked, choose

CARRIER_TOO_FAST = (
    "the carrier is so fast for this loop that a signal-space run would be hopeless; "
    "at such a carrier averaging is accurate, so use the phase-space model (model 'phase')"
)


def require_loop(loop: Any) -> None:
    if not isinstance(loop, Loop):
        raise ValueError(f"the first argument must be a Loop, not {loop!r:.40}")


def scalar(name: str, value: Any, low: float = 0.0, high: float = float("inf")) -> float:
    number = checked(name, value, Allowed.POSITIVE)
    if not isinstance(number, float):
        raise ValueError(f"{name} must be a single number")
    if not low <= number <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {number:g}")
    return number


def names_among(quantities: Any, known: Iterable[str]) -> tuple[str, ...]:
    listed = [quantities] if isinstance(quantities, str) or not isinstance(quantities, Iterable) else list(quantities)
    if not listed:
        raise ValueError(f"no quantities were asked for: use some of {', '.join(known)}")
    return tuple(dict.fromkeys(choose("quantity", name, known) for name in listed))


def is_signal_model(loop: Loop, model: str) -> bool:
    if choose("model", model, ("phase", "signal")) == "phase":
        return False
    if loop.vco_free is None:
        raise ValueError("the signal model needs vco_free, the VCO's free-running frequency")
    harmonic = loop.detector.harmonic
    if not isinstance(loop.detector, Sine | Triangle) or not isinstance(harmonic, float) or harmonic != 1:
        raise ValueError(
            "the signal model needs the sine or the triangular detector with harmonic 1; use model 'phase'"
        )
    return True


@dataclass(frozen=True)
class Integration:
    """How `step` and `trajectory` integrate. `dt` is in seconds, and None for the adaptive method."""

    rtol: float
    atol: float
    dt: float | None
    max_steps: float

    @staticmethod
    def of(integrator: str, rtol: Any, atol: Any, dt: Any, max_steps: Any) -> "Integration":
        fixed = choose("integrator", integrator, ("adaptive", "rk4")) == "rk4"
        if fixed != (dt is not None):
            raise ValueError("integrator 'rk4' needs dt, in seconds" if fixed else "dt is only for integrator 'rk4'")
        rtol = scalar("rtol", rtol, 1e-16, 0.1)
        if atol is None:
            atol = rtol / 1000
        elif not (isinstance(atol, int | float) and atol == 0):
            atol = scalar("atol", atol, 0, 1)
        return Integration(
            max(rtol, 1e-15), max(atol, 1e-20), scalar("dt", dt) if fixed else None, scalar("max_steps", max_steps, 1)
        )

    def stepping(self, rate: Values) -> Stepping:
        return Stepping(self.rtol, self.atol, None if self.dt is None else self.dt * rate, self.max_steps)
