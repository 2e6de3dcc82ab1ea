import numpy as np
import pytest

import pllsweep as pll
from support import PAPER_LEAD_LAG, PAPER_PI, axis, words


def test_reference_values():
    assert float(pll.design(PAPER_PI, "kvco", lock_in=100).kvco) == pytest.approx(522.14544, rel=1e-8)
    found = pll.design(solve="tau2", lock_in=120, filter="lead-lag", detector="tri", kvco=250, tau1="63.3ms")
    assert (float(found.tau2), words(found.tau2_status)) == (pytest.approx(0.030457845, rel=2e-8), "ok")


def test_vectorised_over_the_others_and_the_target():
    stated = {"filter": "lead-lag", "detector": "xor", "kvco": "40kHz/V", "r1": "15k", "c": axis("c", [1e-8, 1e-7])}
    target = axis("target", [9e4, 2e5, 2.5e5])
    found = pll.design(solve="r2", pull_in=target, **stated)
    assert found.r2.dims == ("c", "target") and set(words(found.r2_status)) == {"ok"}
    assert np.abs(pll.ranges(pll.build_loop(r2=found.r2, **stated)).pull_in / target - 1).max() < 1e-7


def test_an_unreachable_target_gets_the_best_there_is():
    found = pll.design(PAPER_LEAD_LAG, "tau2", lock_in=np.array([200, 1, 124.9, -5]))
    assert words(found.tau2_status) == ["unreachable", "always_met", "ok", "invalid"]
    assert 0.06 < found.tau2[0] <= 0.0633 and found.tau2[1] == 0
    least = float(pll.ranges(pll.Loop(pll.LeadLag(0.0633, 0), pll.Sine(), 250)).lock_in)
    assert found.lock_in.values[:3] == pytest.approx([125, least, 124.9], rel=1e-7)


def test_the_best_may_be_a_peak_or_a_trough():
    stated = {"filter": "pi", "detector": "sin", "noise_bandwidth": 10}
    found = pll.design(solve="zeta", lock_in=100, **stated)
    around = pll.ranges(pll.build_loop(zeta=float(found.zeta) * np.array([0.99, 1, 1.01]), **stated)).lock_in.values
    assert words(found.zeta_status) == "unreachable" and around.argmax() == 1


@pytest.mark.parametrize(
    "arguments, complaint",
    [
        ({"solve": "kvco"}, "one target"),
        ({"solve": "r9", "lock_in": 1}, "unknown parameter"),
        ({"solve": "kvco", "lock_in": -1}, "positive"),
    ],
)
def test_bad_requests(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        pll.design(PAPER_PI, **arguments)


def test_a_narrow_window_of_possible_loops():
    stated = {"filter": "lead-lag", "detector": "sin", "kvco": 200, "natural_frequency": 250}
    assert words(pll.design(solve="zeta", lock_in=100, **stated).zeta_status) == "ok"


@pytest.mark.parametrize("start", [0.1, 0.2, 0.9])
def test_a_target_on_the_plateau(start):
    found = pll.design(pll.Loop(pll.LeadLag(1, start), pll.Sine(1), 1), "tau2", lock_in=1)
    assert (float(found.lock_in), words(found.tau2_status)) == (pytest.approx(1, rel=1e-7), "ok")
