from functools import partial

import numpy as np
import pytest

import pllsweep as pll
import truth
from support import PAPER_LEAD_LAG, PAPER_PI, words

PHASE = np.linspace(-np.pi, np.pi, 1025)


def ranges(detector, like=PAPER_PI, **options):
    return pll.ranges(pll.Loop(like.filter, detector, 250), **options)


@pytest.mark.parametrize("method", ["separatrix", "simulate"])
def test_reference_values(method):
    known = {pll.Sine(1 / 8, 2): 19.740811, pll.Sawtooth(): 92.266745, pll.PiecewiseLinear(2): 82.994100}
    assert [float(ranges(detector, method=method).lock_in) for detector in known] == pytest.approx(
        list(known.values()), rel=3e-8
    )


@pytest.mark.parametrize("like", [PAPER_PI, PAPER_LEAD_LAG], ids=["pi", "lead-lag"])
def test_tables_of_known_detectors(like):
    twins = [
        (pll.Tabulated(PHASE, truth.sine(PHASE)), pll.Sine(), 1e-5),
        (pll.Tabulated(PHASE[:-1] + 1, truth.sine(PHASE[:-1] + 0.3)), pll.Sine(), 1e-5),
        (pll.Tabulated(PHASE / 2, np.sin(PHASE) / 8), pll.Sine(1 / 8, 2), 1e-5),
        (pll.Tabulated(PHASE[::128], truth.triangle(PHASE[::128])), pll.Triangle(), 1e-8),
        (pll.multiplier("sine", "sine"), pll.Sine(), 1e-9),
        (pll.multiplier(np.sin, lambda phase: np.sign(np.cos(phase))), pll.Sine(2 / np.pi), 1e-8),
        (pll.multiplier("square", "square"), pll.Triangle(), 1e-8),
    ]
    for table, twin, tolerance in twins:
        ours, theirs = ranges(table, like), ranges(twin, like)
        for name in ("lock_in", "pull_in", "hold_in"):
            assert (float(ours[name]), words(ours[f"{name}_status"])) == (
                pytest.approx(float(theirs[name]), rel=tolerance),
                "ok",
            )


def test_a_multiplier_of_other_waveforms():
    detector, phase = pll.multiplier("sawtooth", "triangle"), (np.arange(20000) + 0.5) * 2 * np.pi / 20000
    for i in (0, 300, 1111):
        product = (((phase + detector.phase[i]) / np.pi + 1) % 2 - 1) * truth.triangle(phase + np.pi / 2)
        assert detector.value[i] == pytest.approx(product.mean(), abs=2e-4)


