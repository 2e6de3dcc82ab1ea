"""Pull-in, acquisition and false locks of loops with any filter."""

import json
import shlex

import numpy as np
import pytest
from long_runs import LongRuns, random_loop

import pllsweep as pll
import truth
from support import assert_same_values, axis, reference, words

DETECTORS = {"sine": pll.Sine(1), "triangle": pll.Triangle(), "sawtooth": pll.Sawtooth()}
RUNS_AWAY = pll.Loop(pll.TransferFunction([1.414, 1], [0.04, 0.4, 1, 0]), pll.Sine(1), 1)


def loop_of(numerator, denominator, shape="sine"):
    return pll.Loop(pll.TransferFunction(numerator, denominator), DETECTORS[shape], 1)


@pytest.mark.parametrize("row", reference("rotations"), ids=lambda row: shlex.split(row["command"])[4])
def test_reference_table(cli, row):
    found = json.loads(cli(f"{row['command']} --json").out)
    assert found[row["variable"]] == pytest.approx(row["value"], rel=row["tolerance"], abs=0)
    assert found[f"{row['variable']}_error"] <= row["tolerance"] * row["value"]


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 6, 8, 9, 11, 13, 25, 29, 43])
def test_long_runs_lock_just_inside_each_range_and_not_just_outside(seed):
    stated = random_loop(seed)
    found, runs = pll.ranges(loop_of(*stated), ["hold_in", "lock_in", "pull_in", "acquisition"]), LongRuns(*stated)
    hold_in, lock_in, pull_in, acquisition = (
        float(found[name]) for name in ("hold_in", "lock_in", "pull_in", "acquisition")
    )
    gap = 3e-3 if stated[2] == "sawtooth" else 1e-4  # what those runs can resolve
    assert not runs.slips(-lock_in * (1 - gap), lock_in * (1 - gap))
    assert lock_in == hold_in or runs.slips(-lock_in * (1 + gap), lock_in * (1 + gap))
    assert (words(found.lock_in_status) == "false_lock") == (np.isfinite(hold_in) and pull_in < lock_in)
    if pull_in:
        rests = [-pull_in, pull_in - 1, pull_in - 3]
        assert runs.always_locks(0.995 * pull_in, rests, phases=4)
        assert pull_in == hold_in or not runs.always_locks(1.005 * pull_in, rests, phases=4)
    assert runs.always_locks(0.995 * acquisition, [0])
    assert acquisition == hold_in or not runs.always_locks(1.005 * acquisition, [0], phases=24)


@pytest.mark.parametrize("shape", DETECTORS)
def test_pull_in_meets_the_second_order_value(shape):
    kvco = axis("kvco", [3, 15, 50, 125, 250, 2500, 5e5])
    planar, third = (
        pll.ranges(pll.Loop(pll.LeadLag(0.0633, 0.0185, tau3), DETECTORS[shape], kvco), "pull_in")
        for tau3 in (0, 1e-13)
    )
    assert third.pull_in.values == pytest.approx(planar.pull_in.values, rel=1e-5 if shape == "sawtooth" else 1e-7)
    assert (
        abs(third.pull_in - planar.pull_in) <= third.pull_in_error + planar.pull_in_error + 3e-8 * planar.pull_in
    ).all()
    assert set(words(third.pull_in_status)) == {"searched"}
    assert shape == "sawtooth" or words(third.pull_in_mechanism) == words(planar.pull_in_mechanism)


def test_pull_in_at_a_very_high_gain():
    found = pll.ranges(pll.Loop(pll.LeadLag(1, 0.1, 1e-13), pll.Sine(), 1e8), "pull_in")
    assert float(found.pull_in) == pytest.approx(1e8 * truth.high_gain_pull_in(0.1, truth.sine), rel=1e-6)


def test_the_worse_direction_of_a_skew_detector_sets_pull_in():
    phase = np.linspace(-np.pi, np.pi, 33)
    for sign in (1, -1):
        skew = pll.Tabulated(phase, sign * (np.sin(sign * phase) + 0.15 * (np.cos(2 * phase) - np.cos(phase))))
        planar, third = (pll.ranges(pll.Loop(pll.LeadLag(1, 0.2, tau3), skew, 60)).pull_in for tau3 in (0, 1e-10))
        assert float(third) == pytest.approx(float(planar), rel=1e-6)


@pytest.mark.parametrize(
    "numerator, denominator, value, mechanism, status",
    [
        ([1.4, 1], [0.1, 1, 0], np.inf, "none", "ok"),
        ([1.414, 1], [0.04, 0.4, 1, 0], 0, "runaway", "ok"),
        ([1000, 500], [90, 600.09, 1000.6, 1], 0, "hidden_cycle", "ok"),
        ([2, 1], [0.01, 1, -0.1], 0, "runaway", "ok"),
        ([2.4, 1.1, 1], [1, 0, 0], np.inf, "none", "upper_bound"),
    ],
    ids=["passive", "two extra poles", "false lock at 0", "unstable filter", "two integrators"],
)
def test_what_is_proved(numerator, denominator, value, mechanism, status):
    found = pll.ranges(loop_of(numerator, denominator))
    assert (float(found.pull_in), words(found.pull_in_mechanism), words(found.pull_in_status)) == (
        value,
        mechanism,
        status,
    )


def test_a_branch_may_end_on_a_jump():
    stated = [8.808, 2], [0.192, 1.581, 1.056, 0.035], "sawtooth"
    assert float(pll.ranges(loop_of(*stated), "pull_in").pull_in) == 0
    assert not LongRuns(*stated).always_locks(0, [0, 1, -1, 2.7], phases=24)


