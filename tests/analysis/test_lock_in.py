import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pllsweep as pll
import truth
from support import DETECTORS, FILTERS, PAPER_LEAD_LAG, PAPER_PI, axis, loop_of, reference, words

exponents = st.floats(-3, 6).map(lambda power: 10**power)
detectors = st.sampled_from(list(DETECTORS.values()))
kinds = st.sampled_from(list(FILTERS.values()))


def lock_in(*parts, **options):
    return pll.ranges(pll.Loop(*parts), "lock_in", **options).lock_in.values


def whole_domain(kind, detector, count, seed=0):
    random = np.random.default_rng(seed)
    kvco = 10 ** random.uniform(-3, 8, count)
    if kind is pll.PI:
        return pll.Loop(kind(1, 10 ** random.uniform(-4, 4, count) / kvco**0.5), detector, kvco)
    small = 10 ** random.uniform(-6, 0, count)
    return pll.Loop(
        kind(1, np.choose(np.arange(count) % 4, [random.random(count), small, 1 - small, 0])), detector, kvco
    )


@pytest.mark.parametrize(
    "quantity, method, tolerance",
    [("lock_in", "separatrix", 1e-8), ("lock_in", "simulate", 1e-6), ("lock_in_conservative", "auto", 1e-8)],
)
def test_reference_table(quantity, method, tolerance):
    for row in reference("lock_in"):
        found = pll.ranges(loop_of(row), quantity, method=method)
        assert float(found[quantity]) == pytest.approx(row[quantity], rel=tolerance, abs=0), row
        assert words(found[f"{quantity}_status"]) == ("limit" if (row["filter"], row["tau2"]) == ("pi", 0) else "ok")


@pytest.mark.parametrize("method", ["separatrix", "simulate"])
@pytest.mark.parametrize("rtol", [1e-6, 1e-9])
def test_errors_cover_the_closed_form(rtol, method):
    random = np.random.default_rng(1)
    slope = np.append([1 / np.pi, 2 / np.pi] * 200, 10 ** random.uniform(-0.49, 1, 400))
    tau2 = 10 ** random.uniform(-3, 4, slope.size)
    exact = np.array([truth.piecewise_linear_lock_in(1, *pair) for pair in zip(tau2, slope, strict=True)])
    found = pll.ranges(pll.Loop(pll.PI(1, tau2), pll.PiecewiseLinear(slope), 1), "lock_in", rtol=rtol, method=method)
    assert np.mean(np.abs(found.lock_in - exact) <= found.lock_in_error) >= 0.99
    assert (found.lock_in_error / exact).median() < 2 * rtol


@pytest.mark.parametrize("kind", FILTERS)
def test_errors_cover_scipy_for_the_sine(kind):
    random = np.random.default_rng(2)
    kvco, tau2 = 10 ** random.uniform(1, 2.7, 16), random.uniform(0, 0.7, 16)
    exact = [truth.sine_lock_in(kind, *pair) for pair in zip(kvco, tau2, strict=True)]
    for rtol in (1e-6, 1e-9):
        found = pll.ranges(pll.Loop(FILTERS[kind](1, tau2), pll.Sine(), kvco), "lock_in", rtol=rtol)
        assert (np.abs(found.lock_in - exact) <= found.lock_in_error).all()


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("kind", FILTERS)
def test_the_methods_agree_within_their_errors_over_the_whole_domain(kind, detector):
    loop = whole_domain(FILTERS[kind], DETECTORS[detector], 3000)
    for method, other in (("separatrix", "simulate"), ("simulate", "separatrix")):
        exact = pll.ranges(loop, "lock_in", method=other, rtol=1e-12)
        for rtol in (1e-6, 1e-9):
            found = pll.ranges(loop, "lock_in", method=method, rtol=rtol)
            miss = np.abs(found.lock_in - exact.lock_in)
            assert set(words(found.lock_in_status)) == {"ok"}
            assert np.mean(miss <= found.lock_in_error) >= 0.99
            assert (miss / exact.lock_in).max() < 10 * rtol


@pytest.mark.parametrize("detector", [pll.Sine(), pll.Triangle(), pll.Sawtooth(), pll.PiecewiseLinear(4)], ids=repr)
def test_the_ranges_are_ordered_over_the_whole_domain(detector):
    """Lock-in is reported as the step limit without computing pull-in, which this justifies."""
    names = ["lock_in_conservative", "lock_in", "pull_in", "hold_in"]
    found = pll.ranges(whole_domain(pll.LeadLag, detector, 8000, seed=3), names)
    for lower, upper in itertools.pairwise(names):
        assert (found[lower] <= found[upper] + found[f"{lower}_error"] + found[f"{upper}_error"]).all()


