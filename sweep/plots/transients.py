"""The input frequency and the phase error against time."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .style import BLUE, PHASE_LABEL, VERMILION, panels, styled


@styled
def step_history(
    runs: Sequence[xr.Dataset], omegas: Sequence[float], period: float, title: str, phase_step: float = 0.0
) -> Figure:
    """Trajectories that follow one another, after a lock at `omegas[0]`. Slips are marked.

    Each begins with the phase error having jumped by `phase_step`.
    """
    figure, (frequency, phase) = panels(2, 1, height=4.2, sharex=True, height_ratios=(2, 3))
    starts = np.cumsum([0, *(float(run.time[-1]) for run in runs)])
    lead = -0.06 * starts[-1]
    frequency.stairs(omegas, [lead, *starts], baseline=None, color="black", linewidth=1.2)
    first = float(runs[0].phase[0])
    phase.plot([lead, 0, 0], [first - phase_step, first - phase_step, first], color=BLUE)
    label: str | None = "cycle slip"
    for run, start in zip(runs, starts, strict=False):
        time, theta = run.time.values + start, run.phase.values
        phase.plot(time, theta, color=BLUE)
        slips = slip_indices(np.append(theta[0] - phase_step, theta), period) - 1
        if slips.size:
            slips = slips[:: -(-slips.size // 200)]
            phase.plot(
                time[slips],
                theta[slips],
                "x",
                color=VERMILION,
                markersize=7 if slips.size < 20 else 3,
                markeredgewidth=1.3,
                label=label,
            )
            label = None
    if label is None:
        phase.legend(loc="upper left")
    frequency.set(ylabel=r"$\omega_\mathrm{ref} - \omega_\mathrm{vco}^\mathrm{free}$ (rad/s)", title=title)
    frequency.margins(y=0.12)
    phase.set(ylabel=PHASE_LABEL, xlabel="time (s)", xlim=(lead, starts[-1]))
    for axes in (frequency, phase):
        axes.grid()
    return figure


def slip_indices(theta: np.ndarray, period: float) -> np.ndarray:
    """Where θ first gets each further whole period from where it began. A period approached from below counts."""
    gone = np.maximum.accumulate(np.abs(theta - theta[0])) / period + 0.01
    return np.flatnonzero(np.diff(np.floor(gone)) > 0) + 1
