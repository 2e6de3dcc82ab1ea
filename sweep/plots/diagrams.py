"""The lock-in diagrams, and our own two figures."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import BLUE, GREY, ORANGE, SKY, VERMILION, label_ends, panels, shades, styled


@dataclass(frozen=True)
class _Frame:
    """The paper's two panels for one filter: linear in the gain up to `split`, and logarithmic beyond."""

    gain: str
    family: str
    split: float
    gain_label: str
    family_label: str
    left_label: str
    right_label: str
    intercept: bool  # whether the curves start from the origin


_PI = _Frame(
    "kvco_over_tau1", "tau2", 1, r"$K_\mathrm{vco}/\tau_1$ (s$^{-2}$)", r"$\tau_2$ (s)",
    r"$\omega_\mathrm{lock\text{-}in}$ (rad/s)", r"$\omega_\mathrm{lock\text{-}in}\,\tau_1/K_\mathrm{vco}$ (s)", True,
)  # fmt: skip
_LOCK_IN = r"$\omega_\mathrm{lock\text{-}in}$"
_RELATIVE = r"$\omega_\mathrm{lock\text{-}in}/K_\mathrm{vco}$"
_LEAD_LAG = _Frame(
    "kvco_times_tau1", "tau2_over_tau1", 10, r"$K_\mathrm{vco}\tau_1$", r"$\tau_2/\tau_1$", _RELATIVE, _RELATIVE, False
)


def _halves(
    figure_axes: list[Axes], frame: _Frame, data: xr.Dataset
) -> Iterator[tuple[Axes, xr.DataArray, xr.Dataset]]:
    """Each panel, with its gains and the ranges as it shows them. The sweeps have τ1 = 1 s."""
    gain = data[frame.gain]
    for axes, part, label in zip(
        figure_axes, (gain <= frame.split, gain >= frame.split), (frame.left_label, frame.right_label), strict=True
    ):
        half, left = data.sel({frame.gain: part}), axes is figure_axes[0]
        x = half[frame.gain]
        axes.set(
            xlabel=frame.gain_label,
            ylabel=label,
            xscale="linear" if left else "log",
            xlim=(0 if left else x.min(), x.max()),
        )
        axes.set(yscale="log" if frame.intercept and not left else "linear")
        axes.grid()
        yield axes, x, half if left and frame.intercept else half / x


def _frame_of(data: xr.Dataset) -> _Frame:
    return _PI if _PI.gain in data.dims else _LEAD_LAG


def _from_zero(axes: Axes) -> None:
    if axes.get_yscale() == "linear":
        axes.set_ylim(bottom=0)


@styled
def lock_in_diagram(data: xr.Dataset, title: str) -> Figure:
    """A curve for each τ2, or τ2/τ1."""
    frame = _frame_of(data)
    figure, both = panels(1, 2)
    members = data[frame.family].values
    for axes, x, half in _halves(both, frame, data):
        curves = half.lock_in.transpose(frame.family, frame.gain).values
        for curve, colour in zip(curves, shades(members.size), strict=True):
            axes.plot(x, curve, color=colour)
        _from_zero(axes)
        axes.set_ylim(axes.get_ylim())
        label_ends(axes, curves[:, -1], [f"{member:g}" for member in members], frame.family_label)
    figure.suptitle(title, fontsize=10)
    return figure


@styled
def shaded_ranges(data: xr.Dataset, title: str) -> Figure:
    """One loop's lock-in range shaded, inside its pull-in range if that is given; or else with a worked reading."""
    frame = _frame_of(data)
    figure, both = panels(1, 2)
    for axes, x, half in _halves(both, frame, data):
        floor = float(half.lock_in.min()) / 2 if axes.get_yscale() == "log" else 0
        axes.plot(x, half.lock_in, color=BLUE)
        axes.fill_between(x, floor, half.lock_in, color=SKY, alpha=0.45, linewidth=0, label="lock-in range")
        if "pull_in" in half:
            axes.plot(x, half.pull_in, color=VERMILION)
            shading = {"facecolor": "none", "edgecolor": ORANGE, "hatch": "////", "linewidth": 0}
            axes.fill_between(x, floor, half.pull_in, label="pull-in range", **shading)  # type: ignore[arg-type]
            axes.plot(x, half.hold_in, color=GREY, linestyle="--", label="hold-in frequency")
            axes.set(ylabel=r"$\omega/K_\mathrm{vco}$", ylim=(0, 0.53))
        else:
            _reading(axes, x, half.lock_in, data.lock_in, floor)
        axes.set_ylim(bottom=floor)
        if floor:  # less than a decade, so label the minor ticks, plainly
            axes.yaxis.set_minor_formatter("{x:g}")
    both[1].legend(loc="upper right", bbox_to_anchor=(1, 0.92))
    figure.suptitle(title, fontsize=10)
    return figure


