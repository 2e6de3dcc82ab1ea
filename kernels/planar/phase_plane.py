"""The phase plane of one second-order loop, in its own units."""

from typing import Any

import numpy as np

from ..arrays import TURN, Array, stacked
from ..codes import Equilibrium, Rotation
from ..detectors.shapes import shape_with
from ..flow.coordinates import OwnCoordinates
from ..flow.gains import coefficients
from ..questions import Circuits
from . import orbits
from .loops import PlanarLoops, planar_form

_PHASES = 721  # in a period: one for each half degree
_BESIDE = 1e-9  # rad on either side of a jump


def phase_plane(circuit: Circuits, omegas: list[float]) -> tuple[Array, dict[str, Array]]:
    """Phases that cover one period, and the equilibria, separatrices, domains and rotations at each deviation."""
    loops, rate = _second_order(circuit)
    own, harmonic = OwnCoordinates.of(circuit), float(circuit.harmonic)
    gammas = [float(np.squeeze(loops.alpha)) * omega * harmonic / rate for omega in omegas]
    theta = _phases(loops, gammas)
    sides = [_side(loops, gamma, theta) for gamma in gammas]

    rotations = max(2, *(len(side["rotation_type"]) for side in sides))
    state_per_u = (own.unit[0] * rate / (own.rate * own.loops.coupling[0, 0])).item()
    for side, omega in zip(sides, omegas, strict=True):
        spare = rotations - len(side["rotation_type"])
        side["rotation_type"] += [Rotation.NONE] * spare
        side["rotation_state"] += [theta * np.nan] * spare
        at_lock = (own.unit[0] * own.loops.rest[0] * omega * own.per_omega).item()
        for name, values in side.items():
            if name.endswith("_phase"):
                side[name] = np.array(values) / harmonic
            elif not name.endswith("_type"):
                side[name] = at_lock + state_per_u * np.array(values)
        side["domain_low"], side["domain_high"] = np.sort(side.pop("domain"), axis=0)

    plane = {name: np.array([side[name] for side in sides]) for name in sides[0]}
    low, high = plane["domain_low"].max(axis=0), plane["domain_high"].min(axis=0)
    plane |= {"shared_low": np.where(low <= high, low, np.nan), "shared_high": np.where(low <= high, high, np.nan)}
    return theta / harmonic, plane


def _second_order(circuit: Circuits) -> tuple[PlanarLoops, float]:
    numerator, denominator = (stacked(side, 1) for side in coefficients(circuit))
    if len(denominator) > 2:
        raise ValueError(
            "a phase plane needs a second-order loop, whose filter has one state; use trajectory for this one"
        )
    shape, top, bottom = shape_with(circuit.corners), numerator / denominator[1], denominator / denominator[1]
    if not (top[0] > 0 and top[1] >= 0 and bottom[0] >= 0 and np.isfinite(top).all()):
        raise ValueError("a phase plane needs a first-order filter whose coefficients are not negative")
    if not (shape.unimodal if bottom[0] else shape.two_zeros):
        raise ValueError("a phase plane needs a detector with one stable and one unstable equilibrium in a period")
    loops, rate = planar_form(top, bottom[0], shape)
    if loops.kappa == 0:
        raise ValueError("with tau2 equal to tau1 the loop is of first order and has no phase plane; make tau2 smaller")
    return loops, rate.item()


def _has_lock(loops: PlanarLoops, gamma: float) -> bool:
    return bool(loops.shape.bottom < gamma < loops.shape.top)


def _phases(loops: PlanarLoops, gammas: list[float]) -> Array:
    """An even grid, with the locks on it, and both sides of each saddle, where a domain's edge jumps."""
    marks = [
        float(np.squeeze(phase))
        for gamma in gammas
        if _has_lock(loops, gamma)
        for phase in (
            loops.shape.stable(gamma),
            loops.shape.saddle(gamma) - _BESIDE,
            loops.shape.saddle(gamma) + _BESIDE,
        )
    ]
    wrapped = [phase - TURN * np.rint(phase / TURN) for phase in marks]
    return np.unique([*np.linspace(-np.pi + _BESIDE, np.pi - _BESIDE, _PHASES), *wrapped])


def _side(loops: PlanarLoops, gamma: float, theta: Array) -> dict[str, Any]:
    """Everything at one γ, with u for the state."""
    mirror = loops.mirrored()
    found = orbits.rotations(loops, gamma, theta)
    found += [(stable, -u) for stable, u in orbits.rotations(mirror, -gamma, -theta)]
    side = {
        "equilibrium_phase": [np.nan] * 2,
        "equilibrium_state": [np.nan] * 2,
        "equilibrium_type": [Equilibrium.NONE] * 2,
        "separatrix_phase": np.full((4, orbits.SAMPLES), np.nan),
        "separatrix_state": np.full((4, orbits.SAMPLES), np.nan),
        "domain": [theta * np.nan] * 2,
        "rotation_state": [u for _, u in found],
        "rotation_type": [Rotation.STABLE if stable else Rotation.UNSTABLE for stable, _ in found],
    }
    if not _has_lock(loops, gamma):
        return side
    above, below = orbits.Inflow.of(loops, gamma), orbits.Inflow.of(mirror, -gamma)
    curves = np.array([above.curve(), -below.curve(), orbits.outflow(loops, gamma), -orbits.outflow(mirror, -gamma)])
    curves[1::2, 0] += above.saddle + below.saddle  # so that all four meet at the same saddle
    return side | {
        "equilibrium_phase": [float(np.squeeze(loops.shape.stable(gamma))), above.saddle],
        "equilibrium_state": [0.0, 0.0],
        "equilibrium_type": [orbits.lock_type(loops, gamma), Equilibrium.SADDLE],
        "separatrix_phase": curves[:, 0],
        "separatrix_state": curves[:, 1],
        "domain": orbits.domain(above, below, theta),
    }
