"""Jumps of phase and bands that are shares, against SciPy."""

import numpy as np
import pytest

import pllsweep as pll
import truth
from support import PAPER_LEAD_LAG, PAPER_PI, axis, words

TIMES = np.linspace(0, 3, 60_001)
FIGURES = ["peak_phase", "cycles_slipped", "settling_time"]
FILTERS = {
    "pi": ([0.0225, 1], [0.0633, 0]),
    "lead-lag": ([0.0185, 1], [0.0633, 1]),
    "third order": ([0.0225, 1], [1.266e-4, 0.0633, 0]),
}


@pytest.mark.parametrize("detector", ["sin", "tri"])
@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize(
    "before, after, jump", [(0, 0, 0.5), (0, 0, -3.6), (10, 10, 7), (0, 60, 2), (40, -40, 3.4), (-90, 85, -0.1)]
)
def test_against_scipy(name, detector, before, after, jump):
    model = truth.Model(*FILTERS[name], 250, truth.CHARACTERISTICS[detector])
    start = model.lock(before)
    theta = model.run(start + jump * np.eye(start.size)[0], after, TIMES, rtol=1e-10).y[0]
    cycles, distance = round((theta[-1] - model.lock(after)[0]) / (2 * np.pi)), np.abs(theta - theta[-1])
    peak = np.abs(theta - start[0]).max()

    loop = pll.Loop(pll.TransferFunction(*FILTERS[name]), pll.Sine() if detector == "sin" else pll.Triangle(), 250)
    step = {"omega": after, "omega_from": before, "phase_step": jump}
    for band, width in ((0.01, 0.01), ("5%", 0.05 * distance.max()), ("40%", 0.4 * distance.max())):
        found = pll.step(loop, quantities=FIGURES, settle_band=band, **step)
        assert float(found.settling_time) == pytest.approx(TIMES[distance > width][-1], abs=6e-5)
    assert words(found.verdict) == ("slipped" if cycles or peak >= 2 * np.pi else "locked")
    assert (float(found.peak_phase), found.cycles_slipped) == (pytest.approx(peak, rel=1e-5), cycles)
    assert pll.trajectory(loop, times=TIMES[:4000:500], **step).phase.values == pytest.approx(
        theta[:4000:500], abs=1e-6
    )


def test_a_jump_counts_in_the_detectors_own_period():
    loop = pll.Loop(PAPER_PI.filter, pll.Sine(0.25, 2), 250)
    found = pll.step(loop, phase_step=axis("phase_step", [1.5, 1.6, -1.6, np.nan]), quantities="cycles_slipped")
    assert words(found.verdict) == ["locked", "slipped", "slipped", "invalid"]
    assert found.cycles_slipped.values[:3].tolist() == [0, 1, -1]


def test_an_absolute_band_wider_than_the_detectors_period():
    loop = pll.Loop(PAPER_PI.filter, pll.Sine(0.125, 4), 250)
    theta = pll.trajectory(loop, 35, TIMES).phase.values
    expected = TIMES[np.abs(theta - theta[-1]) > 1][-1]
    assert float(pll.step(loop, 35, "settling_time", settle_band=1).settling_time) == pytest.approx(expected, abs=6e-5)


def test_the_reference_jumps_in_the_signal_space_too():
    """Far below the carrier, the ripple hardly matters."""
    real = pll.Loop(PAPER_PI.filter, pll.Sine(), 250, vco_free=20_000)
    paths = [
        pll.trajectory(real, times=[0.05], phase_step=1, model=model).phase.item() for model in ("signal", "phase")
    ]
    assert paths[0] == pytest.approx(paths[1], abs=3e-3)
    assert words(pll.step(real, phase_step=np.array([3, 3.3]), model="signal").verdict) == ["locked", "slipped"]


def test_no_step_has_settled_at_once():
    found = pll.step(PAPER_LEAD_LAG, 0, "settling_time", settle_band="2 %").settling_time
    assert (float(found), found.settle_band) == (0, "2%")
