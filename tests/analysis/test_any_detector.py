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
