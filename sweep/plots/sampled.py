"""The gallery's figures of sampled loops, whose rate is 1."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from ..kernels.codes import Verdict
from .style import BLUE, GREEN, GREY, SKY, VERMILION, panels, styled

_RANGES = {"acquisition": ("acquisition", VERMILION), "pull_out": ("pull-out", GREEN), "lock_in": ("lock-in", BLUE)}
_VERDICTS = {
    Verdict.LOCKED: ("locks without a slip", BLUE),
    Verdict.SLIPPED: ("locks after slips", SKY),
    Verdict.NO_LOCK: ("false lock", VERMILION),
    Verdict.UNDECIDED: ("undecided", GREY),
}
_FRACTIONS = (4, 3)  # of the detector's period, where the widest tongues are


@styled
def ranges_by_bandwidth(sampled: Mapping[str, xr.Dataset], continuous: Mapping[str, xr.Dataset]) -> Figure:
    """A panel for each modulation."""
    figure, grid = panels(1, len(sampled), sharey=True)
    for axes, (title, data) in zip(grid, sampled.items(), strict=True):
        for name, (label, colour) in _RANGES.items():
            axes.plot(data.loop_bw, data[name], color=colour, label=label)
            if name in continuous[title]:
                axes.plot(data.loop_bw, continuous[title][name], color=colour, linestyle="--", linewidth=0.9)
        axes.set(title=title, xlabel="loop_bw", xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())
        axes.margins(x=0)
        axes.grid(which="both")
    grid[0].set_ylabel("frequency offset (rad/sample)")
    dashed = Line2D([], [], color=GREY, linestyle="--", label="continuous model, whose acquisition is unlimited")
    figure.legend(handles=[*grid[0].get_legend_handles_labels()[0], dashed], loc="outside lower center", ncols=4)
    return figure


@styled
def tongues(data: xr.Dataset, period: float, title: str) -> Figure:
    """The verdicts over the offset and the first phase. `period` is the detector's, in rad."""
    figure, (axes,) = panels(1, 1, height=3.6)
    verdict, colours = data.verdict.transpose("phase_step", "omega"), [colour for _, colour in _VERDICTS.values()]
    codes = Normalize(min(_VERDICTS) - 0.5, max(_VERDICTS) + 0.5)
    axes.pcolormesh(
        data.omega, np.degrees(data.phase_step), verdict, cmap=ListedColormap(colours), rasterized=True, norm=codes
    )
    axes.set(title=title, xlabel="frequency offset (rad/sample)", ylabel="first phase error (degrees)")
    fractions = axes.secondary_xaxis("top")
    fractions.set_xticks([period / parts for parts in _FRACTIONS], [f"1/{parts} period" for parts in _FRACTIONS])
    shown = [Patch(color=colour, label=label) for code, (label, colour) in _VERDICTS.items() if (verdict == code).any()]
    figure.legend(handles=shown, loc="outside lower center", ncols=len(shown))
    return figure
