"""What designers ask, in their own terms."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import pllsweep as pll
from support import PAPER_FLAGS, assert_same_values, axis, words

BOARD = "--detector xor --amplitude 2.5V --kvco 102.4Hz/V --divider 32"
RC = f"--filter rc {BOARD} --r1 100k --c 0.2uF"
DAMPED = "--filter pi --detector sin --zeta 0.707"


def answer(cli, line):
    return json.loads(cli(f"{line} --json").out)


def test_rc_is_lead_lag_without_a_zero(cli):
    expected = answer(cli, f"ranges --filter lead-lag {BOARD} --tau1 20ms --tau2 0")
    assert answer(cli, f"ranges --filter RC {BOARD} --tau1 20ms") == expected
    assert answer(cli, f"ranges {RC}")["pull_in"] == pytest.approx(expected["pull_in"], rel=1e-9)


def test_a_first_order_loop(cli):
    found = answer(cli, "ranges --detector sin --kd 1 --kp 100 --ki 0")
    assert [found[name] for name in ("hold_in", "pull_in", "lock_in")] == pytest.approx([100] * 3)
    # θ̇ = −100 sin θ takes ln(tan(θ₀/2) / tan(θ/2)) / 100 from θ₀ to θ.
    settling = answer(cli, "step --detector sin --kd 1 --kp 100 --ki 0 --phase-step 2")["settling_time"]
    assert settling == pytest.approx(math.log(math.tan(1) / math.tan(0.005)) / 100)
    assert "ωn" not in cli("ranges --detector sin --kd 1 --kp 100 --ki 0").out


@pytest.mark.parametrize("tau3", [0, 1e-4])
def test_ki_swept_from_zero(tau3):
    def ranges(ki):
        return pll.ranges(pll.build_loop(detector="sin", kd=1, kp=100, ki=ki, tau3=tau3), ["lock_in", "hold_in"])

    found = ranges(np.array([0, 3e3]))
    assert float(found.hold_in[0]) == pytest.approx(100)
    assert_same_values(found.isel(dim_0=1), ranges(3e3))


def test_absolute_frequencies(cli):
    text = cli(f"ranges {RC} --vco-free 1760Hz").out
    assert "from 47 to 63 Hz" in text and "from 1504 to 2016 Hz" in text
    for absolute, relative in (("--frequency-from 50Hz", "--omega-from -5Hz"), ("", "--omega-from 0")):
        found = answer(cli, f"step {RC} --vco-free 1760Hz --frequency 61Hz {absolute}")
        expected = answer(cli, f"step {RC} --omega 6Hz {relative}")
        assert all(found[name] == pytest.approx(expected[name]) for name in ("peak_phase", "settling_time"))


@pytest.mark.parametrize(
    "flags, noted",
    [
        (f"{RC} --vco-free 1760Hz --omega 60Hz", True),
        (f"{RC} --omega 60Hz --omega-from 50Hz", True),
        (f"{PAPER_FLAGS} --omega 1MHz --quantities verdict", True),
        (f"{RC} --vco-free 1760Hz --omega 9Hz", False),
        (f"{PAPER_FLAGS} --omega 180", False),
    ],
)
def test_an_omega_that_looks_absolute(cli, flags, noted):
    assert ("absolute frequency" in cli(f"step {flags}").err) == noted


def test_the_start_and_the_band_are_said(cli):
    text = cli(f"step {RC} --omega 6Hz").out
    assert "starts at -6 Hz" in text and "--omega-from 0" in text and "to within 0.01 rad" in text
    assert "--omega-from 0" in cli("step --help").out
    text = cli(f"step {RC} --omega 6Hz --omega-from 0 --settle-band 5%").out
    assert "starts at" not in text and "to within 5%" in text
    assert answer(cli, f"step {RC} --omega 6Hz --settle-band 5%")["settle_band"] == "5%"


def test_design_for_a_settling_time(cli):
    """With ζ fixed, the time scales as 1/ωn."""
    step = "--phase-step 30deg --settle-band 2%"
    at_one = answer(cli, f"step {DAMPED} --natural-frequency 1 {step}")["settling_time"]
    found = answer(cli, f"design {DAMPED} --solve natural-frequency --settling-time 10ms {step}")
    assert (found["natural_frequency"], found["natural_frequency_status"]) == (pytest.approx(at_one / 0.01), "ok")


def test_a_settling_time_that_jumps_over_its_target_is_met_from_the_quick_side():
    stated = {"filter": "pi", "detector": "sin", "natural_frequency": 1}
    zeta = np.linspace(0.2, 0.45, 200)
    times = pll.step(
        pll.build_loop(zeta=zeta, **stated), phase_step=0.5, quantities="settling_time"
    ).settling_time.values
    jump = np.diff(times).argmin()
    target = times[jump : jump + 2].mean()
    found = pll.design(solve="zeta", zeta=0.2, settling_time=target, phase_step=0.5, **stated)
    assert (
        zeta[jump] < found.zeta < zeta[jump + 1] and found.settling_time < target and words(found.zeta_status) == "ok"
    )


def test_a_target_that_every_value_meets(cli):
    text = cli(f"design {DAMPED} --solve natural-frequency --pull-in 1kHz").out
    assert "Every natural_frequency" in text and "unreachable" not in text


def test_gains_with_another_slope_keep_their_number_and_warn(cli):
    warned, meant = (cli(f"ranges --detector sin --kp 166.6 --ki 14164 {flags} --json") for flags in ("", "--kd 1"))
    assert warned.err.count("--kd 1") == 1 and "slope" not in meant.err
    halved = answer(cli, "ranges --detector sin --kd 1 --kp 83.3 --ki 7082")
    assert json.loads(warned.out)["lock_in"] == pytest.approx(halved["lock_in"])


@pytest.mark.parametrize(
    "flags, rule, series",
    [
        (PAPER_FLAGS, True, True),
        ("--filter pi --detector sin --zeta 5 --natural-frequency 1", True, False),
        ("--filter pi --detector sin --zeta 0.01 --natural-frequency 1", False, True),
        ("--filter rc --detector sin --kvco 1 --tau1 10ms", False, False),
        ("--filter pi --detector piecewise-linear --slope 200 --zeta 1 --natural-frequency 1", False, False),
    ],
)
def test_approximations_are_shown_only_where_they_apply(cli, flags, rule, series):
    text = cli(f"ranges {flags}").out
    assert ("2ζωn" in text, "by series" in text) == (rule, series)


@pytest.mark.parametrize(
    "line, parts",
    [
        (f"ranges {RC} --r2 1k", ["rc filter", "r2"]),
        (f"ranges --filter rc {BOARD} --r1 1k", ["missing c", "--filter rc"]),
        ("ranges --detector sin --kp 0 --ki 0", ["open"]),
        (f"step {RC} --frequency 60Hz", ["vco_free"]),
        (f"step {RC} --vco-free 1760Hz --frequency 60Hz --omega 1", ["omega and frequency"]),
        (f"step {RC} --omega 1 --settle-band 120%", ["100%"]),
        (f"design {RC} --solve c --settling-time 1s", ["needs omega"]),
        (f"design {RC} --solve c --lock-in 1 --omega 1", ["settling_time"]),
    ],
)
def test_bad_questions(refused, line, parts):
    refused(line, *parts)


def test_a_sweep_of_such_steps(tmp_path, refused):
    stated = {"filter": "rc", "detector": "xor", "kvco": 100, "tau1": 0.02, "vco_free": 400}
    spec = {
        "loop": stated,
        "axes": {"frequency": [380, 450], "phase_step": [0, "90deg"]},
        "compute": {"quantities": ["lock_in", "settling_time"], "settle_band": "5%"},
    }
    found = pll.run(spec, tmp_path / "out.zarr")
    step = {"omega_from": 0, "phase_step": axis("phase_step", [0, np.pi / 2]), "settle_band": "5%"}
    expected = pll.step(pll.build_loop(**stated), axis("frequency", [-20, 50]), "settling_time", **step)
    assert_same_values(found[list(expected)], expected)
    assert found.lock_in.dims == ()
    Path("other.toml").write_text(found.sweep_file.replace('"5%"', "0.05"))
    refused("run other.toml --out out.zarr", "settle_band")


@pytest.mark.parametrize("name", ["frequency", "phase_step"])
def test_a_coefficient_keeps_a_name_that_the_step_has_too(tmp_path, caplog, name):
    spec = {
        "loop": {
            "detector": "sin",
            "kvco": 250,
            "numerator": [0.0225, 1],
            "denominator": [name, 0.0633, 0],
            "omega": 60,
        },
        "axes": {name: [0, 1.266e-4]},
        "compute": {"quantities": ["lock_in", "verdict"]},
    }
    found = pll.run(spec, tmp_path / "out.zarr")
    assert found.lock_in.values == pytest.approx([60.998814, 59.13661], rel=1e-7)
    assert words(found.verdict) == ["locked", "slipped"] and "is a coefficient" in caplog.text


def test_an_rc_filter_has_a_damping_but_is_not_stated_by_it(refused):
    refused("ranges --filter rc --detector xor --kvco 250 --zeta 0.7", "by tau1, or by r1 and c", "not by zeta")