def test_what_a_resonance_holds_off_the_branch_is_found():
    stated = [0.45, 0.5], [0.05, 0.04, 1.02, 0.35], "sawtooth"
    found, runs, rests = pll.ranges(loop_of(*stated), "pull_in"), LongRuns(*stated), [0, -0.35, 2.65, -2.85]
    assert (words(found.pull_in_mechanism), words(found.pull_in_status)) == ("off_branch", "upper_bound")
    assert runs.always_locks(0.97 * float(found.pull_in), rests, phases=6)
    assert not runs.always_locks(1.01 * float(found.pull_in), rests, phases=6)


def test_lock_in_keeps_the_step_limit_beside_a_false_lock(cli):
    flags = "--detector sin --amplitude 1 --kvco 500 --numerator 2 1 --denominator 90 600.09 1000.6 1"
    found = json.loads(cli(f"ranges {flags} --json").out)
    assert (found["lock_in"], found["lock_in_status"]) == (pytest.approx(0.916708, rel=1e-6), "false_lock")
    text = cli(f"ranges {flags}").out
    assert f"{'pull-in':22}0\n" in text and "false lock even at ω = 0" in text


def test_a_runaway_is_no_lock():
    found = pll.step(RUNS_AWAY, np.array([1, 3.5, 5, 50, 1e6]), "cycles_slipped", omega_from=0)
    assert words(found.verdict) == ["locked", "slipped", "no_lock", "no_lock", "no_lock"]
    assert words(found.cycles_slipped_status) == ["ok", "ok", "no_lock", "no_lock", "no_lock"]


def test_a_map_changes_at_lock_in_and_at_pull_in():
    loop = pll.Loop(pll.LeadLag(1, axis("tau2", [0.02, 0.3]), 1e-3), pll.Sine(), axis("kvco", [100, 1000]))
    found, gaps = pll.ranges(loop), axis("gap", [-1e-2, -1e-5, 1e-5, 1e-2])
    for limit, expected in ((found.lock_in, ("locked", "slipped")), (found.pull_in, ("slipped", "no_lock"))):
        assert words(pll.step(loop, limit * (1 + gaps)).verdict) == np.tile(np.repeat(expected, 2), 4).tolist()


def test_the_report_of_an_integrating_loop_leads_with_acquisition(cli):
    text = cli("ranges --detector sin --kvco 250 --numerator 0.0225 1 --denominator 2.532e-07 0.0002532 0.0633 0").out
    assert text.index("acquisition") < text.index("lock-in") and "±449 rad/s" in text and "cold start" in text


@pytest.mark.parametrize("tau2, tau3", [(0, 0), (0.3, 0), (0.05, 0.2)])
def test_acquisition_of_a_quick_filter_against_long_runs(tau2, tau3):
    found = float(pll.ranges(pll.Loop(pll.LeadLag(3, tau2, tau3), pll.Sine(1), 3), "acquisition").acquisition)
    runs = LongRuns(np.trim_zeros([3 * tau2, 3], "f"), np.trim_zeros(np.polymul([3, 1], [tau3, 1]), "f"), "sine")
    assert runs.always_locks(0.995 * found, [0]) and not runs.always_locks(1.005 * found, [0], phases=48)


def test_design_for_acquisition():
    found = pll.design(RUNS_AWAY, "kvco", acquisition=3.9)
    reached = pll.ranges(pll.Loop(RUNS_AWAY.filter, RUNS_AWAY.detector, float(found.kvco)), "acquisition").acquisition
    assert (float(reached), words(found.kvco_status)) == (pytest.approx(3.9, rel=1e-3), "searched")


def test_acquisition_in_the_signal_space():
    loop = pll.Loop(pll.LeadLag(0.0633, 0.0185), pll.Sine(), 250, vco_free=3000)
    real, averaged = (pll.ranges(loop, "acquisition", model=model) for model in ("signal", "phase"))
    assert float(real.acquisition) == pytest.approx(float(averaged.acquisition), rel=5e-3)
    assert words(real.acquisition_status) == "lower_bound"


@pytest.mark.parametrize(
    "numerator, denominator",
    [([8.808, 2], [0.192, 1.581, 1.056, 0.035]), ([-0.464, 0.106, 2], [0.034, 1, 0]), ([-0.2, 2], [1, 0.3])],
    ids=["crosses ever faster", "slides", "slides, second order"],
)
def test_runs_are_carried_along_a_jump(numerator, denominator):
    """A very steep fall in its place needs no rule of its own."""
    found = pll.ranges(loop_of(numerator, denominator, "sawtooth"), "pull_out")
    steep = pll.Loop(pll.TransferFunction(numerator, denominator), pll.PiecewiseLinear(1 / (np.pi - 1e-4)), 1)
    assert words(found.pull_out_status) == "ok"
    assert float(found.pull_out) == pytest.approx(float(pll.ranges(steep, "pull_out").pull_out), rel=1e-4)


def test_a_point_does_not_depend_on_its_batch():
    tau2, tau3, kvco = np.array([[0.3, 0.02, 0.01, 0.9, 0.2], [1e-3, 1e-3, 0.05, 1e-5, 0.4], [30, 100, 300, 1, 8]])

    def results(which):
        loop = pll.Loop(pll.LeadLag(1, tau2[which], tau3[which]), pll.Sine(), kvco[which])
        return pll.ranges(loop, ["lock_in", "pull_in", "acquisition"]).merge(pll.step(loop, 0.3 * kvco[which]))

    whole = results(slice(None))
    for which in ([0], [2], [4, 1, 3]):
        assert_same_values(results(which), whole.isel(dim_0=which))
