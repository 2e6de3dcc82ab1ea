"""The ranges of sampled loops, against the reference table, a plain program, a real library and closed forms."""

import ctypes
import ctypes.util
import json
import math
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pllsweep as pll
from sampled_truth import DETECTORS, Program, filtered_phases
from support import assert_same_values, axis, reference, words

THIRD_ORDER = [0.2512, -0.4811, 0.2309], [1, -2, 1]
LEAKY = [0.21, -0.2], [1, -0.98]


@pytest.mark.parametrize("row", reference("sampled"), ids=lambda row: f"{row['variable']} {row['command'][18:]}")
def test_the_reference_table(cli, row):
    found = json.loads(cli(f"{row['command']} --json").out)
    assert found[row["variable"]] == pytest.approx(row["value"], rel=row["tolerance"])
    assert found[f"{row['variable']}_status"] == "ok"


@pytest.mark.parametrize("detector, delay", [("sin", 0), ("sin", 3), ("atan2", 0), ("atan", 1), ("tri", 0)])
def test_pull_out_parts_the_steps_that_slip_from_those_that_do_not(detector, delay):
    random = np.random.default_rng(delay + len(detector))
    for alpha, share in zip(random.uniform(0.05, 0.2, 4), random.uniform(0.1, 0.8, 4), strict=True):
        program = Program(detector, alpha, share * alpha**2, delay)
        found = pll.ranges(pll.build_loop(**program.keywords), ["pull_out", "lock_in"])
        for side, slips in ((1 - 1e-7, False), (1 + 1e-7, True)):
            assert program.slips(side * float(found.pull_out)) == slips
            assert program.slips(side * float(found.lock_in), f=-side * float(found.lock_in)) == slips


def test_acquisition_ends_in_the_false_lock_that_is_reported():
    program = Program("atan2", 0.25, 0.03)
    found = pll.ranges(pll.build_loop(**program.keywords))
    assert (found.hold_in, found.pull_in, words(found.pull_in_status)) == (np.inf, 0, "ok")
    found, phases = pll.ranges(pll.build_loop(**program.keywords), "acquisition"), np.arange(64) / 64 * math.tau + 0.01
    assert all(program.locks(0.98 * float(found.acquisition), theta, 1000) for theta in phases)
    paths = [program.phases(1.02 * float(found.acquisition), 1000, theta) for theta in phases]
    assert max(path[-1] - path[-121] for path in paths) / 120 == pytest.approx(found.false_lock_frequency)


def test_a_narrow_loop_that_takes_millions_of_samples_is_no_false_lock():
    loop = pll.build_loop(detector="sin", alpha=1e-3, beta=5e-7)
    found = pll.step(loop, 0.05, ["settling_time"], omega_from=0)
    assert words(found.verdict) == "slipped"
    assert float(found.settling_time) == pytest.approx(0.05**2 / (1e-3 * 5e-7), rel=0.02)  # the classical pull-in time
    assert words(pll.step(loop, 0.05, omega_from=0, max_steps=1000).verdict) == "undecided"
    assert words(pll.ranges(loop, "acquisition").acquisition_status) == "lower_bound"


@pytest.mark.parametrize("detector", ["sin", "atan2", "costas4"])
def test_the_results_meet_the_continuous_loops_as_the_rate_rises(detector):
    stated = {"filter": "pi", "detector": detector, "zeta": 0.707, "natural_frequency": 1}
    continuous = float(pll.ranges(pll.build_loop(**stated), "lock_in").lock_in)
    sampled = pll.ranges(pll.build_loop(**stated, sample_rate=np.array([1e2, 1e3, 1e4])), "lock_in").lock_in.values
    assert (np.abs(sampled / continuous - 1) < [2e-2, 2e-3, 2e-4]).all()


@pytest.mark.parametrize("alpha, detector, slope", [(0.5, "atan2", 1), (1.2, "costas4", math.sqrt(2))])
def test_the_stability_limit_is_exact(alpha, detector, slope):
    beta = (4 / slope - 2 * alpha) * np.array([1 - 1e-12, 1 + 1e-12])
    found = pll.ranges(pll.build_loop(detector=detector, alpha=alpha, beta=beta), "hold_in")
    assert words(found.hold_in_status) == ["ok", "unstable"]


