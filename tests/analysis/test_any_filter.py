import control
import numpy as np
import pytest
from scipy import signal

import pllsweep as pll
import truth
from support import DETECTORS, PAPER_LEAD_LAG, PAPER_PI, axis, reference, words

THIRD_ORDER = ([0.0225, 1], [1.266e-4, 0.0633, 0])


def ranges(loop_filter, quantities=None, kvco=250, detector=DETECTORS["sin"], **options):
    return pll.ranges(pll.Loop(loop_filter, detector, kvco), quantities, **options)


def test_reference_table():
    for row in reference("higher_order"):
        fraction = pll.TransferFunction(
            *([float(term) for term in row[side].split()] for side in ("numerator", "denominator"))
        )
        found = ranges(fraction, kvco=row["kvco"], detector=DETECTORS[row["detector"]])
        assert (float(found.lock_in), words(found.lock_in_status)) == (pytest.approx(row["lock_in"], rel=1e-6), "ok")


def test_every_way_of_writing_a_filter():
    a, b, c, h = signal.tf2ss(*THIRD_ORDER)
    mix = np.array([[1e9, 3.0], [-2e9, 1.0]])
    unmix = np.linalg.inv(mix)
    forms = [
        pll.PI(0.0633, 0.0225, tau3=0.002),
        pll.TransferFunction(*(np.array(side) * 1e-18 for side in THIRD_ORDER)),
        pll.StateSpace(unmix @ a @ mix, unmix @ b, c @ mix, h),
        signal.lti(*THIRD_ORDER),
        signal.lti(*THIRD_ORDER).to_zpk(),
        signal.StateSpace(a, b, c, h),
        control.tf(*THIRD_ORDER),
        control.ss(a, b, c, h),
    ]
    for form in forms:
        found = ranges(form)
        assert (float(found.lock_in), float(found.hold_in)) == (pytest.approx(59.13661, rel=1e-6), np.inf), form


@pytest.mark.parametrize("loop, pole", [(PAPER_PI, 0), (PAPER_LEAD_LAG, 1)])
def test_the_papers_filters_in_disguise(loop, pole):
    top, bottom, expected = [loop.filter.tau2, 1], [loop.filter.tau1, pole], pll.ranges(loop)
    for factor in ([1], [-3], [0, 2], [1, 0], [0.01, 1]):
        found = ranges(pll.TransferFunction(np.convolve(top, factor), np.convolve(bottom, factor)))
        assert found.to_dataarray().sel(variable=["lock_in", "pull_in", "pull_in_status"]).values == pytest.approx(
            [float(expected.lock_in), float(expected.pull_in), 1], rel=1e-9
        )


def test_a_plain_gain_is_a_first_order_loop():
    found = ranges(pll.TransferFunction([2], [1]))
    assert [float(found[name]) for name in ("hold_in", "pull_in", "lock_in")] == pytest.approx([250] * 3)


def test_a_swept_pole_down_to_nothing_and_in_gigahertz():
    tau3 = axis("tau3", [0, 1e-14, 2e-8, 0.002])
    for unit in (1, 1e-9):
        found = ranges(pll.PI(0.0633 * unit, 0.0225 * unit, tau3 * unit), kvco=250 / unit)
        assert found.lock_in.values * unit == pytest.approx([60.998814, 60.998814, 60.998797, 59.13661], rel=1e-7)


@pytest.mark.parametrize(
    "numerator, denominator",
    [
        (
            [0.0225, 1],
            np.polymul([0.0633, 0], np.poly(-2000.0 * 2 ** np.arange(7)) / np.prod(2000.0 * 2 ** np.arange(7))),
        ),
        ([0.0225, 1], np.polymul([0.0633, 0], [1 / 400**2, 0.8 / 400, 1])),
        ([0.05, 1], [0.02, 1]),
        ([-0.001, 1], [0.01, 1]),
    ],
    ids=["order 8", "resonant", "lead", "zero on the right"],
)
def test_scipy_locks_just_below_and_slips_just_above(numerator, denominator):
    found = ranges(pll.TransferFunction(numerator, denominator))
    omega, model = float(found.lock_in), truth.Model(numerator, denominator, 250)
    assert words(found.lock_in_status) == "ok" and not model.slips(-omega * (1 - 1e-5), omega * (1 - 1e-5), 2)
    assert omega == found.hold_in or model.slips(-omega * (1 + 1e-5), omega * (1 + 1e-5), 2)


