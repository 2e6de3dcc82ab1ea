"""Phase portraits, from the Datasets of `phase_plane`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..kernels.codes import Rotation
from .style import BLUE, PHASE_LABEL, SKY, STATE_LABEL, VERMILION, panels, styled

_SHIFTS = (-1, 0, 1)
_REACH = 0.75  # periods on either side of zero


@styled
def portraits(planes: Sequence[xr.Dataset], title: str, orbit: xr.Dataset | None = None) -> Figure:
    """Side by side. Black is +ω and red is −ω; `orbit` is a trajectory to draw dashed."""
    figure, row = panels(1, len(planes), height=3.4 if len(planes) > 1 else 4.6, sharey=True)
    for axes, plane in zip(row, planes, strict=True):
        both = plane.omega.size > 1
        if both and plane.shared_low.notnull().any():
            _shade(
                axes, plane, plane.shared_low, plane.shared_high, "shared domain", facecolor=SKY, alpha=0.45
            )
        for omega, colour, hatch, sign in zip(
            plane.omega.values, ("black", VERMILION), ("---", "|||"), "+−", strict=False
        ):
            side = plane.sel(omega=omega)
            look = (
                {"facecolor": "none", "edgecolor": colour, "hatch": hatch, "alpha": 0.4}
                if both
                else {"facecolor": SKY, "alpha": 0.45}
            )
            if side.domain_low.notnull().any():
                _shade(
                    axes,
                    side,
                    side.domain_low,
                    side.domain_high,
                    "lock-in domain" + f", ${sign}\\omega$" * both,
                    **look,
                )
            _draw_side(axes, side, colour)
        if orbit is not None:
            axes.plot(orbit.phase, orbit.filter_state, "--", color=VERMILION, label="an orbit that slips")
        reach = _REACH * plane.period * (1 if both else 2)
        axes.set(
            xlabel=PHASE_LABEL,
            xlim=(-reach, reach),
            title=rf"$\omega$ = {'±' * both}{abs(plane.omega.item(0)):.6g} rad/s",
        )
    row[0].set(ylabel=STATE_LABEL, ylim=_height(planes, orbit))
    entries = {
        label: handle for axes in row for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=min(len(entries), 6 if len(entries) < 7 else 4),
        columnspacing=1.2,
        handletextpad=0.5,
    )
    figure.suptitle(title, fontsize=10)
    return figure


def _shade(
    axes: Axes, plane: xr.Dataset, low: xr.DataArray, high: xr.DataArray, label: str, **look: Any
) -> None:
    phase = np.concatenate([plane.phase.values + shift * plane.period for shift in _SHIFTS])
    axes.fill_between(
        phase, np.tile(low, len(_SHIFTS)), np.tile(high, len(_SHIFTS)), linewidth=0, label=label, **look
    )


def _tiled(phase: Any, state: Any, period: float) -> tuple[Any, Any]:
    """A curve repeated in every period that is in view, with gaps between the copies."""
    if np.isnan(phase).all():
        return phase, state
    shifts = np.arange(-np.ceil(np.nanmax(phase) / period) - 1, -np.floor(np.nanmin(phase) / period) + 2)
    return (np.append(phase, np.nan) + period * shifts[:, None]).ravel(), np.tile(
        np.append(state, np.nan), shifts.size
    )


def _draw_side(axes: Axes, side: xr.Dataset, colour: str) -> None:
    def label(text: str) -> str | None:
        return text if colour == "black" else None

    for branch in side.branch.values if side.separatrix_phase.notnull().any() else ():
        curve, ingoing = side.sel(branch=branch), branch.startswith("in")
        points = _tiled(curve.separatrix_phase.values, curve.separatrix_state.values, side.period)
        axes.plot(
            *points,
            color=colour,
            linewidth=0.9 if ingoing else 0.45,
            label=label("separatrices") if ingoing else None,
        )
    for state, kind in zip(side.rotation_state.values, side.rotation_type.values, strict=True):
        if kind != Rotation.NONE:
            name, dashes = (
                ("stable rotation", "-") if kind == Rotation.STABLE else ("unstable rotation", "--")
            )
            axes.plot(
                *_tiled(side.phase.values, state, side.period), dashes, color=BLUE, linewidth=1.5, label=name
            )
    for name, face in (("lock", colour), ("saddle", "white")) if side.equilibrium_type.any() else ():
        point = side.sel(equilibrium=name)
        phases = float(point.equilibrium_phase) + side.period * np.arange(-2, 3)
        look = {"markersize": 4.5, "markerfacecolor": face, "markeredgecolor": colour, "zorder": 5}
        axes.plot(phases, np.full(phases.size, point.equilibrium_state), "o", label=label(name), **look)  # type: ignore[arg-type]


def _height(planes: Sequence[xr.Dataset], orbit: xr.Dataset | None) -> tuple[float, float]:
    """Enough to show the locks, the rotations, and the domains where they reach the locks."""
    shown = [
        plane[name].values.ravel()
        for plane in planes
        for name in ("equilibrium_state", "rotation_state", "domain_low", "domain_high")
    ]
    states = np.concatenate([*shown, [] if orbit is None else orbit.filter_state.values])
    low, high = np.nanmin(states), np.nanmax(states)
    return low - 0.08 * (high - low), high + 0.08 * (high - low)