@pytest.mark.parametrize("delay", [1, 2, 7, 30, 64])
def test_stability_with_delay_is_that_of_the_roots(delay):
    alpha, beta = np.random.default_rng(delay).uniform(0, [[2 / delay], [0.4 / delay**2]], (2, 60))
    found = pll.ranges(pll.build_loop(detector="sin", alpha=alpha, beta=beta, delay=delay), "hold_in")
    radii = [
        np.abs(np.roots(np.polyadd([1, -2, 1, *[0] * delay], [a + b, -a]))).max()
        for a, b in zip(alpha, beta, strict=True)
    ]
    assert words(found.hold_in_status) == ["ok" if radius < 1 else "unstable" for radius in radii]
    assert 5 < np.sum(np.less(radii, 1)) < 55


def test_a_limit_sets_hold_in_and_can_leave_a_pull_in():
    program = Program("sin", 0.1, 0.004, limit=0.05)
    found = pll.ranges(pll.build_loop(**program.keywords), ["hold_in", "pull_in", "pull_out"])
    assert float(found.hold_in) == pytest.approx(0.05 + 0.104, rel=1e-14)
    assert program.locks(0.153, 0.0) and not program.locks(0.155, 0.0)
    assert words(found.pull_in_status) == "searched"
    assert float(found.pull_in) == float(found.pull_out) == pytest.approx(0.154)


@pytest.mark.parametrize("fraction", [THIRD_ORDER, LEAKY])
def test_a_filter_in_z(fraction):
    found = pll.ranges(pll.Loop(pll.DigitalFilter(*fraction), pll.Sine(1), 1), ["hold_in", "pull_out"])
    assert float(found.hold_in) == (pytest.approx(0.5) if fraction is LEAKY else np.inf)
    below, above = (
        filtered_phases(math.sin, *fraction, side * float(found.pull_out), 1500) for side in (1 - 1e-7, 1 + 1e-7)
    )
    assert np.abs(below).max() < math.tau < np.abs(above).max()


def test_a_leaky_filter_pulls_in_less_far_than_it_holds():
    found = pll.ranges(pll.Loop(pll.DigitalFilter(*LEAKY), pll.Sine(1), 1), ["hold_in", "pull_in", "acquisition"])
    assert found.pull_in <= found.acquisition + found.acquisition_error < found.hold_in
    for side, locks in ((0.98, True), (1.02, False)):
        path = filtered_phases(math.sin, *LEAKY, side * float(found.acquisition), 6000)
        assert (np.ptp(path[-200:]) < 1e-6) == locks


def test_lock_in_is_marked_where_a_false_lock_lies_inside_it():
    """The first filter holds a whole period a sample, so it can lock on an alias. The second holds far less."""
    stated = {"numerator": [np.array([0.6, 0.33]), -0.3], "denominator": [1, -0.9], "sample_rate": 1}
    found = pll.ranges(pll.build_loop(detector="atan2", **stated))
    assert found.hold_in.values == pytest.approx([3 * np.pi, 0.3 * np.pi])
    assert found.pull_in[0] == 0 < found.lock_in[0]
    assert words(found.lock_in_status) == ["false_lock", "ok"]


def test_a_measured_detector_gives_the_answer_of_its_formula():
    table = pll.Tabulated(np.array([-1, -0.5, 0.25, 0.5, 1]) * np.pi, [0, -1, 0.5, 1, 0])
    ours, theirs = (
        pll.ranges(pll.build_loop(detector=detector, kd=1, alpha=0.2, beta=0.01), "pull_out")
        for detector in (table, "tri")
    )
    assert float(ours.pull_out) == pytest.approx(float(theirs.pull_out), rel=1e-8)


def test_a_lopsided_detector_has_the_pull_out_of_its_weaker_side():
    phase, value = np.array([-1, -0.6, 0, 0.3, 1]) * np.pi, [0, -0.5, 0, 1, 0]
    loop = pll.build_loop(detector=pll.Tabulated(phase, value), alpha=0.2, beta=0.01)
    limit = float(pll.ranges(loop, "pull_out").pull_out)

    def slips(omega):
        v = partial(np.interp, xp=phase[1:], fp=value[1:], period=math.tau)
        return abs(filtered_phases(v, [0.21, -0.2], [1, -1], omega, 1000)[-1]) > np.pi

    assert [slips(side * limit) for side in (1.001, -(1 - 1e-7), -(1 + 1e-7))] == [False, False, True]


