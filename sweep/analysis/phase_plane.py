"""The phase plane of a second-order loop, as data."""

from typing import Any

import numpy as np
import xarray as xr

from ..inputs.statement import read_number
from ..inputs.vocabulary import STEP
from ..kernels.arrays import TURN, Array
from ..kernels.codes import Equilibrium, Rotation
from ..kernels.loops.batches import Planar
from ..kernels.loops.scaling import planar
from ..kernels.searches import portrait
from ..model.loop import Loop
from .flat import FlatLoops
from .options import require_loop
from .trajectory import Scaled
from .variables import VARIABLES

_BRANCHES = ["in_rising", "in_falling", "out_rising", "out_falling"]
_DIMS = {
    "equilibrium": ("omega", "equilibrium"),
    "separatrix": ("omega", "branch", "sample"),
    "domain": ("omega", "phase"),
    "rotation": ("omega", "rotation", "phase"),
    "shared": ("phase",),
}


def phase_plane(loop: Loop, omega: float) -> xr.Dataset:
    """Equilibria, separatrices, rotations and lock-in domains of one second-order loop, at +omega and −omega.

    All of it repeats with the detector's period, and `phase` covers one. A state locks without a slip if its filter
    state is between `domain_low` and `domain_high` at its phase. `shared_low` and `shared_high` bound both domains.
    """
    require_loop(loop)
    omega = read_number("omega", omega, STEP["omega"])
    if not (isinstance(omega, float) and loop._is_single()):
        raise ValueError("a phase plane is for one loop and one omega, not a grid")
    with np.errstate(all="ignore"):
        flat = FlatLoops(loop, 1)
        reduced, rate = _second_order(flat)
        scaled, omegas = Scaled.of(flat), [omega, -omega] if omega else [0.0]
        levels = [float(np.squeeze(reduced.alpha)) * w * flat.harmonic / rate for w in omegas]
        theta = _phases(reduced, levels)
        sides = [_side(reduced, gamma, theta) for gamma in levels]

    count = max(2, *(len(side["rotation_type"]) for side in sides))
    state_per_u = (scaled.unit[0] * rate / (scaled.rate * scaled.loops.coupling[0, 0])).item()
    for side, w in zip(sides, omegas, strict=True):
        spare = count - len(side["rotation_type"])
        side["rotation_type"] += [Rotation.NONE] * spare
        side["rotation_state"] += [theta * np.nan] * spare
        at_lock = (scaled.unit[0] * scaled.loops.rest[0] * w * scaled.per_omega).item()
        for name, values in side.items():
            if name.endswith("_phase"):
                side[name] = np.array(values) / flat.harmonic
            elif not name.endswith("_type"):
                side[name] = at_lock + state_per_u * np.array(values)
        side["domain_low"], side["domain_high"] = np.sort(side.pop("domain"), axis=0)

    data = {name: np.array([side[name] for side in sides], VARIABLES[name].dtype) for name in sides[0]}
    low, high = data["domain_low"].max(axis=0), data["domain_high"].min(axis=0)
    data |= {"shared_low": np.where(low <= high, low, np.nan), "shared_high": np.where(low <= high, high, np.nan)}
    variables = {
        name: (_DIMS[name.partition("_")[0]][: values.ndim], values, VARIABLES[name].attributes)
        for name, values in data.items()
    }
    coordinates = {
        "omega": ("omega", omegas, {"long_name": "frequency deviation", "units": "rad/s"}),
        "phase": ("phase", theta / flat.harmonic, VARIABLES["phase"].attributes),
        "equilibrium": ["lock", "saddle"],
        "branch": _BRANCHES,
    }
    return xr.Dataset(variables, coordinates, {"period": TURN / flat.harmonic})


def _second_order(flat: FlatLoops) -> tuple[Planar, float]:
    numerator, denominator = flat.polynomials()
    if len(denominator) > 2:
        raise ValueError(
            "a phase plane needs a second-order loop, whose filter has one state; use trajectory for this one"
        )
    shape, top, bottom = flat.shape(), numerator / denominator[1], denominator / denominator[1]
    if not (top[0] > 0 and top[1] >= 0 and bottom[0] >= 0 and np.isfinite(top).all()):
        raise ValueError("a phase plane needs a first-order filter whose coefficients are not negative")
    if not (shape.unimodal if bottom[0] else shape.two_zeros):
        raise ValueError("a phase plane needs a detector with one stable and one unstable equilibrium in a period")
    loops, rate = planar(top, bottom, shape)
    if loops.kappa == 0:
        raise ValueError("with tau2 equal to tau1 the loop is of first order and has no phase plane; make tau2 smaller")
    return loops, rate.item()


def _has_lock(loops: Planar, gamma: float) -> bool:
    return bool(loops.shape.bottom < gamma < loops.shape.top)


def _phases(loops: Planar, levels: list[float]) -> Array:
    """An even grid, with the locks on it, and both sides of each saddle, where a domain's edge jumps."""
    marks = [
        float(np.squeeze(phase))
        for gamma in levels
        if _has_lock(loops, gamma)
        for phase in (loops.shape.stable(gamma), loops.shape.saddle(gamma) - 1e-9, loops.shape.saddle(gamma) + 1e-9)
    ]
    wrapped = [phase - TURN * np.rint(phase / TURN) for phase in marks]
    return np.unique([*np.linspace(-np.pi + 1e-9, np.pi - 1e-9, 721), *wrapped])


def _side(loops: Planar, gamma: float, theta: Array) -> dict[str, Any]:
    """Everything at one γ, with u for the state."""
    mirror = loops.mirrored()
    found = portrait.rotations(loops, gamma, theta)
    found += [(stable, -u) for stable, u in portrait.rotations(mirror, -gamma, -theta)]
    side = {
        "equilibrium_phase": [np.nan] * 2,
        "equilibrium_state": [np.nan] * 2,
        "equilibrium_type": [Equilibrium.NONE] * 2,
        "separatrix_phase": np.full((4, portrait.SAMPLES), np.nan),
        "separatrix_state": np.full((4, portrait.SAMPLES), np.nan),
        "domain": [theta * np.nan] * 2,
        "rotation_state": [u for _, u in found],
        "rotation_type": [Rotation.STABLE if stable else Rotation.UNSTABLE for stable, _ in found],
    }
    if not _has_lock(loops, gamma):
        return side
    above, below = portrait.Inflow.of(loops, gamma), portrait.Inflow.of(mirror, -gamma)
    curves = np.array(
        [above.curve(), -below.curve(), portrait.outflow(loops, gamma), -portrait.outflow(mirror, -gamma)]
    )
    curves[1::2, 0] += above.saddle + below.saddle  # so that all four meet at the same saddle
    return side | {
        "equilibrium_phase": [float(np.squeeze(loops.shape.stable(gamma))), above.saddle],
        "equilibrium_state": [0.0, 0.0],
        "equilibrium_type": [portrait.lock_type(loops, gamma), Equilibrium.SADDLE],
        "separatrix_phase": curves[:, 0],
        "separatrix_state": curves[:, 1],
        "domain": portrait.domain(above, below, theta),
    }
