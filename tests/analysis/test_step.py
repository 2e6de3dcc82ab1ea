import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pllsweep as pll
import truth
from support import DETECTORS, FILTERS, PAPER_LEAD_LAG, PAPER_PI, axis, loop_of, reference, words

FIGURES = ["peak_phase", "cycles_slipped", "settling_time"]


@pytest.mark.parametrize("options", [{}, {"integrator": "rk4", "dt": 2e-5}], ids=["adaptive", "rk4"])
def test_reference_table(options):
    for row in reference("steps"):
        found = pll.step(loop_of(row), row["omega"], FIGURES, **options)
        assert [float(found[name]) for name in FIGURES] == pytest.approx(
            [row[name] for name in FIGURES], rel=1e-5, abs=0
        )
        assert found.cycles_slipped == row["cycles_slipped"]
        assert words(found.verdict) == ("slipped" if row["cycles_slipped"] else "locked")


@pytest.mark.parametrize("detector", [*DETECTORS.values(), pll.Sawtooth()], ids=repr)
@pytest.mark.parametrize("kind", FILTERS)
def test_the_map_agrees_with_the_ranges(kind, detector):
    loop = pll.Loop(
        FILTERS[kind](1, axis("tau2", np.linspace(0, 1, 11))), detector, axis("kvco", np.geomspace(1e-3, 1e8, 34))
    )
    ranges = pll.ranges(loop)
    shares = axis("share", [0, 0.01, 0.5, 0.9, 1 - 1e-6, 1 + 1e-6, 1.1, 2, 30])
    for omega in (axis("omega", np.geomspace(1.1e-4, 1.1e8, 60)), ranges.lock_in * shares):
        verdict = pll.step(loop, omega).verdict
        assert set(words(verdict)) <= {"locked", "slipped", "no_lock"}
        assert ((verdict == 1) == (omega < ranges.lock_in)).all()
        assert ((verdict == 3) == (omega > ranges.pull_in)).all()


@given(st.sampled_from(list(FILTERS)), st.sampled_from(list(DETECTORS)), st.floats(-90, 90), st.floats(-90, 90))
def test_symmetry(kind, detector, before, after):
    loop = pll.Loop(FILTERS[kind](0.0633, 0.0185), DETECTORS[detector], 250)
    up, down = (pll.step(loop, sign * after, FIGURES, omega_from=sign * before) for sign in (1, -1))
    assert up.verdict == down.verdict and up.cycles_slipped == -down.cycles_slipped
    assert [up.peak_phase, up.settling_time] == pytest.approx(
        [float(down.peak_phase), float(down.settling_time)], rel=1e-6, abs=1e-9
    )


@pytest.mark.parametrize("detector", DETECTORS)
def test_any_step_against_scipy(detector):
    random = np.random.default_rng(5)
    for _ in range(25):
        kvco, tau2 = 10 ** random.uniform(0.3, 2), random.choice([0, 0.05, 0.4])
        before, after = random.uniform(-0.49, 0.49, 2) * kvco
        model = truth.Model.paper("lead-lag", 1, tau2, kvco, truth.CHARACTERISTICS[detector])
        times = np.linspace(0, 30, 30001)
        phase = model.run(model.lock(before), after, times, rtol=1e-9).y[0]
        found = pll.step(pll.Loop(pll.LeadLag(1, tau2), DETECTORS[detector], kvco), after, FIGURES, omega_from=before)
        if abs(phase[-1] - phase[-3000]) > 1:
            assert words(found.verdict) == words(found.peak_phase_status) == "no_lock" and np.isnan(found.peak_phase)
        else:
            cycles = round((phase[-1] - model.lock(after)[0]) / (2 * np.pi))
            assert (words(found.verdict), found.cycles_slipped) == ("slipped" if cycles else "locked", cycles)
            assert float(found.peak_phase) == pytest.approx(np.abs(phase - phase[0]).max(), rel=1e-4)
            assert float(found.settling_time) == pytest.approx(
                times[np.abs(phase - phase[-1]) > 0.01].max(initial=0), abs=2e-3
            )


def test_turning_back_does_not_prove_lock():
    assert truth.Model.paper("lead-lag", 1, 0, 1000).slips(-300, -272, 3)
    assert words(pll.step(pll.Loop(pll.LeadLag(1, 0), pll.Sine(), 1000), -272, omega_from=-300).verdict) == "no_lock"


def test_beyond_pull_in_an_orbit_under_the_unstable_cycle_still_locks():
    loop, model = pll.Loop(pll.LeadLag(1, 0.1), pll.Sine(), 1000), truth.Model.paper("lead-lag", 1, 0.1, 1000)
    assert pll.ranges(loop).pull_in < 225
    for before, verdict in ((215, "locked"), (145, "slipped"), (140, "no_lock")):
        phase = model.run(model.lock(before), 225, [9, 10], rtol=1e-7).y[0]
        assert (phase[1] - phase[0] > 1, phase[1] > 4) == (verdict == "no_lock", verdict != "locked")
        assert words(pll.step(loop, 225, omega_from=before).verdict) == verdict


def test_no_lock_at_either_end():
    assert (
        words(pll.step(PAPER_LEAD_LAG, np.array([126, 10]), omega_from=np.array([10, -126])).verdict) == ["no_lock"] * 2
    )


def test_heavy_damping_settles_as_the_linear_loop_does():
    found = pll.step(pll.Loop(pll.PI(1, 1e4), pll.Sine(1), 1), 100, FIGURES)
    assert float(found.peak_phase) == pytest.approx(np.arcsin(0.02), rel=1e-6)
    assert float(found.settling_time) == pytest.approx(1e4 * np.log(0.02 / np.sin(0.01)), rel=1e-6)


def test_no_damping_is_a_limit():
    found = pll.step(pll.Loop(pll.PI(1, 0), pll.Sine(1), 1), np.array([0.5, 1.5]), FIGURES)
    assert words(found.verdict) == ["locked", "slipped"] and words(found.peak_phase_status) == ["limit"] * 2
    assert found.peak_phase.values == pytest.approx([np.pi / 3, np.inf], rel=1e-7)
    assert found.settling_time.values.tolist() == [np.inf] * 2


def test_running_out_of_steps_is_never_a_number():
    found = pll.step(PAPER_PI, np.array([60.9988, 500]), FIGURES, max_steps=3)
    assert words(found.verdict) == ["undecided", "slipped"] and words(found.settling_time_status) == ["undecided"] * 2
    assert found[FIGURES].to_dataarray().isnull().all()


def test_a_fixed_step_beyond_stability_is_undecided():
    assert words(pll.step(PAPER_PI, 30, integrator="rk4", dt=0.1).verdict) == "undecided"
    assert words(pll.trajectory(PAPER_PI, 30, [1], integrator="rk4", dt=0.1).phase_status) == "undecided"