@pytest.mark.parametrize("kind", ["pi", "lead-lag"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_detector_that_is_not_odd_is_limited_by_its_worse_direction(kind, sign):
    phase = np.linspace(-np.pi, np.pi, 33)
    value = sign * (np.sin(sign * phase) + 0.15 * (np.cos(2 * phase) - np.cos(phase)))
    model = truth.Model.paper(
        kind, 1, 0.2, 30, lambda theta: np.interp(theta, phase, value, period=2 * np.pi), rising=(-1.3, 1.3)
    )
    loop = pll.Loop((pll.PI if kind == "pi" else pll.LeadLag)(1, 0.2), pll.Tabulated(phase, value), 30)
    omega = float(pll.ranges(loop).lock_in)
    assert float(pll.ranges(loop, "lock_in", method="simulate").lock_in) == pytest.approx(omega, rel=1e-8)
    below, above = omega * (1 - 1e-4), omega * (1 + 1e-4)
    assert not model.slips(-below, below, 10) and not model.slips(below, -below, 10)
    assert model.slips(-above, above, 10) != model.slips(above, -above, 10)


def test_a_noisy_table_is_simulated():
    phase = np.linspace(-np.pi, np.pi, 200, endpoint=False)
    value = truth.sine(phase) + 0.01 * np.random.default_rng(0).standard_normal(200)
    loop = pll.Loop(PAPER_LEAD_LAG.filter, pll.Tabulated(phase, value), 250)
    found = pll.ranges(loop)
    assert (float(found.lock_in), words(found.lock_in_status)) == (pytest.approx(64.665, rel=0.02), "ok")
    model = truth.Model.paper(
        "lead-lag", 0.0633, 0.0185, 250, lambda theta: np.interp(theta, phase, value, period=2 * np.pi)
    )
    below, above = float(found.lock_in) * 0.999, float(found.lock_in) * 1.001
    assert not (model.slips(-below, below, 1) or model.slips(below, -below, 1))
    assert model.slips(-above, above, 1) or model.slips(above, -above, 1)
    assert pll.step(
        loop, np.array([20, 50, 70]), ["cycles_slipped", "settling_time"]
    ).cycles_slipped.values.tolist() == [0, 0, 1]


def test_a_slip_is_one_period_of_the_detector():
    found = pll.step(pll.Loop(PAPER_PI.filter, pll.Sine(0.25, 2), 250), 61.609 / 2, ["peak_phase", "cycles_slipped"])
    assert (float(found.peak_phase), found.cycles_slipped) == (pytest.approx(7.385833 / 2, rel=1e-6), 1)


def test_a_table_of_two_periods_slips_by_one():
    twins = (pll.Tabulated(PHASE, np.sin(2 * PHASE)), pll.Sine(1, 2))
    steps = [pll.step(pll.Loop(pll.PI(1, 2), twin, 1), np.array([1.8, 2, 2.5]), "cycles_slipped") for twin in twins]
    assert steps[0].cycles_slipped.values.tolist() == steps[1].cycles_slipped.values.tolist() == [2, 3, 8]


def test_a_dead_zone_does_not_slip_and_never_settles():
    detector = pll.Tabulated([-np.pi, -1.5, -0.2, 0.2, 1.5, np.pi], [0, -1, 0, 0, 1, 0])
    found = pll.step(pll.Loop(pll.PI(1, 1), detector, 1), 0.4, "settling_time")
    assert (words(found.verdict), words(found.settling_time_status)) == ("locked", "undecided")


def test_lock_in_is_the_worst_over_all_the_locks():
    phase = np.linspace(-np.pi, np.pi, 13)
    value = [-0.11, 0.38, 0.11, -0.79, -1.4, -0.97, 0.31, 1.44, 1.51, 0.59, -0.42, -0.65, -0.11]
    found = pll.ranges(pll.Loop(pll.PI(0.27, 0.15), pll.Tabulated(phase, value), 0.27), "lock_in")
    assert (float(found.lock_in), words(found.lock_in_status)) == (pytest.approx(0.60309, rel=1e-5), "ok")
    curve = partial(np.interp, xp=phase, fp=value, period=2 * np.pi)
    from_the_shallow_lock = truth.Model.paper("pi", 0.27, 0.15, 0.27, curve, rising=(-np.pi, -2.7))
    for omega, slips in ((0.6030, False), (0.6032, True)):
        start = from_the_shallow_lock.lock(omega)
        theta = from_the_shallow_lock.run(start, -omega, np.linspace(0, 60, 600), rtol=1e-9).y[0]
        assert (np.abs(theta - start[0]).max() > 2 * np.pi) == slips


@pytest.mark.parametrize("bias", [0.02, -0.02])
def test_a_biased_detector_lets_a_pi_loop_run_away(bias):
    """At a fast beat Ω the mean of v is its bias, and β/2Ω more. Runaway starts where they cancel."""
    loop = pll.Loop(pll.PI(1, 1.5), pll.Tabulated(PHASE[::8], np.sin(PHASE[::8]) + bias), 1)
    found, omega = pll.ranges(loop, ["pull_in", "acquisition", "lock_in"]), np.sign(bias) * np.array([-39, -36, 39])
    assert (float(found.pull_in), words(found.pull_in_mechanism)) == (0, "runaway") and found.lock_in > 1
    assert float(found.acquisition) == pytest.approx(1.5 / (2 * 0.02), rel=5e-3)
    assert words(pll.step(loop, omega, omega_from=0).verdict) == ["no_lock", "slipped", "slipped"]