def _reading(axes: Axes, x: xr.DataArray, shown: xr.DataArray, lock_in: xr.DataArray, floor: float) -> None:
    """How to get the lock-in frequency from one point of a curve."""
    at = {x.dims[0]: 100 if axes.get_xscale() == "log" else float(x.max()) / 2}
    gain, height, value = (float(part.sel(at, method="nearest")) for part in (x, shown, lock_in))
    axes.plot([axes.get_xlim()[0], gain, gain], [height, height, floor], color="black", linewidth=0.7, linestyle=":")
    axes.plot(gain, height, "o", color="black", markersize=3.5)
    name, unit = (_LOCK_IN, " rad/s") if x.name == _PI.gain else (_LOCK_IN + r"$\,\tau_1$", "")
    if height == value:
        text, offset, side = f"{name} = {value:.3g}{unit}", -4, "right"
    else:
        text, offset, side = f"{name} = {height:.3g} × {gain:g}\n= {value:.3g}{unit}", 4, "left"
    axes.annotate(text, (gain, height), (offset, 7), textcoords="offset points", ha=side, fontsize=9)


@styled
def approximations(data: xr.Dataset) -> Figure:
    """The exact lock-in of the PI loop with a sine detector, against the series and 2ζωn. The sweep has ωn = 1."""
    figure, (values, errors) = panels(1, 2)
    zeta, exact = data.zeta, data.lock_in
    values.plot(zeta, exact, color="black", label="exact")
    rivals = (
        (data.lock_in_estimate, BLUE, "--", "corrected series"),
        (2 * zeta, VERMILION, "-.", r"textbook rule $2\zeta\omega_n$"),
    )
    for rival, colour, dashes, label in rivals:
        values.plot(zeta, rival, color=colour, linestyle=dashes, label=label)
        errors.plot(zeta, 100 * (rival / exact - 1), color=colour, linestyle=dashes)
    errors.axhline(0, color="black", linewidth=0.6)
    values.set(ylabel=r"$\omega_\mathrm{lock\text{-}in}/\omega_n$", ylim=(0, None))
    errors.set(ylabel="error (%)", ylim=(-100, 100))
    for axes in (values, errors):
        axes.set(xlabel=r"damping $\zeta$", xlim=(0, zeta.max()))
        axes.grid()
    values.legend()
    figure.suptitle("Lock-in against its approximations: active PI filter, sine detector", fontsize=10)
    return figure


@styled
def averaging(signals: dict[str, xr.Dataset], averaged: dict[str, float]) -> Figure:
    """How far the signal-space lock-in falls short of the phase-space one, for each waveform."""
    figure, (values, shortfall) = panels(1, 2)
    for (name, data), colour, marker in zip(signals.items(), (BLUE, VERMILION), "os", strict=False):
        ratio, share = data.vco_free / averaged[name], data.lock_in / averaged[name]
        values.semilogx(ratio, share, color=colour, marker=marker, markersize=3.5, label=name)
        shortfall.loglog(ratio, 100 * np.abs(1 - share), color=colour, marker=marker, markersize=3.5)
    values.axhline(1, color=GREY, linestyle="--", linewidth=0.8)
    shortfall.axhline(1, color=GREY, linestyle=":", linewidth=0.8)
    shortfall.text(0.02, 0.8, "below: within 1%", transform=shortfall.get_yaxis_transform(), fontsize=9)
    values.set(ylabel="lock-in: signal space / phase space")
    shortfall.set(ylabel="error of averaging (%)")
    for axes in (values, shortfall):
        axes.set(xlabel=r"carrier $\omega_\mathrm{vco}^\mathrm{free}$ / phase-space lock-in")
        axes.grid()
    values.legend(loc="lower right")
    figure.suptitle(
        r"When averaging can be trusted: PI filter, $K_\mathrm{vco}$ = 250, $\tau_1$ = 0.0633, $\tau_2$ = 0.0225",
        fontsize=10,
    )
    return figure