def test_unstable_at_zero_says_so():
    for found in (ranges(pll.TransferFunction([0.5, 1], [0.5, 0.5, 1]), kvco=8), ranges(pll.PI(1, 0.01, 0.02))):
        assert words(found.hold_in_status) == words(found.lock_in_status) == "unstable" and np.isnan(found.lock_in)
    loop = pll.Loop(pll.TransferFunction([0.5, 1], [0.5, 0.5, 1]), pll.Sine(), 8)
    omega = np.array([3.4, 3.5, 4.1])  # it holds from 2√3 to 4
    assert words(pll.step(loop, omega, omega_from=omega).verdict) == ["no_lock", "locked", "no_lock"]
    assert "further out, from 3.4641 to 4 rad/s" in pll.ranges(loop).note
    assert not ranges(pll.PI(1, 0.01, 0.02)).attrs


CONDITIONAL = (np.polymul([1, 1], [1, 1]), np.polymul([10, 1], np.polymul([10, 1], [0.01, 1])))


def test_hold_in_ends_where_the_linearised_loop_loses_stability():
    hold_in = float(ranges(pll.TransferFunction(*CONDITIONAL), "hold_in", kvco=200).hold_in)

    def growth(omega):
        slope = 0.5 * np.sqrt(1 - (omega / 100) ** 2)
        return np.roots(np.polyadd(np.polymul(CONDITIONAL[1], [1, 0]), 200 * slope * CONDITIONAL[0])).real.max()

    assert hold_in < 99 and max(map(growth, np.linspace(0, hold_in * (1 - 1e-7), 50))) < 0 < growth(
        hold_in * (1 + 1e-7)
    )


def test_a_coefficient_can_be_an_axis():
    found = ranges(pll.TransferFunction([0.0225, 1], [axis("d", [0, 1.266e-4, np.nan]), 0.0633, 0]))
    assert found.lock_in.values == pytest.approx([60.998814, 59.13661, np.nan], rel=1e-6, nan_ok=True)
    assert words(found.lock_in_status) == ["ok", "ok", "invalid"]


def test_what_needs_a_second_order_loop():
    with pytest.raises(ValueError, match="these do: hold_in, pull_in, lock_in, pull_out"):
        ranges(pll.TransferFunction(*THIRD_ORDER), ["lock_in_conservative"])
    with pytest.raises(ValueError, match="use 'simulate'"):
        ranges(pll.TransferFunction(*THIRD_ORDER), method="separatrix")


@pytest.mark.parametrize("leak, pull_in", [(0, np.inf), (1e-9, 4 / 3 * (7e9 / 6) ** 0.25)])
def test_a_slow_pull_in_is_not_taken_for_a_rotation(leak, pull_in):
    """Re G is 7/9Ω² at a fast beat, so a rotation has ω = Ω + 7/18Ω³ over the leak."""
    loop, omega = (
        pll.Loop(pll.TransferFunction([10, 1], np.polymul([1, leak], [3, 1])), pll.Sine(1), 1),
        np.arange(20, 301, 20),
    )
    assert words(pll.step(loop, omega).verdict) == np.where(omega < pull_in, "slipped", "no_lock").tolist()
    assert float(pll.ranges(loop, "pull_in").pull_in) == pytest.approx(pull_in, rel=1e-5)


def test_a_rotation_inside_the_step_limit_is_a_false_lock():
    found = ranges(pll.TransferFunction([2.36], [1, 2.35, 1.28]), ["lock_in", "pull_in"], kvco=2)
    model, omega = truth.Model([2.36], [1, 2.35, 1.28], 2), 1.02 * float(found.pull_in)
    assert omega < found.lock_in and words(found.lock_in_status) == "false_lock"
    assert not model.slips(-omega, omega, 200)
    assert np.diff(model.run(model.lock(-1.8), omega, [200, 250], rtol=1e-8).y[0]) > 2 * np.pi


def test_a_hidden_ramp_gives_no_trajectory():
    loop = pll.Loop(pll.StateSpace([[0, 0], [1, 0]], [1, 0], [1, 0], 2), pll.Sine(), 1)
    assert words(pll.trajectory(loop, 0.5, [1]).phase_status) == "undecided"