def test_a_continuous_third_order_loop_slips_over_the_jumps_of_costas4():
    def rates(t, y):
        e = DETECTORS["costas4"][0](y[0])
        return [3 - y[2], e, (y[1] + 0.8 * e - y[2]) / 0.1]

    loop = pll.build_loop(detector="costas4", filter="pi", kvco=1, tau1=1, tau2=0.8, tau3=0.1)
    expected = solve_ivp(rates, (0, 3), [0, 0, 0], "DOP853", rtol=1e-12, atol=1e-12).y[0, -1]
    assert expected > math.tau
    assert pll.trajectory(loop, 3, [3], omega_from=0).phase.item() == pytest.approx(expected, rel=1e-7)


def test_a_point_does_not_depend_on_its_batch():
    stated, widths = {"detector": "costas4", "convention": "gnuradio"}, [0.03, 0.0628, 0.3, -1, 5]
    names = ["hold_in", "pull_in", "lock_in", "pull_out", "acquisition"]
    grid = pll.ranges(pll.build_loop(**stated, loop_bw=axis("point", widths)), names)
    assert words(grid.lock_in_status) == ["ok", "ok", "ok", "invalid", "unstable"]
    for place, width in enumerate(widths[:3]):
        assert_same_values(grid.isel(point=place), pll.ranges(pll.build_loop(**stated, loop_bw=width), names))


@pytest.mark.parametrize("detector", ["atan", "atan2", "costas2", "costas4", "costas8"])
def test_the_detectors_serve_continuous_loops(detector):
    """With a PI filter, the largest step that does not slip just carries θ to the edge of the period."""
    (v, period), found = DETECTORS[detector], pll.ranges(pll.build_loop(detector=detector, kp=1.5, ki=1), "pull_out")

    def slips(omega):
        def at_the_edge(t, y):
            return y[0] - period / 2

        def rates(t, y):
            e = v(min(y[0], period / 2 - 1e-13))
            return [omega - y[1] - 1.5 * e, e]

        at_the_edge.terminal = True
        return solve_ivp(
            rates, (0, 40), [0, 0], "DOP853", events=at_the_edge, rtol=1e-12, atol=1e-13, max_step=0.02
        ).status

    assert [slips(side * float(found.pull_out)) for side in (1 - 1e-6, 1 + 1e-6)] == [0, 1]


@pytest.mark.skipif(not ctypes.util.find_library("liquid"), reason="liquid-dsp is absent: apt-get install libliquid1")
def test_liquid_dsps_own_pll_slips_and_fails_where_we_say():
    liquid, handle, single = ctypes.CDLL(ctypes.util.find_library("liquid")), ctypes.c_void_p, ctypes.c_float
    liquid.nco_crcf_create.restype, liquid.nco_crcf_get_phase.restype = handle, single

    def errors(omega, theta):
        """The unwrapped phase error of the library's oscillator, driven as in its own example."""
        nco, seen = handle(liquid.nco_crcf_create(1)), []
        liquid.nco_crcf_pll_set_bandwidth(nco, single(0.01))
        for n in range(1500):
            seen.append(math.remainder(theta + omega * n - liquid.nco_crcf_get_phase(nco), math.tau))
            liquid.nco_crcf_pll_step(nco, single(seen[-1]))
            liquid.nco_crcf_step(nco)
        liquid.nco_crcf_destroy(nco)
        return np.unwrap(seen)

    found = pll.ranges(pll.build_loop(detector="atan2", convention="liquid", loop_bw=0.01), ["pull_out", "acquisition"])
    assert [errors(side * float(found.pull_out), 0)[-1] > 1 for side in (0.9999, 1.0001)] == [False, True]
    phases = np.arange(48) / 48 * math.tau
    for side, always_locks in ((0.98, True), (1.02, False)):
        swings = [np.ptp(errors(side * float(found.acquisition), theta)[-50:]) for theta in phases]
        assert (max(swings) < 1e-3) == always_locks
