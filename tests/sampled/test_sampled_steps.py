"""Steps and trajectories of sampled loops, sample for sample against a plain program."""

import math

import numpy as np
import pytest

import pllsweep as pll
from sampled_truth import Program, filtered_phases
from support import words

FIGURES = ["peak_phase", "cycles_slipped", "settling_time"]


def settling(path, band):
    outside = np.flatnonzero(np.abs(path - path[-1]) > band)
    return outside[-1] + 1 if outside.size else 0


@pytest.mark.parametrize(
    "program",
    [Program("sin", 0.1, 0.004, 3), Program("atan", 0.3, 0.03, 1), Program("sin", 0.1, 0.004, limit=0.25)],
    ids=str,
)
def test_verdicts_and_figures(program):
    random = np.random.default_rng(program.delay)
    before, after, jump = random.uniform(-1, 1, (3, 40)) * [[0.25], [0.33], [3]]
    loop, step = pll.build_loop(**program.keywords), {"omega_from": before, "phase_step": jump}
    found, by_share = pll.step(loop, after, FIGURES, **step), pll.step(loop, after, FIGURES, **step, settle_band="5%")
    expected = []
    for i in range(40):
        path = program.phases(after[i], 4000, f=before[i], jump=jump[i])
        if np.ptp(path[-50:]) > 1e-9:
            expected.append("no_lock")
            assert words(found.settling_time_status[i]) == "no_lock"
            continue
        cycles, peak = round(path[-1] / program.period), np.abs(path).max()
        expected.append("slipped" if cycles or peak >= program.period else "locked")
        assert [float(found[name][i]) for name in FIGURES] == pytest.approx([peak, cycles, settling(path, 0.01)], 1e-7)
        assert by_share.settling_time[i] == settling(path, 0.05 * np.abs(path - path[-1]).max())
    assert words(found.verdict) == words(pll.step(loop, after, **step).verdict) == expected
    assert {"locked", "slipped"} <= set(expected)


def test_a_lock_on_an_alias_is_no_lock():
    found = pll.step(
        pll.build_loop(detector="sin", alpha=0.2, beta=0.01), np.array([0.1, math.tau + 0.1, np.nan]), omega_from=0
    )
    assert words(found.verdict) == ["locked", "no_lock", "invalid"]


def test_results_are_in_seconds_and_rad_per_second():
    gains = {"detector": "sin", "alpha": 0.2, "beta": 0.01}
    in_samples = pll.step(pll.build_loop(**gains), 0.1, FIGURES, omega_from=0)
    loop = pll.build_loop(**gains, sample_rate="8kHz", vco_free="1kHz")
    by_unit = pll.step(loop, "0.1rad/sample", FIGURES, omega_from=0)
    for found in (by_unit, pll.step(loop, quantities=FIGURES, frequency=1000 * math.tau + 800)):
        assert float(found.settling_time) == pytest.approx(float(in_samples.settling_time) / 8000)
        assert float(found.peak_phase) == pytest.approx(float(in_samples.peak_phase))


@pytest.mark.parametrize(
    "program", [Program("costas4", 0.1, 0.004, 2), Program("costas8", 0.2, 0.01, limit=0.1)], ids=str
)
def test_trajectories(program):
    samples, omegas = np.array([0, 1, 2, 2.5, 40, 41, 300, 7]), np.array([0.02, 0.11, -0.3])
    loop = pll.build_loop(**program.keywords)
    stepped = pll.trajectory(loop, omegas, samples, omega_from=0.01, phase_step=0.1)
    started = pll.trajectory(loop, omegas, samples, state=(0.3, 0.05))
    for i, omega in enumerate(omegas):
        taken = samples.astype(int)
        assert stepped.phase[i].values == pytest.approx(program.phases(omega, 300, f=0.01, jump=0.1)[taken], abs=1e-9)
        assert started.phase[i].values == pytest.approx(program.phases(omega, 300, 0.3, 0.05)[taken], abs=1e-9)
    assert stepped.filter_state[0, 6] == pytest.approx(0.02)


def test_the_trajectory_of_a_filter_in_z_at_its_own_rate():
    numerator, denominator, rate = [0.2512, -0.4811, 0.2309], [1, -2, 1], 1000
    loop = pll.Loop(pll.DigitalFilter(numerator, denominator), pll.Sine(1), rate, sample_rate=rate)
    found = pll.trajectory(loop, 0.3 * rate, np.arange(201) / rate, omega_from=0)
    assert found.phase.values == pytest.approx(filtered_phases(math.sin, numerator, denominator, 0.3, 200), abs=1e-10)
    assert words(pll.trajectory(loop, 1, [1e3], max_steps=10).phase_status) == "undecided"