@given(kinds, detectors, exponents, st.floats(0, 1))
def test_the_ranges_are_ordered(kind, detector, kvco, tau2):
    found = pll.ranges(
        pll.Loop(kind(1, tau2), detector, kvco), ["lock_in_conservative", "lock_in", "pull_in", "hold_in"]
    )
    values = [float(found[name]) for name in ("lock_in_conservative", "lock_in", "pull_in", "hold_in")]
    assert all(lower <= upper * (1 + 1e-8) for lower, upper in itertools.pairwise(values))


@given(kinds, detectors, exponents, st.floats(0, 1), st.floats(-12, 3))
def test_any_unit_of_time(kind, detector, kvco, tau2, power):
    unit = 10**power
    assert lock_in(kind(unit, tau2 * unit), detector, kvco / unit) * unit == pytest.approx(
        lock_in(kind(1, tau2), detector, kvco), rel=2e-9
    )


@given(detectors, exponents, st.floats(0.01, 10), exponents)
def test_the_papers_scaling_in_tau2(detector, gain, tau2, tau1):
    scaled = lock_in(pll.PI(1, 1), detector, gain * tau2**2) / tau2
    assert lock_in(pll.PI(tau1, tau2), detector, gain * tau1) == pytest.approx(scaled, rel=2e-9)


@given(kinds, st.sampled_from([pll.Sine, pll.Triangle]), st.floats(0.1, 10), st.integers(1, 4))
def test_the_papers_scaling_of_the_detector(kind, detector, amplitude, harmonic):
    scaled = lock_in(kind(1, 0.2), detector(1), 30 * amplitude * harmonic) / harmonic
    assert lock_in(kind(1, 0.2), detector(amplitude, harmonic), 30) == pytest.approx(scaled, rel=2e-9)


def test_edges_of_the_diagrams():
    gain = np.geomspace(1e-3, 1e8, 12)
    assert lock_in(pll.PI(1, 0), pll.Sine(), gain) == pytest.approx(np.sqrt(gain / 2), rel=1e-9)
    assert lock_in(pll.PI(1, 0), pll.Triangle(), gain) == pytest.approx(np.sqrt(np.pi * gain) / 2, rel=1e-9)
    for loop in (pll.Loop(pll.LeadLag(1, 1), pll.Sine(), gain), pll.Loop(pll.LeadLag(1, 0), pll.Sine(), 0.5)):
        found = pll.ranges(loop)
        assert (found.lock_in == found.hold_in).all() and (found.pull_in == found.hold_in).all()
        assert found.hold_in.values == pytest.approx(loop.kvco / 2, rel=1e-15)


@pytest.mark.parametrize("method", ["separatrix", "simulate"])
def test_pull_out(method):
    assert float(pll.ranges(PAPER_LEAD_LAG, "pull_out", method=method).pull_out) == pytest.approx(89.265297, rel=1e-8)
    zeta = np.linspace(0.5, 2, 7)
    found = pll.ranges(pll.Loop(pll.PI(1, 2 * zeta), pll.Sine(1), 1), ["pull_out", "lock_in"], method=method)
    assert found.pull_out.values == pytest.approx(2 * found.lock_in.values, rel=1e-8)
    assert found.pull_out.values == pytest.approx(1.8 * (1 + zeta), rel=0.021)  # Gardner's rule


def test_the_series():
    assert float(pll.ranges(PAPER_PI, "lock_in_estimate").lock_in_estimate) == pytest.approx(61.3, abs=0.05)
    found = pll.ranges(pll.Loop(pll.PI(1, axis("tau2", [0.01, 1, 10])), pll.Sine(), 1), ["lock_in_estimate", "lock_in"])
    off = (found.lock_in_estimate / found.lock_in - 1).values
    assert abs(off[0]) < 1e-8 and off[1:] == pytest.approx([0.002, 0.37], rel=0.1)
    assert words(found.lock_in_estimate_status) == ["ok", "ok", "beta_too_large"]


def test_a_quantity_that_does_not_apply_lists_those_that_do():
    with pytest.raises(
        ValueError, match=r"lock_in_estimate does not apply.*hold_in, pull_in, lock_in, lock_in_conservative, pull_out$"
    ):
        pll.ranges(PAPER_LEAD_LAG, ["lock_in_estimate"])
